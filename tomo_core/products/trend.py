"""The trend of TIP's daily sensitivities."""

import numpy as np
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.geometry.timescales import DAY_S, from_datetime64
from tomo_core.products.variables import Declared, time_variable
from tomo_core.tip.sensitivity import SENSITIVITY_UNITS

MIN_DAYS = 3
YEAR_S = 365.25 * DAY_S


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
