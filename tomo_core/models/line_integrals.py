"""TEC along any straight line or column, up to the orbit of the GNSS satellites."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import EQUATORIAL_RADIUS_KM, to_geodetic
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM, Ionosphere
from tomo_core.units import TECU_PER_DENSITY_KM

# A path is cut where it crosses these heights. The steps are a fraction of the scale height at each, and
# they start 30 km below the ionosphere, since over the poles the ground lies 21 km below the sphere.
_CUTS_KM = np.concatenate([np.arange(30.0, 460, 10), np.geomspace(460, GNSS_ALTITUDE_KM, 50)])
# Near its lowest point a line is level and crosses few heights, so it is also cut by distance from there.
_LEVEL_CUTS_KM = np.arange(-3000.0, 3001, 150)
# Gauss's rule of two points, as fractions of a segment.
_NODES = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
# A line that dips further below the ellipsoid than any dry land is blocked.
_LOWEST_GROUND_KM = -0.5


def line_tec(ionosphere: Ionosphere, time: Floats, start: Floats, end: Floats) -> Floats:
    """TECU between Earth-fixed positions (line, 3) in km; NaN where the Earth lies between them."""
    length = np.linalg.norm(end - start, axis=1)
    direction = (end - start) / np.where(length > 0, length, 1)[:, None]
    nearest = -(start * direction).sum(axis=1)  # from the start to the point nearest the Earth's centre
    impact2 = (start**2).sum(axis=1) - nearest**2
    reach = np.sqrt(np.maximum((EQUATORIAL_RADIUS_KM + _CUTS_KM) ** 2 - impact2[:, None], 0))
    level = np.clip(_LEVEL_CUTS_KM, -reach[:, -1:], reach[:, -1:])
    cuts = np.sort(np.hstack([-reach, level, reach]), axis=1) + nearest[:, None]
    line, distance, weight = _quadrature(np.clip(cuts, 0, length[:, None]))
    density = ionosphere.density(time[line], *to_geodetic(start[line] + distance[:, None] * direction[line]))
    tec = np.bincount(line, density * weight, length.size) * TECU_PER_DENSITY_KM
    lowest = to_geodetic(start + np.clip(nearest, 0, length)[:, None] * direction)[2]
    return np.where(lowest < _LOWEST_GROUND_KM, np.nan, tec)


def column_tec(
    ionosphere: Ionosphere, time: Floats, latitude: Floats, longitude: Floats, top: Floats
) -> Floats:
    """TECU above each place, up to its `top` in km."""
    column, altitude, weight = _quadrature(np.minimum(_CUTS_KM, top[:, None]))
    density = ionosphere.density(time[column], latitude[column], longitude[column], altitude)
    return np.bincount(column, density * weight, top.size) * TECU_PER_DENSITY_KM


def _quadrature(cuts: Floats) -> tuple[np.ndarray, Floats, Floats]:
    """For ascending cuts (path, cut): each node's path, its position on that, and its weight."""
    widths = np.diff(cuts, axis=1)
    path, segment = np.nonzero(widths > 0)
    width = widths[path, segment]
    position = cuts[path, segment][:, None] + width[:, None] * _NODES
    return path.repeat(_NODES.size), position.ravel(), width.repeat(_NODES.size) / _NODES.size
