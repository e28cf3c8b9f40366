"""The guided inversion: density = guide(time, place, height) x F(height), solved for F."""

from tomo_core.arrays import Floats
from tomo_core.models.ionosphere import TECU_PER_DENSITY_KM, Ionosphere
from tomo_core.occultation import Occultation
from tomo_core.retrievals.section import section_of
from tomo_core.retrievals.shells import shells_of

# For guides that fall to nothing below the layers.
DENSITY_FLOOR = 5e10


def guided_density(occultation: Occultation, guide: Ionosphere, floor: float = 0.0) -> Floats:
    """The density at the levels of `shells_of(occultation)`.

    `floor` (m^-3) is added to both the guide and the unknown. Where the guide is far below it, the
    guide's gradients then act as differences instead of as ratios, which could be wild there.
    """
    return guided_by(occultation, section_of(occultation).density(guide), floor)


def guided_by(occultation: Occultation, crossings: Floats, floor: float) -> Floats:
    """The same, from the guide's density at the crossings of `section_of(occultation)`."""
    shells = shells_of(occultation)
    weights = section_of(occultation).weights(crossings + floor)
    return shells.peel(shells.mended_tec + floor * shells.chord * TECU_PER_DENSITY_KM, weights) - floor
