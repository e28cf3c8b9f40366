"""TIP's sensitivity on orbit: one value from a day's fits."""

from enum import IntFlag

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.options import Options
from tomo_core.tip.calibration import Calibration

SENSITIVITY_UNITS = "count s-1 R-1"
MIN_FITS = 5
# Huber's limit in standard deviations, and the standard deviation over the median absolute deviation.
_HUBER, _MAD_TO_SIGMA = 1.345, 1.4826
# No fit counts as better than this, whatever its own error says.
_LEAST_RELATIVE_ERROR = 0.05
# What a day's fits share, such as an error in the analysis's layer shape; found on simulated days.
_SHARED_RELATIVE_ERROR = 0.02
# Fits this close in time share TIP samples and ionosphere, and so their errors.
_CORRELATION_S = 900.0
PHYSICS_NOT_RECORDED = -1


class Physics(IntFlag):
    """How a daily sensitivity was found. Each of these moves it. They are stored, so they never change."""

    NEUTRALIZATION = 1
    SCATTERING = 2
    GUIDED = 4
    ASSIMILATED = 8

    @classmethod
    def of(cls, options: Options) -> "Physics":
        tomography = options.tomography
        used = {
            cls.NEUTRALIZATION: tomography.with_neutralization,
            cls.SCATTERING: tomography.with_scattering,
            cls.GUIDED: tomography.is_guided,
            cls.ASSIMILATED: tomography.is_guided and options.tip.assimilate,
        }
        return cls(sum(flag for flag, is_used in used.items() if is_used))


def pooled_sensitivity(sensitivity: Floats, uncertainty: Floats, time: Floats) -> tuple[float, float]:
    """Huber's weighted mean of the logarithms, and its one-sigma error; NaN from too few fits."""
    if sensitivity.size < MIN_FITS:
        return np.nan, np.nan
    values = np.log(sensitivity)
    error = np.hypot(uncertainty / sensitivity, _LEAST_RELATIVE_ERROR)
    centre = np.median(values)
    limit = _HUBER * max(_MAD_TO_SIGMA * np.median(np.abs(values - centre) / error), 0.1)
    for _ in range(20):
        weight = limit / np.maximum(np.abs(values - centre) / error, limit) / error**2
        centre = np.average(values, weights=weight)
    residual = (values - centre) / error
    pull = np.clip(residual, -limit, limit) / error
    together = np.maximum(1 - np.abs(time[:, None] - time) / (2 * _CORRELATION_S), 0)
    variance = max(pull @ together @ pull, pull @ pull) * values.size / (values.size - 1)
    spread = np.sqrt(variance) / np.sum((np.abs(residual) <= limit) / error**2)
    return float(np.exp(centre)), float(np.exp(centre) * np.hypot(spread, _SHARED_RELATIVE_ERROR))


def daily_sensitivity(pooled: tuple[float, float], whole_day: Calibration) -> tuple[float, float]:
    """A day's value and its one-sigma error; NaN where the `pooled` one of the single fits is.

    The value against the analysis is the better one where many occultations hold the analysis. The single
    fits test that, each against its own occultation: as their mean departs by more than its error, it takes
    over. The error is the mean's, what remains of the departure, and what the background leaves open.
    """
    value, error = pooled
    if np.isnan(value):
        return pooled
    departure, share = np.log(whole_day.sensitivity / value), error / value
    trusted = departure * share**2 / max(departure**2, share**2)
    best = float(value * np.exp(trusted))
    return best, best * float(np.linalg.norm([share, trusted, whole_day.background_error]))
