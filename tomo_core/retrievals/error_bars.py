"""From a retrieved density to a whole `Profile`, with error bars that include the error from gradients.

Where the day has an analysis, `aided` says where the truth lies and how well that is known. Another
retrieval's error bar is then the distance around it that holds the truth with a probability of 68%.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chndtrix

from tomo_core.arrays import Floats
from tomo_core.inversion.estimate import SmoothErrors, noise_level, peaks_with_errors, profile_with_errors
from tomo_core.inversion.flags import shape_flags
from tomo_core.inversion.smoothing import bridged, smoothed
from tomo_core.inversion.unguided_errors import unguided_errors
from tomo_core.records.profile import ALTITUDE_STEP_KM, Peak, Profile
from tomo_core.retrievals.case import Case

_ONE_SIGMA = 0.6827
_OFFSETS = np.linspace(0, 4, 41)


def make_profile(case: Case, density: Floats) -> Profile:
    """Complete a `density` on `ALTITUDE`."""
    if (best := case.reference) is None:
        return profile_with_errors(case, density, unguided_errors(case))
    offset = bridged(smoothed(density - best.density, 2.0))
    spread = one_sigma_half_width(offset, bridged(best.uncertainty))
    slope = np.zeros(offset.size)
    slope[:-1] = np.abs(offset[1:] - offset[:-1]) / ALTITUDE_STEP_KM
    f2, e = peaks_with_errors(density, SmoothErrors(spread, slope), noise_level(density))
    uncertainty, quality = (
        np.where(np.isfinite(density), spread, np.nan),
        case.flags | shape_flags(density, f2),
    )
    return Profile(density, uncertainty, _against(f2, best.f2), _against(e, best.e), quality)


def one_sigma_half_width(offset: ArrayLike, sigma: ArrayLike) -> Floats:
    """The half-width about zero that holds 68% of a normal distribution centred on `offset`."""
    distance, sigma = np.abs(np.asarray(offset)), np.asarray(sigma)
    return distance + sigma * np.interp(distance / sigma, _OFFSETS, _margins())


@cache
def _margins() -> Floats:
    return np.sqrt(chndtrix(_ONE_SIGMA, 1, _OFFSETS**2)) - _OFFSETS


def _against(peak: Peak, best: Peak) -> Peak:
    if not (peak and best):
        return peak
    offsets = peak.density - best.density, peak.height - best.height
    errors = one_sigma_half_width(offsets, (best.density_uncertainty, best.height_uncertainty))
    return Peak(peak.density, peak.height, *errors.tolist())
