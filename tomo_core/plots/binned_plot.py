"""A climatology's typical value with its error, the spread and the count in each bin."""

from collections.abc import Collection, Sequence
from textwrap import wrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tomo_core.plots import style
from tomo_core.products.binned_dataset import LEAST_FOR_SPREAD

_UNITS = {
    "m-3": "m⁻³",
    "1e16 m-2": "TECU",
    "degree": "°",
    "degrees_north": "°N",
    "degrees_east": "°E",
    "hour": "h",
}
# A few sparse bins would otherwise take up the colours.
_COLOUR_PERCENTILES = (1, 99)


def plot_binned(quantities: Sequence[xr.Dataset], rates: Collection[str] = ()) -> Figure:
    """Four panels of one quantity, or a column of four for each of several.

    For the `rates`, whose values are 0 or 1, the mean and its standard error are drawn.
    """
    is_single = len(quantities) == 1
    figure = style.new_figure(*((11, 7.5) if is_single else (4.6 * len(quantities), 12)))
    columns = figure.subfigures(1, len(quantities), squeeze=False)[0]
    titles = [_title(binned, 120 if is_single else 52) for binned in quantities]
    for column, binned, title in zip(columns, quantities, titles, strict=True):
        # Titles of one height keep the columns' panels level.
        padding = [" "] * (max(map(len, titles)) - len(title))
        column.suptitle("\n".join(title + padding), fontsize=10, parse_math=False)
        panels = column.subplots(*((2, 2) if is_single else (4, 1)), sharex=True, sharey=True)
        _draw_quantity(list(panels.flat), binned, binned.quantity in rates)
        for axes in panels.flat:
            axes.label_outer()
    return figure


def _title(binned: xr.Dataset, width: int) -> list[str]:
    least = f"; bins of {binned.min_count} or more" if binned.min_count > 1 else ""
    return wrap(binned.title, width) + wrap(binned.selection + least, width)


def _draw_quantity(panels: Sequence[Axes], binned: xr.Dataset, is_rate: bool) -> None:
    count, units = binned["count"], binned["median"].attrs.get("units", "1")
    if is_rate:
        typical = "Share of the occultations", binned["mean"]
        error, spread = binned.standard_deviation / np.sqrt(count), binned.standard_deviation
    else:
        typical, error, spread = (
            ("Median", binned["median"]),
            binned.median_uncertainty,
            binned.interquartile_range,
        )
    has_spread = count >= LEAST_FOR_SPREAD
    _draw(panels[0], binned, *typical, units, "viridis")
    _draw(panels[1], binned, "Its standard error", error.where(has_spread), units, "magma")
    title = "Standard deviation" if is_rate else "Interquartile range"
    _draw(panels[2], binned, title, spread.where(has_spread), units, "magma")
    _draw(panels[3], binned, "Count", count.where(count > 0), "1", "cividis")


def _draw(axes: Axes, binned: xr.Dataset, title: str, values: xr.DataArray, units: str, colours: str) -> None:
    # A latitude goes up the page, whichever axis was named first.
    y, x = sorted(map(str, values.dims), key=lambda name: "latitude" not in name)
    style.label(axes, title, _axis_label(binned[x]), _axis_label(binned[y]))
    axes.set_facecolor("0.93")
    if values.isnull().all():
        axes.text(
            0.5, 0.5, "Too few values in each bin", ha="center", color=style.GREY, transform=axes.transAxes
        )
        return
    if units == "m-3":
        values, units = values / style.DENSITY_UNIT, "10¹¹ m⁻³"
    low, high = np.nanpercentile(values, _COLOUR_PERCENTILES)
    edges = (np.unique(binned[f"{name}_bounds"]) for name in (x, y))
    mesh = axes.pcolormesh(*edges, values.transpose(y, x), cmap=colours, vmin=low, vmax=high, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, extend="both", label="" if units == "1" else _UNITS.get(units, units))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(7, steps=[1, 3, 6, 10], integer=True))


def _axis_label(axis: xr.DataArray) -> str:
    name = axis.long_name.capitalize()
    return f"{name} ({_UNITS[axis.units]})" if axis.units in _UNITS else name
