"""Maps: where the occultations fell, the analysis's fields, and the layer model's."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tomo_core.errors import InputError
from tomo_core.layer_model import Mode
from tomo_core.plots import rows, style
from tomo_core.plots.world import draw_world, repeated_in_longitude

# Each map's label, unit and colours.
_FIELDS = {
    "nmf2": ("NmF2 (10¹¹ m⁻³)", style.DENSITY_UNIT, "viridis"),
    "hmf2": ("hmF2 (km)", 1.0, "plasma"),
    "vtec": ("VTEC (TECU)", 1.0, "cividis"),
}

_LAYER_PANELS = {
    "fof2": ("foF2", "viridis"),
    "hmf2": ("hmF2", "plasma"),
    "top_scale_height": ("Scale height above the peak", "cividis"),
    "bottom_scale_height": ("Scale height below the peak", "cividis"),
}


def plot_coverage(profiles: xr.Dataset) -> Figure:
    """The occultations' F2 peaks on the map, and by local time and magnetic latitude.

    Args:
        profiles: `profiles.zarr`, or the result of `invert`.
    """
    rows.require(profiles, "profiles", ("occultation", "retrieval", "quality", *rows.PLACE))
    name, found = next(iter(rows.by_retrieval(rows.as_rows(profiles[["quality", *rows.PLACE]])).items()))
    found = found.compute()
    title = f"{found.sizes['occultation']:,} occultations, {rows.span_of(found)}"
    figure = style.fixed_figure((11, 4.3), (0.55, 0.15, 0.75, 0.55), title, wspace=0.17)
    world, clock = figure.subplots(1, 2, width_ratios=(5, 3))
    draw_world(world, rows.year_of(found))
    _draw_places(world, found.longitude, found.latitude, found.quality)
    style.label(world, "Dashed: the magnetic equator")
    _draw_places(clock, found.local_time, found.magnetic_latitude, found.quality)
    style.chart(clock, "", "Local time (h)", style.MAGNETIC_LATITUDE)
    clock.set(xlim=(0, 24), ylim=(-90, 90), xticks=range(0, 25, 6), yticks=range(-90, 91, 30))
    marks, counts = clock.get_legend_handles_labels()
    texts = [f"{name}, {text}" for text in counts]
    figure.legend(marks, texts, loc="lower center", ncols=2, frameon=False, markerscale=1.5)
    return figure


def _draw_places(axes: Axes, x: xr.DataArray, y: xr.DataArray, quality: xr.DataArray) -> None:
    good, size = quality.values == 0, float(np.clip(130 / np.sqrt(quality.size), 1, 5))
    for chosen, marker, colour, text in (
        (good, "o", style.BLUE, "no flag"),
        (~good, "^", style.ORANGE, "flagged"),
    ):
        marks: dict[str, Any] = {"color": colour, "markersize": size, "markeredgewidth": 0.3}
        axes.plot(x.values[chosen], y.values[chosen], marker, label=f"{text}: {chosen.sum():,}", **marks)


def plot_analysis(analysis: xr.Dataset, hour: int = 12) -> Figure:
    """Maps of NmF2, hmF2 and VTEC.

    Args:
        analysis: one day of `analysis.zarr`, or one of its times.
        hour: of UTC. The nearest map is drawn.
    """
    rows.require(analysis, "the analysis", ("time", *_FIELDS))
    maps = _at_hour(rows.as_rows(analysis[list(_FIELDS)], "time"), hour)
    time = np.datetime_as_string(maps.time.values, "m").replace("T", " ")
    title = f"The analysis at {time} UTC. Dashed: the magnetic equator"
    figure = style.fixed_figure((11, 2.85), (0.45, 0.2, 0.85, 0.35), title, wspace=0.16)
    for axes, (name, (text, unit, colours)) in zip(figure.subplots(1, 3), _FIELDS.items(), strict=True):
        field = repeated_in_longitude(maps[name], -180, 180) / unit
        if field.isnull().all():
            style.say_absent(axes, f"No values of {text}")
            continue
        bands = axes.contourf(field.longitude, field.latitude, field, levels=12, cmap=colours, zorder=0)
        figure.colorbar(bands, axes.inset_axes((0.05, -0.24, 0.9, 0.06)), label=text, location="bottom")
        draw_world(axes, rows.year_of(maps))
        axes.tick_params(labelsize=8)
    return figure


def _at_hour(maps: xr.Dataset, hour: int) -> xr.Dataset:
    time = maps.time.values
    days = np.unique(time.astype("datetime64[D]"))
    if days.size > 1:
        raise InputError(
            f"The analysis holds {days.size} days: choose one with .sortby('time').sel(time='{days[0]}')."
        )
    return maps.isel(time=np.abs(time - days[0] - np.timedelta64(hour, "h")).argmin()).compute()


def plot_layer_maps(layers: xr.Dataset, hour: int = 12) -> Figure:
    """Maps of foF2, hmF2 and the two F2 scale heights of the layer model.

    Args:
        layers: one period of `layers.zarr`.
        hour: local time or UTC, as the period's `mode` says.
    """
    rows.require(layers, "the layer model", ("period", "hour", *_LAYER_PANELS))
    if layers.period.size > 1:
        raise InputError(f"The dataset holds {layers.period.size} periods: choose one with .sel(period=...).")
    maps = layers.squeeze().sel(hour=hour)
    period = str(maps.period.values)
    figure = style.new_figure(12, 6.2)
    for axes, (name, (title, colours)) in zip(figure.subplots(2, 2).flat, _LAYER_PANELS.items(), strict=True):
        field = repeated_in_longitude(maps[name], -180, 180)
        bands = axes.contourf(field.longitude, field.latitude, field, levels=14, cmap=colours, zorder=0)
        figure.colorbar(bands, ax=axes, label=field.units, shrink=0.85, pad=0.02)
        draw_world(axes, int(period[:4]))
        style.label(axes, title)
    clock = "local time" if str(maps.mode.values) == Mode.LOCAL_TIME else "UT"
    figure.suptitle(
        f"The F2 layer at {hour:02d}:00 {clock}, {period.replace('/', ' to ')}, from "
        f"{int(maps.profiles.max()):,} profiles ({maps.retrieval.values}). Dashed: the magnetic equator"
    )
    return figure
