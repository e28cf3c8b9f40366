"""The layer model's maps of the F2 layer."""

import xarray as xr
from matplotlib.figure import Figure

from tomo_core.errors import InputError
from tomo_core.layer_model import Mode
from tomo_core.plots import rows, style
from tomo_core.plots.world import draw_world, repeated_in_longitude

_PANELS = {
    "fof2": ("foF2", "viridis"),
    "hmf2": ("hmF2", "plasma"),
    "top_scale_height": ("Scale height above the peak", "cividis"),
    "bottom_scale_height": ("Scale height below the peak", "cividis"),
}


def plot_layer_maps(layers: xr.Dataset, hour: int = 12) -> Figure:
    """Maps of foF2, hmF2 and the two F2 scale heights of the layer model.

    Args:
        layers: one period of `layers.zarr`.
        hour: local time or UTC, as the period's `mode` says.
    """
    rows.require(layers, "the layer model", ("period", "hour", *_PANELS))
    if layers.period.size > 1:
        raise InputError(f"The dataset holds {layers.period.size} periods: choose one with .sel(period=...).")
    maps = layers.squeeze().sel(hour=hour)
    period = str(maps.period.values)
    figure = style.new_figure(12, 6.2)
    for axes, (name, (title, colours)) in zip(figure.subplots(2, 2).flat, _PANELS.items(), strict=True):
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
