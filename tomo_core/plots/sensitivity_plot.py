"""The time series of TIP's sensitivity."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from tomo_core.geometry.timescales import from_datetime64
from tomo_core.plots import rows, style
from tomo_core.products.trend import YEAR_S, of_one_physics, sensitivity_trend

# A marker each keeps grey prints readable.
_STYLES = tuple(zip(style.PALETTE, "os^vDP", strict=True))
_MARGIN = np.timedelta64(2, "D")
# Keeps one day's error bars apart.
_STAGGER = np.timedelta64(60, "m")
_DAYS_WITH_LARGE_MARKERS = 90


def plot_sensitivity(dataset: xr.Dataset) -> Figure:
    """Each satellite's daily values from `tip_sensitivity.zarr` with one-sigma bars, and its trend."""
    rows.require(dataset, "TIP sensitivities", ("day", "satellite", "sensitivity", "sensitivity_uncertainty"))
    series = rows.as_rows(rows.as_rows(dataset, "day"), "satellite").sortby(["day", "satellite"]).load()
    alike, left_out = of_one_physics(series)
    trends = sensitivity_trend(alike)
    figure = style.fixed_figure((11, 3.6), (0.8, 2.3, 0.6, 0.35))
    axes = figure.subplots()
    for place, (satellite, marks) in enumerate(zip(series.satellite.values, cycle(_STYLES), strict=False)):
        days = series.assign(fitted=alike.sensitivity.notnull()).sel(satellite=satellite)
        days = days.dropna("day", subset=["sensitivity"])
        if days.sizes["day"]:
            shift = _STAGGER * (place - (series.satellite.size - 1) / 2)
            _draw(axes, days.assign_coords(day=days.day + shift), trends.sel(satellite=satellite), *marks)
    heading = "TIP sensitivity on orbit, with one-sigma bars"
    if left_out.any():
        heading += f". The trends leave out {left_out.sum().item()} values of other physics"
    style.chart(axes, heading, "Day (UTC)", "Sensitivity (counts/s/R)")
    if not axes.has_data():
        style.say_absent(axes, "No day has enough fits")
        return figure
    axes.set_xlim(series.day.values[0] - _MARGIN, series.day.values[-1] + _MARGIN)
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    title = "Trend (counts/s/R a year)" if trends.slope.notnull().any() else None
    figure.legend(
        loc="upper left", bbox_to_anchor=(1, 1), bbox_transform=axes.transAxes, title=title, frameon=False
    )
    return figure


def _draw(axes: Axes, days: xr.Dataset, trend: xr.Dataset, colour: str, marker: str) -> None:
    label, day = str(days.satellite.item()), days.day.values
    if np.isfinite(slope := trend.slope.item()):
        label += f": {slope:+.0f} ± {trend.slope_uncertainty.item():.0f}"
        fitted = day[days.fitted.values]
        years = (from_datetime64(fitted) - from_datetime64(trend.reference_time.values)) / YEAR_S
        axes.plot(fitted, trend.sensitivity.item() + slope * years, color=colour, linewidth=1)
    axes.errorbar(
        day,
        days.sensitivity.values,
        days.sensitivity_uncertainty.values,
        fmt=marker,
        color=colour,
        markersize=5 if day.size <= _DAYS_WITH_LARGE_MARKERS else 2,
        elinewidth=0.8,
        label=label,
    )
