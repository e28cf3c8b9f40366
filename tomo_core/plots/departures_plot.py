"""A storm against quiet days: maps at one hour, and the course of the storm by magnetic latitude."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.plots import rows, style
from tomo_core.plots.world import draw_world, repeated_in_longitude
from tomo_core.products.departures_dataset import COMPARED, SIGNIFICANT_SIGMAS

_BANDS = np.arange(-90, 91, 6)
_COLOURS = colormaps["RdBu_r"].with_extremes(bad="0.7")
# The colours reach at least so far, in % or km, so that a quiet day looks quiet.
_LEAST_LIMIT = 40.0
# A band with data at fewer of its nodes is grey; one with more that are significant is dotted.
_SHARE_OF_BAND = 0.25


def plot_departures(departures: xr.Dataset, time: np.datetime64 | None = None) -> Figure:
    """The maps are those nearest to `time`, or else those with most area of significant NmF2."""
    if time is None:
        area = np.cos(np.radians(departures.latitude)) * (
            abs(departures.nmf2_significance) >= SIGNIFICANT_SIGMAS
        )
        time = departures.time.values[area.sum(["latitude", "longitude"]).values.argmax()]
    maps, year = departures.sel(time=time, method="nearest"), rows.year_of(departures)
    moment = np.datetime_as_string(maps.time.values, "m").replace("T", " ")
    figure = style.new_figure(
        13.5,
        9,
        f"Departures from the median of {len(departures.quiet_days.split())} quiet days. "
        f"Dotted: beyond {SIGNIFICANT_SIGMAS:g} sigma. Grey: no data. Dashed: the magnetic equator",
    )
    for (world, course), (name, compared) in zip(figure.subplots(3, 2), COMPARED.items(), strict=True):
        sigmas = departures[f"{name}_significance"]
        field = departures[f"{name}_departure"].where(sigmas.notnull())
        limit = float(np.percentile(abs(field.fillna(0)), 99).clip(_LEAST_LIMIT))
        is_significant = abs(sigmas) >= SIGNIFICANT_SIGMAS
        values, dots = (
            repeated_in_longitude(x.sel(time=maps.time), -180, 180) for x in (field, is_significant)
        )
        mesh = _draw(world, values, dots, limit)
        draw_world(world, year)
        style.label(world, f"{compared.label} at {moment} UTC")
        _draw(course, *_by_band(field, is_significant, year), limit)
        course.axvline(maps.time.values, color=style.INK, linewidth=0.6)
        course.xaxis.set_major_formatter(
            ConciseDateFormatter(course.xaxis.get_major_locator(), show_offset=False)
        )
        course.set_yticks(range(-90, 91, 30))
        style.label(course, f"{compared.label}, median over longitude, by UTC", y=style.MAGNETIC_LATITUDE)
        text = f"{compared.label} departure ({compared.departure_units})"
        figure.colorbar(mesh, ax=course, label=text, extend="both")
    return figure


def _draw(axes: Axes, field: xr.DataArray, is_dotted: xr.DataArray, limit: float) -> QuadMesh:
    """The fields' dimensions are y and x."""
    y, x = (field[axis].values for axis in field.dims)
    mesh = axes.pcolormesh(x, y, field, cmap=_COLOURS, vmin=-limit, vmax=limit, zorder=0, rasterized=True)
    size = np.clip(170 / max(field.shape), 1.5, 5)
    row, column = np.nonzero(is_dotted.values)
    axes.plot(
        x[column],
        y[row],
        ".",
        color=style.INK,
        markersize=size,
        markeredgecolor="white",
        markeredgewidth=0.25,
    )
    return mesh


def _by_band(
    field: xr.DataArray, is_significant: xr.DataArray, year: int
) -> tuple[xr.DataArray, xr.DataArray]:
    """By band of magnetic latitude and time: the median, and whether much is significant with its sign."""
    latitude, longitude = np.meshgrid(field.latitude, field.longitude, indexing="ij")
    band = np.digitize(magnetic_latitude(latitude, longitude, year), _BANDS[1:-1])
    medians, dotted = (
        np.full((_BANDS.size - 1, field.time.size), np.nan),
        np.zeros((_BANDS.size - 1, field.time.size), bool),
    )
    for index in np.unique(band):
        values, significant = field.values[:, band == index], is_significant.values[:, band == index]
        seen = np.isfinite(values).mean(axis=1) >= _SHARE_OF_BAND
        medians[index, seen] = np.nanmedian(values[seen], axis=1)
        agreeing = (significant & (values * medians[index, :, None] > 0)).sum(axis=1)
        dotted[index] = seen & (agreeing >= _SHARE_OF_BAND * np.isfinite(values).sum(axis=1))
    axes = {"band": (_BANDS[1:] + _BANDS[:-1]) / 2, "time": field.time.values}
    return xr.DataArray(medians, axes), xr.DataArray(dotted, axes)
