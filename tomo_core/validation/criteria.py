"""What counts as a match. Imports nothing heavy, because the command line's help reads it."""

from dataclasses import dataclass

from tomo_core.records.quality import USUAL_SLAB_THICKNESS_KM


@dataclass(frozen=True)
class Criteria:
    """`degrees` is the great-circle angle from the station to the occultation's F2 peak."""

    degrees: float = 3.0
    minutes: float = 15.0
    min_confidence: int = 70
    slab_thickness_km: tuple[float, float] = USUAL_SLAB_THICKNESS_KM
