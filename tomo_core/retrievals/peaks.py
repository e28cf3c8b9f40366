"""Finding the F2 and E peaks of a profile on `ALTITUDE`."""

import numpy as np

from tomo_core.arrays import Floats, kernel
from tomo_core.profile import ALTITUDE, ALTITUDE_STEP_KM, Peak

F2_RANGE_KM = (150.0, 650.0)
E_RANGE_KM = (88.0, 140.0)
# The highest levels carry the error of the density at the orbit.
_TOP_MARGIN_KM = 20.0
# An F2 peak must stand this far above the lowest density between it and the top.
_MIN_FALL = 0.02
# As a fraction of the peak.
_SPIKE = 0.25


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
    return _vertex(despiked, level if sharper < 0 else sharper, 5)


def e_peak(density: Floats) -> Peak:
    """The highest positive maximum of the E region; a sporadic layer counts."""
    eligible = (E_RANGE_KM[0] <= ALTITUDE) & (E_RANGE_KM[1] >= ALTITUDE)
    level = _highest_maximum(smoothed(density, 1), eligible)
    return Peak() if level < 0 else _vertex(density, level, 2)


def _highest_maximum(smooth: Floats, eligible: np.ndarray) -> int:
    middle = smooth[1:-1]
    levels = 1 + np.flatnonzero(
        eligible[1:-1] & (middle > 0) & (middle >= smooth[:-2]) & (middle > smooth[2:])
    )
    return int(levels[smooth[levels].argmax()]) if levels.size else -1


def _vertex(density: Floats, level: int, reach: int) -> Peak:
    """The top of the parabola through the levels within `reach`, which averages the noise down."""
    while not np.isfinite(density[level - reach : level + reach + 1]).all():
        reach -= 1
    offset = np.arange(-reach, reach + 1)
    values = density[level + offset]
    bowl = offset**2 - np.mean(offset**2)
    slope, curvature = values @ offset / (offset @ offset), values @ bowl / (bowl @ bowl)
    shift = float(np.clip(-slope / (2 * curvature), -reach / 2, reach / 2)) if curvature < 0 else 0.0
    top = values.mean() + slope * shift + curvature * (shift**2 - np.mean(offset**2))
    return Peak(float(top), float(ALTITUDE[level] + shift * ALTITUDE_STEP_KM)) if top > 0 else Peak()


def height_uncertainty(density: Floats, height: float, slope_uncertainty: float, reach_km: float) -> float:
    """How far an error in the profile's slope (m^-3 per km) moves a peak whose width is about `reach_km`."""
    known = np.isfinite(density)
    below, top, above = np.interp(height + reach_km * np.arange(-1, 2), ALTITUDE[known], density[known])
    curvature = max(2 * top - below - above, 1.0) / reach_km**2
    return float(np.hypot(min(slope_uncertainty / curvature, 2 * reach_km), ALTITUDE_STEP_KM / 2))


@kernel
def smoothed(values: Floats, sigma_levels: float) -> Floats:
    """A Gaussian running mean that passes over NaN and keeps it where it was."""
    reach = int(2.5 * sigma_levels + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_levels) ** 2)
    result = np.full(values.size, np.nan)
    for level in np.flatnonzero(np.isfinite(values)):
        total = weight = 0.0
        for other in range(max(level - reach, 0), min(level + reach + 1, values.size)):
            if np.isfinite(values[other]):
                total += weights[other - level + reach] * values[other]
                weight += weights[other - level + reach]
        result[level] = total / weight
    return result


@kernel
def running_median(values: Floats, reach: int) -> Floats:
    """Over the finite values; the window shrinks toward their ends, to stay centred."""
    levels = np.flatnonzero(np.isfinite(values))
    result = np.full(values.size, np.nan)
    window = np.empty(2 * reach + 1)
    for centre in range(levels.size):
        half = min(reach, centre, levels.size - 1 - centre)
        for filled in range(2 * half + 1):
            value, slot = values[levels[centre - half + filled]], filled
            while slot > 0 and window[slot - 1] > value:
                window[slot] = window[slot - 1]
                slot -= 1
            window[slot] = value
        result[levels[centre]] = window[half]
    return result
