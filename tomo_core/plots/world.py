"""A map of the world that needs no download."""

from functools import cache
from importlib.resources import files

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import wrap_longitude
from tomo_core.geometry.magnetic import magnetic_equator
from tomo_core.plots.style import INK

_MARGIN_DEG = 8.0
_LEAST_HALF_WIDTH_DEG, _LEAST_HALF_HEIGHT_DEG = 35.0, 25.0


def draw_world(axes: Axes, year: int) -> None:
    """Make `axes` a map of longitude (x) and latitude (y), with coasts and the magnetic equator of `year`."""
    _draw_lines(axes, year)
    axes.set(xlim=(-180, 180), ylim=(-90, 90), aspect="equal")
    axes.set_xticks(range(-180, 181, 90), ["180°", "90°W", "0°", "90°E", "180°"])
    axes.set_yticks(range(-60, 61, 30), ["60°S", "30°S", "0°", "30°N", "60°N"])


def draw_region(axes: Axes, year: int, longitude: Floats, latitude: Floats) -> None:
    """A map around some points, whose longitudes may run on across the date line."""
    for shift in (-360, 0, 360):
        _draw_lines(axes, year, shift)
    axes.set_xlim(_around(longitude, _LEAST_HALF_WIDTH_DEG))
    south, north = _around(latitude, _LEAST_HALF_HEIGHT_DEG)
    axes.set_ylim(max(south, -90), min(north, 90))
    axes.xaxis.set_major_formatter(
        lambda value, _: f"{wrap_longitude(value):g}".replace("-", "\N{MINUS SIGN}")
    )


def repeated_in_longitude(field: xr.DataArray, west: float, east: float) -> xr.DataArray:
    """A global map continued across the date line, just far enough to cover `west` to `east`."""
    longitude = np.concatenate([field.longitude.values + 360 * turn for turn in range(-2, 3)])
    kept = np.arange(np.searchsorted(longitude, west, "right") - 1, np.searchsorted(longitude, east) + 1)
    return field.isel(longitude=kept % field.longitude.size).assign_coords(longitude=longitude[kept])


def _around(values: Floats, least: float) -> tuple[float, float]:
    middle, half = (values.min() + values.max()) / 2, max(np.ptp(values) / 2 + _MARGIN_DEG, least)
    return middle - half, middle + half


def _draw_lines(axes: Axes, year: int, shift_deg: float = 0.0) -> None:
    """They lie over images and under markers, and their pale edge shows on any colour."""
    coasts = [coast + np.array([shift_deg, 0]) for coast in _coasts()]
    edge = [withStroke(linewidth=1.0, foreground="white", alpha=0.35)]
    axes.add_collection(LineCollection(coasts, colors=INK, linewidths=0.4, path_effects=edge, zorder=0.9))
    longitude, latitude = magnetic_equator(year)
    edge = [withStroke(linewidth=2.0, foreground="white", alpha=0.7)]
    axes.plot(
        longitude + shift_deg,
        latitude,
        color=INK,
        linewidth=0.9,
        dashes=(6, 5),
        path_effects=edge,
        zorder=0.95,
    )


@cache
def _coasts() -> list[Floats]:
    lines = files("tomo_core.plots").joinpath("coastlines.txt").read_text("ascii").splitlines()
    return [np.array(line.split(), float).reshape(-1, 2) for line in lines if not line.startswith("#")]
