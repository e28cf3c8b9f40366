"""Each satellite's daily TIP sensitivities and their trend, as the pages' scripts get them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from tasks.report.packing import in_steps
from tasks.store.folder import Folder
from tasks.store.opening import open_store
from tasks.store.row_table import layout_of
from tomo_core.products.trend import YEAR_S, of_one_physics, sensitivity_trend
from tomo_core.tip.sensitivity import MIN_FITS

_ERRORS = ("sensitivity_uncertainty", "sensitivity_systematic_uncertainty")
_VARIABLES = ("sensitivity", *_ERRORS, "count", "physics", "recombination_rate")
_STEP = 0.1  # counts/s/R
# Days differ by several percent, so the slope through fewer or closer ones is noise times a large number.
_TREND_DAYS, _TREND_SPAN_DAYS = 5, 90
_TREND_NEEDS = f"a trend takes {_TREND_DAYS} values over at least {_TREND_SPAN_DAYS} days"


@dataclass(frozen=True)
class Series:
    """One satellite's days that have a value. Sensitivities and their errors are in counts/s/R."""

    name: str
    day: np.ndarray
    sensitivity: np.ndarray
    uncertainty: np.ndarray
    trend: dict[str, Any] | None


@dataclass(frozen=True)
class Sensitivities:
    """
    Attributes:
        satellites: those with any value.
        without: the others, each with the most usable fits that it has on any day.
        left_out: the number of values that no trend is fitted to.
        systematic: the median systematic error in percent, if any is stored.
    """

    satellites: list[Series] = field(default_factory=list)
    without: dict[str, int] = field(default_factory=dict)
    left_out: int = 0
    systematic: float | None = None


def packed_sensitivities(folder: Folder) -> dict[str, Any]:
    found = read_sensitivities(folder)
    packed = [
        {
            "name": each.name,
            "days": each.day.size,
            "day": in_steps(each.day.astype(int), 1, differences=1),
            "sensitivity": in_steps(each.sensitivity, _STEP, differences=1),
            "uncertainty": in_steps(each.uncertainty, _STEP),
            "trend": each.trend,
        }
        for each in found.satellites
    ]
    return {"satellites": packed, "leftOut": found.left_out, "notes": notes(found)}


def notes(found: Sensitivities) -> list[str]:
    """Sentences on what the series' figure lacks, and on the error that it does not show."""
    lines = []
    if not (found.satellites or found.without):
        lines.append("No series: no stored day has tomography from TIP data.")
    if few := {name: most for name, most in found.without.items() if most}:
        why = f"a sensitivity takes {MIN_FITS} usable fits in a day, and the most were {max(few.values())}"
        lines.append(f"No series of {', '.join(few)}: {why}.")
    if unfitted := [name for name in found.without if name not in few]:
        lines.append(f"No series of {', '.join(unfitted)}: no stored day has a usable fit.")
    if found.systematic is not None:
        lines.append(
            f"All values share a systematic error of about {found.systematic:.0f}%, beyond their bars."
        )
    if short := [each.name for each in found.satellites if not each.trend]:
        lines.append(f"No trend of {', '.join(short)}: {_TREND_NEEDS}.")
    if found.left_out:
        lines.append(f"The trends leave out {found.left_out:,} values of other physics than most.")
    return lines


def read_sensitivities(folder: Folder) -> Sensitivities:
    series = open_store(folder, layout_of("tip_sensitivity"), _VARIABLES)
    if series is None:
        return Sensitivities()
    series = series.isel(day=series.day.notnull().values).sortby(["day", "satellite"])
    alike, left_out = of_one_physics(series)
    trends = sensitivity_trend(alike)
    day, satellites, without = series.day.values.astype("datetime64[D]"), [], {}
    for place, name in enumerate(series.satellite.values.tolist()):
        values, errors = (series[each].values[:, place] for each in _VARIABLES[:2])
        if (known := np.isfinite(values)).any():
            fitted = series.day.values[np.isfinite(alike.sensitivity.values[:, place])]
            trend = _line(trends.isel(satellite=place), fitted)
            satellites.append(Series(name, day[known], values[known], errors[known], trend))
        elif day.size:
            without[name] = int(series["count"].values[:, place].max())
    shares = (series.get(_ERRORS[1], np.nan) / series.sensitivity).values
    systematic = 100 * float(np.nanmedian(shares)) if np.isfinite(shares).any() else None
    return Sensitivities(satellites, without, int(left_out.sum()), systematic)


def _line(trend: xr.Dataset, fitted: np.ndarray) -> dict[str, Any] | None:
    """Its slope in counts/s/R a year, with the random and the systematic error; and its two ends."""
    slope, error, level = (trend[name].item() for name in ("slope", "slope_uncertainty", "sensitivity"))
    is_long = fitted.size >= _TREND_DAYS and fitted[-1] - fitted[0] >= np.timedelta64(_TREND_SPAN_DAYS, "D")
    if not (is_long and np.isfinite(slope + error)):
        return None
    ends = fitted[[0, -1]]
    years = (ends - trend.reference_time.values) / np.timedelta64(1, "s") / YEAR_S
    systematic = level * trend.decay_rate_systematic_uncertainty.item()
    return {
        "slope": slope,
        "uncertainty": error,
        "systematic": systematic if np.isfinite(systematic) else None,
        "day": np.datetime_as_string(ends, "D").tolist(),
        "sensitivity": (level + slope * years).tolist(),
    }
