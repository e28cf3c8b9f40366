"""The guided inversion: density = guide(time, place, height) x F(height), solved for F."""

from dataclasses import dataclass

from tomo_core.arrays import Floats
from tomo_core.inversion.excess import Excess
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.units import TECU_PER_DENSITY_KM

# For guides that fall to nothing below the layers.
DENSITY_FLOOR = 5e10
_FLOOR_SHARE = 0.1


def guided_density(scan: LimbScan, guide: Ionosphere, floor: float = 0.0) -> Floats:
    """The density at the levels of `scan.shells`.

    `floor` (m^-3) is added to both the guide and the unknown. Where the guide is far below it, the
    guide's gradients then act as differences instead of as ratios, which could be wild there.
    """
    return guided_by(scan, scan.section.density(guide), floor)


def guided_by(scan: LimbScan, crossings: Floats, floor: float, excess: Floats | float = 0.0) -> Floats:
    """The same, from the guide's density at the crossings of `scan.section`.

    `excess` is the TECU in each ray's calibrated TEC that come from above the orbit.
    """
    shells = scan.shells
    weights = scan.section.weights(crossings + floor)
    tec = shells.mended_tec - excess + floor * shells.chord * TECU_PER_DENSITY_KM
    return shells.peel(tec, weights) - floor


@dataclass(frozen=True)
class Prediction:
    """What an ionosphere predicts for one occultation: its `density` (m^-3) at the crossings of the section,
    and the `excess` on the rays of the shells."""

    density: Floats
    excess: Excess

    @classmethod
    def of(cls, scan: LimbScan, ionosphere: Ionosphere) -> "Prediction":
        excess = scan.outer_rays.excess(ionosphere, scan.shells.chord / 2)
        return cls(scan.section.density(ionosphere), excess)

    @property
    def floor(self) -> float:
        """The `floor` of `guided_density`, lowered where the whole layer is thin."""
        return min(DENSITY_FLOOR, _FLOOR_SHARE * float(self.density.max()))
