"""The guided inversion: density = guide(time, place, height) x F(height), solved for F."""

from tomo_core.arrays import Floats
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.units import TECU_PER_DENSITY_KM

# For guides that fall to nothing below the layers.
DENSITY_FLOOR = 5e10


def guided_density(scan: LimbScan, guide: Ionosphere, floor: float = 0.0) -> Floats:
    """The density at the levels of `scan.shells`.

    `floor` (m^-3) is added to both the guide and the unknown. Where the guide is far below it, the
    guide's gradients then act as differences instead of as ratios, which could be wild there.
    """
    return guided_by(scan, scan.section.density(guide), floor)


def guided_by(scan: LimbScan, crossings: Floats, floor: float, above_orbit: Floats | float = 0.0) -> Floats:
    """The same, from the guide's density at the crossings of `scan.section`.

    `above_orbit` is the TECU in each ray's calibrated TEC that come from above the orbit.
    """
    shells = scan.shells
    weights = scan.section.weights(crossings + floor)
    tec = shells.slip_free_tec - above_orbit + floor * shells.chord * TECU_PER_DENSITY_KM
    return shells.peel(tec, weights) - floor
