"""A climatology's typical value, spread and count in each bin."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tomo_core.plots import style

_UNITS = {
    "m-3": "m⁻³",
    "1e16 m-2": "TECU",
    "degree": "°",
    "degrees_north": "°N",
    "degrees_east": "°E",
    "hour": "h",
}
# One value has no spread, and that of two says little.
_LEAST_FOR_SPREAD = 3
# A few sparse bins would otherwise take up the colours.
_COLOUR_PERCENTILES = (1, 99)


def plot_binned(binned: xr.Dataset, is_rate: bool = False) -> Figure:
    """Three panels. For a rate, whose values are 0 or 1, the mean and its standard error are drawn."""
    count = binned["count"]
    if is_rate:
        typical = "Share of the occultations", binned["mean"]
        spread = "Its standard error", binned.standard_deviation / np.sqrt(count)
    else:
        typical, spread = ("Median", binned["median"]), ("Interquartile range", binned.interquartile_range)
    units = binned["median"].attrs.get("units", "1")
    figure = style.new_figure(13, 4.2, f"{binned.title}\n{binned.selection}")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    _draw(panels[0], binned, *typical, units, "viridis")
    _draw(panels[1], binned, spread[0], spread[1].where(count >= _LEAST_FOR_SPREAD), units, "magma")
    _draw(panels[2], binned, "Count", count.where(count > 0), "1", "cividis")
    for axes in panels[1:]:
        axes.set_ylabel("")
    return figure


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
