"""TIP's sensitivity on orbit: one value from a day's fits, and the trend of many days."""

import numpy as np

from tomo_core.arrays import Floats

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
