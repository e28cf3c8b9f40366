"""What counts as a match. Imports nothing heavy, because the command line's help reads it."""

from dataclasses import dataclass

from tomo_core.records.quality import USUAL_SLAB_THICKNESS_KM


@dataclass(frozen=True)
class Criteria:
    """The window around a measurement, and the filters on doubtful matches.

    Attributes:
        degrees: the great-circle angle from the station to the occultation's F2 peak, or from a measured
            density to the tangent point at its height.
        carry: whether each profile is carried to the measurement by the analysis's gradient.
        max_fof2_mhz: soundings at or above it are taken for the end of the sweep. None looks for that end.
        vtec_top_km: the height up to which the measured VTEC counts. None is the GNSS orbit.
    """

    degrees: float = 3.0
    minutes: float = 15.0
    min_confidence: int = 70
    slab_thickness_km: tuple[float, float] = USUAL_SLAB_THICKNESS_KM
    carry: bool = False
    max_fof2_mhz: float | None = None
    vtec_top_km: float | None = None
