"""Running means and medians of a profile that has gaps."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.compiling import kernel


@kernel
def bridged(values: Floats) -> Floats:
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
