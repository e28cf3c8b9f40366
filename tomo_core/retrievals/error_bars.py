"""From a retrieved density to a whole `Profile`: uncertainties, peaks and flags."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.context import DayContext
from tomo_core.occultation import Occultation
from tomo_core.profile import Profile
from tomo_core.retrievals.estimate import Spread, noise_level, peaks_with_errors
from tomo_core.retrievals.screening import data_flags, shape_flags
from tomo_core.retrievals.unguided_errors import unguided_spread


def make_profile(occultation: Occultation, context: DayContext, density: Floats) -> Profile:
    """Complete a `density` on `ALTITUDE`."""
    return profile_with_spread(occultation, density, unguided_spread(occultation))


def profile_with_spread(occultation: Occultation, density: Floats, spread: Spread) -> Profile:
    """Complete a `density` on `ALTITUDE` whose smooth errors are known."""
    noise = noise_level(density)
    f2, e = peaks_with_errors(density, spread, noise)
    uncertainty = np.where(np.isfinite(density), np.hypot(spread.density, noise), np.nan)
    return Profile(density, uncertainty, f2, e, data_flags(occultation) | shape_flags(density, f2))
