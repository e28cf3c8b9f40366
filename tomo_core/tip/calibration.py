"""TIP's sensitivity on orbit: one value from a day's fits, and the trend of many days."""

import numpy as np
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.geometry.timescales import DAY_S, from_datetime64
from tomo_core.products.variables import Declared, time_variable

SENSITIVITY_UNITS = "count s-1 R-1"
MIN_FITS = 5
MIN_DAYS = 3
YEAR_S = 365.25 * DAY_S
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


def sensitivity_trend(series: xr.Dataset) -> xr.Dataset:
    """Each satellite's straight line through its daily TIP sensitivities.

    Args:
        series: `tip_sensitivity.zarr` as `xarray.open_zarr` gives it, or any selection of its days.

    Returns:
        By `satellite`: `slope` and its one-sigma `slope_uncertainty` in counts/s/R a year, the line's
        `sensitivity` at `reference_time`, and the number of `days` with a value. Fewer than three give NaN.

    Raises:
        InputError: the dataset is not such a series.
    """
    names = ("sensitivity", "sensitivity_uncertainty")
    if missing := [name for name in ("day", "satellite", *names) if name not in series.variables]:
        raise InputError(f"not a series of TIP sensitivities: it lacks {', '.join(missing)}")
    series = series.expand_dims([name for name in ("day", "satellite") if name not in series.dims])
    time = from_datetime64(series.day.values)
    values, errors = (series[name].transpose("satellite", "day").values.astype(float) for name in names)
    lines = [_line(time, *pair) for pair in zip(values, errors, strict=True)]
    slope, slope_error, level, middle, days = np.reshape(lines, (-1, 5)).T
    row, per_year = "satellite", f"{SENSITIVITY_UNITS} year-1"
    return xr.Dataset(
        {
            "slope": Declared("change of TIP's sensitivity", per_year)(row, slope),
            "slope_uncertainty": Declared("one-sigma error of the slope", per_year)(row, slope_error),
            "sensitivity": Declared("the line at the reference time", SENSITIVITY_UNITS)(row, level),
            "reference_time": time_variable(row, middle, "weighted mean of the days"),
            "days": Declared("days with a value")(row, days.astype(np.int32)),
        },
        {row: series.satellite.values},
    )


def _line(time: Floats, values: Floats, errors: Floats) -> tuple[float, float, float, float, int]:
    """Weighted least squares. The slope's error grows if the days scatter more than their own errors say."""
    known = np.isfinite(values) & np.isfinite(errors)
    time, values = time[known], values[known]
    if time.size < MIN_DAYS:
        return np.nan, np.nan, np.nan, np.nan, time.size
    # A day of few fits can have a small error by chance.
    weight = np.maximum(errors[known], max(float(np.median(errors[known])) / 2, 1e-9)) ** -2
    middle, level = np.average(time, weights=weight), np.average(values, weights=weight)
    years = (time - middle) / YEAR_S
    leverage = weight @ years**2
    slope = weight @ (years * values) / leverage
    misfit = weight @ (values - level - slope * years) ** 2 / (time.size - 2)
    return slope, np.sqrt(max(misfit, 1) / leverage), float(level), float(middle), time.size
