"""The trend of TIP's daily sensitivities."""

import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.geometry.timescales import DAY_S, from_datetime64
from tomo_core.products.variables import Declared, time_variable
from tomo_core.tip.sensitivity import PHYSICS_NOT_RECORDED, SENSITIVITY_UNITS

MIN_DAYS = 3
YEAR_S = 365.25 * DAY_S
_CELL = ("satellite", "day")
_PER_YEAR = f"{SENSITIVITY_UNITS} year-1"
_VARIABLES = {
    "slope": Declared("change of TIP's sensitivity", _PER_YEAR),
    "slope_uncertainty": Declared("one-sigma error of the slope", _PER_YEAR),
    "sensitivity": Declared("the line at the reference time", SENSITIVITY_UNITS),
    "decay_rate": Declared("rate of exponential decay", "year-1"),
    "decay_rate_uncertainty": Declared("one-sigma error of the decay rate", "year-1"),
    "decay_rate_systematic_uncertainty": Declared("decay that the systematic error could mimic", "year-1"),
}


def sensitivity_trend(series: xr.Dataset) -> xr.Dataset:
    """Fit a straight line and an exponential decay to each satellite's daily TIP sensitivities.

    Args:
        series: `tip_sensitivity.zarr` as `xarray.open_zarr` gives it, or any selection of its days.

    Returns:
        By `satellite`: `slope` and its one-sigma `slope_uncertainty` in counts/s/R a year, the line's
        `sensitivity` at `reference_time`, and the number of `days` fitted. Fewer than three give NaN.
        `decay_rate` is k in exp(-k years), with its `decay_rate_uncertainty`; and
        `decay_rate_systematic_uncertainty` is the rate at which the days' systematic error changes.

    Warns:
        UserWarning: the days were not all processed with the same physics. A change of physics moves the
            sensitivity by tens of percent, so only the days of the commonest are fitted. `days_left_out`
            counts the others.

    Raises:
        InputError: the dataset is not such a series.
    """
    alike, left_out = of_one_physics(series)
    if left_out.any():
        warnings.warn(
            f"{left_out.sum().item()} daily sensitivities are left out of the trend: they were found with "
            "other physics than most (see `physics` and `recombination_rate`). Process those days again, "
            "or select the days to fit.",
            stacklevel=2,
        )
    time = from_datetime64(alike.day.values)
    names = ("sensitivity", "sensitivity_uncertainty", "sensitivity_systematic_uncertainty")
    rows = [_trend(time, *each) for each in zip(*(_table(alike, name) for name in names), strict=True)]
    row = "satellite"
    return xr.Dataset(
        {
            **{name: declared(row, [each[name] for each in rows]) for name, declared in _VARIABLES.items()},
            "reference_time": time_variable(
                row, [each["time"] for each in rows], "weighted mean of the days"
            ),
            "days": Declared("days fitted")(row, np.array([each["days"] for each in rows], np.int32)),
            "days_left_out": Declared("days with other physics")(row, left_out.values.astype(np.int32)),
        },
        {row: alike.satellite.values},
    )


def of_one_physics(series: xr.Dataset) -> tuple[xr.Dataset, xr.DataArray]:
    """The series with NaN for each sensitivity not of the commonest physics, and their count by satellite.

    Days whose physics was not recorded are one kind. Of kinds that are equally common, the latest stays.
    """
    needed = ("day", "satellite", "sensitivity", "sensitivity_uncertainty")
    if missing := [name for name in needed if name not in series.variables]:
        raise InputError(f"not a series of TIP sensitivities: it lacks {', '.join(missing)}")
    series = series.expand_dims([name for name in _CELL if name not in series.dims]).sortby("day")
    known = np.isfinite(_table(series, "sensitivity"))
    flags = np.nan_to_num(_table(series, "physics"), nan=PHYSICS_NOT_RECORDED)
    kinds = np.stack([flags, np.nan_to_num(_table(series, "recombination_rate"))], -1)
    latest_first = Counter(map(tuple, kinds.swapaxes(0, 1)[known.T][::-1]))
    commonest = max(latest_first, key=latest_first.__getitem__, default=np.nan)
    other = xr.DataArray(known & (kinds != commonest).any(axis=-1), dims=_CELL)
    return series.assign(sensitivity=series.sensitivity.where(~other)), other.sum("day")


def _table(series: xr.Dataset, name: str) -> Floats:
    """(satellite, day); NaN for a variable that the series is too old to have."""
    if name not in series.variables:
        return np.full([series.sizes[each] for each in _CELL], np.nan)
    return series[name].broadcast_like(series.sensitivity).transpose(*_CELL).values.astype(float)


def _trend(time: Floats, values: Floats, errors: Floats, systematic: Floats) -> dict[str, float]:
    known = (values > 0) & np.isfinite(errors)
    time, values, errors, systematic = (each[known] for each in (time, values, errors, systematic))
    if time.size < MIN_DAYS:
        return dict.fromkeys([*_VARIABLES, "time"], np.nan) | {"days": time.size}
    line, decay = _line(time, values, errors), _line(time, np.log(values), errors / values)
    mimicked = _line(time, np.log1p(systematic / values), errors / values)
    return {
        "slope": line.slope,
        "slope_uncertainty": line.slope_error,
        "sensitivity": line.level,
        "decay_rate": -decay.slope,
        "decay_rate_uncertainty": decay.slope_error,
        "decay_rate_systematic_uncertainty": abs(mimicked.slope),
        "time": line.time,
        "days": time.size,
    }


@dataclass(frozen=True)
class _StraightLine:
    """Through `level` at `time`, with a `slope` a year."""

    time: float
    level: float
    slope: float
    slope_error: float


def _line(time: Floats, values: Floats, errors: Floats) -> _StraightLine:
    """Weighted least squares. The slope's error grows if the days scatter more than their own errors say."""
    # A day of few fits can have a small error by chance.
    weight = np.maximum(errors, max(float(np.median(errors)) / 2, 1e-9)) ** -2
    middle, level = np.average(time, weights=weight), np.average(values, weights=weight)
    years = (time - middle) / YEAR_S
    leverage = weight @ years**2
    slope = weight @ (years * values) / leverage
    misfit = weight @ (values - level - slope * years) ** 2 / (time.size - 2)
    return _StraightLine(float(middle), float(level), slope, np.sqrt(max(misfit, 1) / leverage))
