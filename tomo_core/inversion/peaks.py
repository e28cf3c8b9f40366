"""Finding the F2 and E peaks of a profile on `ALTITUDE`."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.compiling import kernel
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
    known = np.isfinite(density)
    if not known.any():
        return Peak()
    smooth = smoothed(running_median(density, 5), 3)
    highest = min(F2_RANGE_KM[1], ALTITUDE[known][-1] - _TOP_MARGIN_KM)
    lowest_above = np.fmin.accumulate(smooth[::-1])[::-1]
    eligible = (
        (F2_RANGE_KM[0] <= ALTITUDE) & (highest >= ALTITUDE) & (lowest_above < (1 - _MIN_FALL) * smooth)
    )
    level = _highest_maximum(smooth, eligible)
    if level < 0:
        return Peak()
    # The median has flattened the top, so the peak itself is sought in the profile without its spikes.
    despiked = np.where(np.abs(density - smooth) > _SPIKE * smooth[level], smooth, density)
    sharper = _highest_maximum(smoothed(despiked, 2), eligible & (smooth > (1 - _SPIKE) * smooth[level]))
    return _peak_at(despiked, level if sharper < 0 else sharper, 5)


def e_peak(density: Floats) -> Peak:
    """The highest positive maximum of the E region; a sporadic layer counts."""
    level = _highest_maximum(smoothed(density[: _IN_E_RANGE.size], 1), _IN_E_RANGE)
    return Peak() if level < 0 else _peak_at(density, level, 2)


@kernel
def _highest_maximum(smooth: Floats, eligible: np.ndarray) -> int:
    """Its level, or -1 if there is no positive maximum."""
    best, highest = -1, 0.0
    for level in range(1, smooth.size - 1):
        value = smooth[level]
        if eligible[level] and value > highest and value >= smooth[level - 1] and value > smooth[level + 1]:
            best, highest = level, value
    return best


def _peak_at(density: Floats, level: int, reach: int) -> Peak:
    top, shift = _vertex(density, level, reach)
    return Peak(top, float(ALTITUDE[level]) + shift * ALTITUDE_STEP_KM) if top > 0 else Peak()


@kernel
def _vertex(density: Floats, level: int, reach: int) -> tuple[float, float]:
    """The top of the parabola through the levels within `reach`, which averages the noise down,
    and its offset in levels."""
    while reach > 1 and not np.isfinite(density[level - reach : level + reach + 1]).all():
        reach -= 1
    values, offset = density[level - reach : level + reach + 1], np.arange(-reach, reach + 1)
    mean_square = reach * (reach + 1) / 3
    bowl = offset**2 - mean_square
    slope, curvature = (values * offset).sum() / (offset**2).sum(), (values * bowl).sum() / (bowl**2).sum()
    shift = min(max(-slope / (2 * curvature), -reach / 2), reach / 2) if curvature < 0 else 0.0
    return values.mean() + slope * shift + curvature * (shift**2 - mean_square), shift


def height_uncertainty(density: Floats, height: float, slope_uncertainty: float, reach_km: float) -> float:
    """How far an error in the profile's slope (m^-3 per km) moves a peak whose width is about `reach_km`."""
    known = np.isfinite(density)
    below, top, above = np.interp(height + reach_km * np.arange(-1, 2), ALTITUDE[known], density[known])
    curvature = max(2 * top - below - above, 1.0) / reach_km**2
    return float(np.hypot(min(slope_uncertainty / curvature, 2 * reach_km), _HEIGHT_BIAS * reach_km))


@kernel
def smoothed(values: Floats, sigma_levels: float) -> Floats:
    """A Gaussian running mean that passes over NaN and keeps it where it was."""
    reach = int(2.5 * sigma_levels + 0.5)
    # Padded, so that the sums run without tests. Loops, since array expressions take seconds to compile.
    filled, present = np.zeros(values.size + 2 * reach), np.zeros(values.size + 2 * reach)
    for level in range(values.size):
        if np.isfinite(values[level]):
            filled[reach + level], present[reach + level] = values[level], 1.0
    total, weights = np.zeros(values.size), np.zeros(values.size)
    for offset in range(2 * reach + 1):
        weight = np.exp(-0.5 * ((offset - reach) / sigma_levels) ** 2)
        shifted, shifted_present = filled[offset:], present[offset:]
        for level in range(values.size):
            total[level] += weight * shifted[level]
            weights[level] += weight * shifted_present[level]
    for level in range(values.size):
        total[level] = total[level] / weights[level] if present[reach + level] else np.nan
    return total


@kernel
def running_median(values: Floats, reach: int) -> Floats:
    """Over the finite values; the window shrinks toward their ends, to stay centred."""
    levels = np.flatnonzero(np.isfinite(values))
    result = np.full(values.size, np.nan)
    known = values[levels]
    for centre in range(known.size):
        half = min(reach, centre, known.size - 1 - centre)
        window = known[centre - half : centre + half + 1]
        result[levels[centre]] = known[centre] if _splits(window, known[centre]) else _median(window)
    return result


@kernel
def _splits(window: Floats, value: float) -> bool:
    """Whether `value` is the median. On a smooth slope the middle one is, which spares a search."""
    below = above = 0
    for other in window:
        below += other < value
        above += other > value
    return max(below, above) <= window.size // 2


@kernel
def _median(window: Floats) -> float:
    for value in window:
        if _splits(window, value):
            return value
    return np.nan
