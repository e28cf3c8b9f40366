"""Each satellite's daily TIP sensitivities and their trend, as the pages' scripts get them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tasks.report.packing import in_steps
from tasks.store.folder import Files
from tasks.store.plain_rows import plain_rows
from tomo_core.products.trend import YEAR_S, of_one_physics, sensitivity_trend

_VARIABLES = ("sensitivity", "sensitivity_uncertainty", "physics", "recombination_rate")
_STEP = 0.1  # counts/s/R


@dataclass(frozen=True)
class Series:
    """One satellite's days that have a value. Sensitivities and their errors are in counts/s/R."""

    name: str
    day: np.ndarray
    sensitivity: np.ndarray
    uncertainty: np.ndarray
    trend: dict[str, Any] | None


def packed_sensitivities(folder: Files) -> dict[str, Any]:
    satellites, left_out = read_sensitivities(folder)
    packed = [
        {
            "name": each.name,
            "days": each.day.size,
            "day": in_steps(each.day.astype(int), 1, differences=1),
            "sensitivity": in_steps(each.sensitivity, _STEP, differences=1),
            "uncertainty": in_steps(each.uncertainty, _STEP),
            "trend": each.trend,
        }
        for each in satellites
    ]
    return {"satellites": packed, "leftOut": left_out}


def read_sensitivities(folder: Files) -> tuple[list[Series], int]:
    """The satellites with any value, and the number of values that no trend is fitted to."""
    rows = plain_rows(folder, "tip_sensitivity")
    if rows is None:
        return [], 0
    cells = {name: (("day", "satellite"), rows[name]) for name in _VARIABLES if name in rows}
    series = xr.Dataset(cells, {"day": rows["day"], "satellite": rows["satellite"]})
    series = series.isel(day=series.day.notnull().values).sortby(["day", "satellite"])
    alike, left_out = of_one_physics(series)
    trends = sensitivity_trend(alike)
    day, satellites = series.day.values.astype("datetime64[D]"), []
    for place, name in enumerate(series.satellite.values.tolist()):
        values, errors = (series[each].values[:, place] for each in _VARIABLES[:2])
        if (known := np.isfinite(values)).any():
            fitted = series.day.values[np.isfinite(alike.sensitivity.values[:, place])]
            trend = _line(trends.isel(satellite=place), fitted)
            satellites.append(Series(name, day[known], values[known], errors[known], trend))
    return satellites, int(left_out.sum())


def _line(trend: xr.Dataset, fitted: np.ndarray) -> dict[str, Any] | None:
    """Its slope in counts/s/R a year, and its two ends."""
    slope, error = trend.slope.item(), trend.slope_uncertainty.item()
    if not np.isfinite(slope + error):
        return None
    ends = fitted[[0, -1]]
    years = (ends - trend.reference_time.values) / np.timedelta64(1, "s") / YEAR_S
    return {
        "slope": slope,
        "uncertainty": error,
        "day": np.datetime_as_string(ends, "D").tolist(),
        "sensitivity": (trend.sensitivity.item() + slope * years).tolist(),
    }
