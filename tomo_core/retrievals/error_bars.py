"""From a retrieved density to a whole `Profile`, with error bars that include the error from gradients.

Where the day has an analysis, `aided` says where the truth lies and how well that is known. Another
retrieval's error bar is then the distance around it that holds the truth with a probability of 68%.
"""

from functools import cache

import numpy as np
from scipy.special import chndtrix

from tomo_core.arrays import Floats
from tomo_core.inversion.estimate import SmoothErrors, noise_level, peaks_with_errors, profile_with_errors
from tomo_core.inversion.flags import shape_flags
from tomo_core.inversion.gradient_errors import unguided_errors
from tomo_core.inversion.smoothing import at_position, nan_interpolated, smoothed
from tomo_core.kernels.compiling import kernel
from tomo_core.records.profile import ALTITUDE_STEP_KM, Peak, Profile
from tomo_core.retrievals.case import Case

_ONE_SIGMA = 0.6827
_OFFSETS = np.linspace(0, 4, 41)


def make_profile(case: Case, density: Floats) -> Profile:
    """Complete a `density` on `ALTITUDE`."""
    if (best := case.reference) is None:
        return profile_with_errors(case, density, unguided_errors(case))
    density, margins = np.array(density, float), _margins()
    spread, slope, uncertainty = _spread(density, best.density, best.uncertainty, margins)
    f2, e = peaks_with_errors(density, SmoothErrors(spread, slope), noise_level(density))
    quality = case.flags | shape_flags(density, f2)
    return Profile(density, uncertainty, _against(f2, best.f2), _against(e, best.e), quality)


@kernel
def _spread(density: Floats, best: Floats, sigma: Floats, margins: Floats) -> tuple[Floats, Floats, Floats]:
    """The error bars at every level and those of the slope; and the first where there is a density."""
    spread, slope, uncertainty = np.empty(density.size), np.zeros(density.size), np.empty(density.size)
    for level in range(density.size):
        spread[level] = density[level] - best[level]
    offset, whole = nan_interpolated(smoothed(spread, 2.0)), nan_interpolated(sigma)
    for level in range(density.size):
        spread[level] = _half_width(offset[level], whole[level], margins)
        uncertainty[level] = spread[level] if np.isfinite(density[level]) else np.nan
    for level in range(density.size - 1):
        slope[level] = abs(offset[level + 1] - offset[level]) / ALTITUDE_STEP_KM
    return spread, slope, uncertainty


def one_sigma_half_width(offset: float, sigma: float) -> float:
    """The half-width about zero that holds 68% of a normal distribution centred on `offset`."""
    return _half_width(float(offset), float(sigma), _margins())


@kernel
def _half_width(offset: float, sigma: float, margins: Floats) -> float:
    return abs(offset) + sigma * at_position(margins, abs(offset) / sigma / _OFFSETS[1])


@cache
def _margins() -> Floats:
    return np.sqrt(chndtrix(_ONE_SIGMA, 1, _OFFSETS**2)) - _OFFSETS


def _against(peak: Peak, best: Peak) -> Peak:
    if not (peak and best):
        return peak
    return Peak(
        peak.density,
        peak.height,
        one_sigma_half_width(peak.density - best.density, best.density_uncertainty),
        one_sigma_half_width(peak.height - best.height, best.height_uncertainty),
    )
