"""The classical inversion: spherical symmetry, straight rays and calibrated TEC (Tsai et al.)."""

from tomo_core.arrays import Floats
from tomo_core.context import DayContext
from tomo_core.occultation import Occultation
from tomo_core.profile import Profile
from tomo_core.retrievals.error_bars import make_profile
from tomo_core.retrievals.shells import shells_of


def abel_density(occultation: Occultation) -> Floats:
    """The density on `ALTITUDE`."""
    return shells_of(occultation).abel_density


def abel(occultation: Occultation, context: DayContext) -> Profile:
    return make_profile(occultation, context, abel_density(occultation))
