"""A map of the world that needs no download."""

from functools import cache
from importlib.resources import files

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from tomo_core.arrays import Floats
from tomo_core.geometry.magnetic import magnetic_latitude

_INK = "0.15"


def draw_world(axes: Axes, year: int) -> None:
    """Make `axes` a map of longitude (x) and latitude (y), with coasts and the magnetic equator of `year`.

    The lines lie over images and under markers, and their pale edge shows on any colour.
    """
    edge = [withStroke(linewidth=1.3, foreground="white", alpha=0.5)]
    axes.add_collection(
        LineCollection(_coasts(), colors=_INK, linewidths=0.45, path_effects=edge, zorder=0.9)
    )
    edge = [withStroke(linewidth=2.0, foreground="white", alpha=0.7)]
    axes.plot(*magnetic_equator(year), "--", color=_INK, linewidth=0.9, path_effects=edge, zorder=0.95)
    axes.set(xlim=(-180, 180), ylim=(-90, 90), aspect="equal")
    axes.set_xticks(range(-180, 181, 90), ["180°", "90°W", "0°", "90°E", "180°"])
    axes.set_yticks(range(-60, 61, 30), ["60°S", "30°S", "0°", "30°N", "60°N"])


def magnetic_equator(year: int) -> tuple[Floats, Floats]:
    """The longitudes and latitudes at which the quasi-dipole latitude is zero."""
    longitude, latitude = np.linspace(-180, 180, 121), np.linspace(-30, 30, 31)
    magnetic = magnetic_latitude(latitude, longitude[:, None], year)
    return longitude, np.array([np.interp(0, meridian, latitude) for meridian in magnetic])


@cache
def _coasts() -> list[Floats]:
    lines = files("tomo_core.plots").joinpath("coastlines.txt").read_text("ascii").splitlines()
    return [np.array(line.split(), float).reshape(-1, 2) for line in lines if not line.startswith("#")]
