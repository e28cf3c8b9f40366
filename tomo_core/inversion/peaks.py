"""Finding the F2 and E peaks of a profile on `ALTITUDE`."""

import math

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.smoothing import at_height, nan_interpolated, running_median, smoothed
from tomo_core.kernels.compiling import kernel
from tomo_core.records.profile import ALTITUDE, ALTITUDE_STEP_KM, Peak

F2_RANGE_KM = (150.0, 650.0)
E_RANGE_KM = (88.0, 140.0)
_IN_E_RANGE = ((E_RANGE_KM[0] <= ALTITUDE) & (E_RANGE_KM[1] >= ALTITUDE))[: ALTITUDE.size // 4]
# The highest levels carry the error of the density at the orbit.
_TOP_MARGIN_KM = 20.0
# An F2 peak must stand this far above the lowest density between it and the top.
_MIN_FALL = 0.02
# As a fraction of the peak.
_SPIKE = 0.25
# A parabola misplaces a lopsided peak by about this fraction of its width.
_HEIGHT_BIAS = 0.08


def f2_peak(density: Floats) -> Peak:
    """The highest broad maximum of the F region. Spikes under 10 km thick do not count."""
    return Peak(*f2_vertex(np.array(density, float)))


@kernel
def f2_vertex(density: Floats) -> tuple[float, float]:
    """The density and height of `f2_peak`."""
    smooth, eligible = smoothed(running_median(density, 5), 3.0), np.zeros(density.size, np.bool_)
    highest, lowest_above = -np.inf, np.inf
    for level in range(density.size - 1, -1, -1):
        if np.isfinite(density[level]):
            highest = max(highest, min(F2_RANGE_KM[1], ALTITUDE[level] - _TOP_MARGIN_KM))
            lowest_above = min(lowest_above, smooth[level])
            stands_out = lowest_above < (1 - _MIN_FALL) * smooth[level]
            eligible[level] = stands_out and F2_RANGE_KM[0] <= ALTITUDE[level] <= highest
    top = _highest_maximum(smooth, eligible)
    if top < 0:
        return np.nan, np.nan
    # The median has flattened the top, so the peak itself is sought in the profile without its spikes.
    despiked = density.copy()
    for level in range(density.size):
        if abs(density[level] - smooth[level]) > _SPIKE * smooth[top]:
            despiked[level] = smooth[level]
        eligible[level] &= smooth[level] > (1 - _SPIKE) * smooth[top]
    sharper = _highest_maximum(smoothed(despiked, 2.0), eligible)
    return _vertex(despiked, top if sharper < 0 else sharper, 5)


@kernel
def e_vertex(density: Floats) -> tuple[float, float]:
    """The density and height of the highest positive maximum of the E region; a sporadic layer counts."""
    level = _highest_maximum(smoothed(density[: _IN_E_RANGE.size], 1.0), _IN_E_RANGE.copy())
    return (np.nan, np.nan) if level < 0 else _vertex(density, level, 2)


@kernel
def _highest_maximum(smooth: Floats, eligible: np.ndarray) -> int:
    """Its level, or -1 if there is no positive maximum."""
    best, highest = -1, 0.0
    for level in range(1, smooth.size - 1):
        value = smooth[level]
        if eligible[level] and value > highest and value >= smooth[level - 1] and value > smooth[level + 1]:
            best, highest = level, value
    return best


@kernel
def _vertex(density: Floats, level: int, reach: int) -> tuple[float, float]:
    """The density and height of the top of the parabola through the levels within `reach`, which averages
    the noise down; NaN unless it is positive."""
    for offset in range(reach, 1, -1):
        if not (np.isfinite(density[level - offset]) and np.isfinite(density[level + offset])):
            reach = offset - 1
    count, mean_square = 2 * reach + 1, reach * (reach + 1) / 3
    mean = slope = curvature = bowl_square = 0.0
    for offset in range(-reach, reach + 1):
        value, bowl = density[level + offset], offset * offset - mean_square
        mean += value / count
        slope += value * offset / (count * mean_square)
        curvature += value * bowl
        bowl_square += bowl * bowl
    curvature /= bowl_square
    shift = min(max(-slope / (2 * curvature), -reach / 2), reach / 2) if curvature < 0 else 0.0
    top = mean + slope * shift + curvature * (shift**2 - mean_square)
    return (top, ALTITUDE[level] + shift * ALTITUDE_STEP_KM) if top > 0 else (np.nan, np.nan)


@kernel
def height_uncertainty(density: Floats, height: float, slope_uncertainty: float, reach_km: float) -> float:
    """How far an error in the profile's slope (m^-3 per km) moves a peak whose width is about `reach_km`."""
    whole = nan_interpolated(density)
    sides = at_height(whole, height - reach_km) + at_height(whole, height + reach_km)
    curvature = max(2 * at_height(whole, height) - sides, 1.0) / reach_km**2
    return math.hypot(min(slope_uncertainty / curvature, 2 * reach_km), _HEIGHT_BIAS * reach_km)
