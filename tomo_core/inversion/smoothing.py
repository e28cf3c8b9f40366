"""Running means and medians of a profile that has gaps, and its interpolation, for use in kernels too."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.kernels.compiling import kernel
from tomo_core.records.profile import ALTITUDE, ALTITUDE_STEP_KM


@kernel
def nan_interpolated(values: Floats) -> Floats:
    """With straight lines across the gaps, and the end values beyond the ends."""
    result, last = np.full(values.size, np.nan), -1
    for level in range(values.size):
        if np.isfinite(values[level]):
            for gap in range(last + 1, level):
                slope = (values[level] - values[last]) / (level - last) if last >= 0 else 0.0
                result[gap] = values[level] - slope * (level - gap)
            result[level], last = values[level], level
    for level in range(last + 1, values.size):
        result[level] = result[last]
    return result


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
        result[levels[centre]] = known[centre] if _splits(window, known[centre]) else median(window)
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
def median(window: Floats) -> float:
    """Of a few values; of an even number, one of the two in the middle."""
    for value in window:
        if _splits(window, value):
            return value
    return np.nan


@kernel
def ranked(values: Floats, rank: int) -> float:
    """The value that sorting would put at `rank`, by Hoare's selection. It shuffles `values`."""
    low, high = 0, values.size - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return float(values[rank])


@kernel
def at_position(values: Floats, position: float) -> float:
    """Linear between the values around a fractional index; the end values hold beyond."""
    if np.isnan(position):
        return np.nan
    position = min(max(position, 0.0), values.size - 1.0)
    below = int(position)
    if position == below:
        return float(values[below])
    return float(values[below] + (position - below) * (values[below + 1] - values[below]))


@kernel
def at_height(profile: Floats, height: float) -> float:
    """Of a profile on `ALTITUDE`, at this many km."""
    return at_position(profile, (height - ALTITUDE[0]) / ALTITUDE_STEP_KM)


@kernel
def on_levels(heights: Floats, values: Floats) -> Floats:
    """From ascending `heights` in km to `ALTITUDE`, as `np.interp`, which takes seconds to compile."""
    result, below = np.empty(ALTITUDE.size), 0
    for level in range(ALTITUDE.size):
        while below < heights.size - 2 and heights[below + 1] <= ALTITUDE[level]:
            below += 1
        above = min(below + 1, heights.size - 1)
        share = (ALTITUDE[level] - heights[below]) / (heights[above] - heights[below]) if above else 0.0
        result[level] = values[below] + min(max(share, 0.0), 1.0) * (values[above] - values[below])
    return result
