"""From a retrieved density to a whole `Profile`, with error bars that include the error from gradients.

Where the day has an analysis, `aided` says where the truth lies and how well that is known. Another
retrieval's error bar is then the distance around it that holds the truth with a probability of 68%.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chndtrix

from tomo_core.arrays import Floats
from tomo_core.inversion.estimate import SmoothErrors, profile_with_errors
from tomo_core.inversion.peaks import smoothed
from tomo_core.inversion.unguided_errors import unguided_errors
from tomo_core.records.profile import ALTITUDE, ALTITUDE_STEP_KM, Peak, Profile
from tomo_core.retrievals.case import Case

_ONE_SIGMA = 0.6827
_OFFSETS = np.linspace(0, 4, 41)


def make_profile(case: Case, density: Floats) -> Profile:
    """Complete a `density` on `ALTITUDE`."""
    if (best := case.reference) is None:
        return profile_with_errors(case, density, unguided_errors(case))
    known = np.isfinite(best.density)
    offset = np.interp(ALTITUDE, ALTITUDE[known], smoothed(density - best.density, 2)[known])
    spread = one_sigma_half_width(offset, np.interp(ALTITUDE, ALTITUDE[known], best.uncertainty[known]))
    profile = profile_with_errors(
        case,
        density,
        SmoothErrors(spread, np.abs(np.diff(offset, append=offset[-1])) / ALTITUDE_STEP_KM),
    )
    return replace(
        profile,
        uncertainty=np.where(np.isfinite(density), spread, np.nan),
        f2=_against(profile.f2, best.f2),
        e=_against(profile.e, best.e),
    )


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
    return replace(
        peak,
        density_uncertainty=float(
            one_sigma_half_width(peak.density - best.density, best.density_uncertainty)
        ),
        height_uncertainty=float(one_sigma_half_width(peak.height - best.height, best.height_uncertainty)),
    )
