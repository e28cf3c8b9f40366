"""The one protocol of an ionosphere, one on a grid, and the integrals of any along rays and columns."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import (
    EQUATORIAL_RADIUS_KM,
    MEAN_RADIUS_KM,
    ray_direction,
    to_cartesian,
    to_geodetic,
)
from tomo_core.geometry.grid import GlobalGrid, sample_between
from tomo_core.geometry.ray_points import points_along
from tomo_core.records.track import Track
from tomo_core.units import DENSITY_PER_MHZ2, TECU_PER_DENSITY_KM

# The height of GPS, up to which global maps count their content.
GNSS_ALTITUDE_KM = 20_200.0
# Points on a ray that leaves the ionosphere lie evenly within about this distance, and ever wider beyond.
_OUTWARD_SCALE_KM = 800.0

# A path is cut where it crosses these heights. The steps are a fraction of the scale height at each, and
# they start 30 km below the ionosphere, since over the poles the ground lies 21 km below the sphere.
_CUTS_KM = np.concatenate([np.arange(30.0, 460, 10), np.geomspace(460, GNSS_ALTITUDE_KM, 50)])
# Near its lowest point a line is level and crosses few heights, so it is also cut by distance from there.
_LEVEL_CUTS_KM = np.arange(-3000.0, 3001, 150)
# Gauss's rule of two points, as fractions of a segment.
_NODES = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
# A line that dips further below the ellipsoid than any dry land is blocked.
_LOWEST_GROUND_KM = -0.5


class Ionosphere(Hashable, Protocol):
    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        """Electrons per m^3 at UTC seconds since 1970, geodetic degrees and km. The arguments broadcast."""
        ...


@dataclass(frozen=True, eq=False)
class GriddedIonosphere:
    """The natural logarithm of density (m^-3) on `grid`, with `altitude` (km) as the last axis."""

    grid: GlobalGrid
    altitude: Floats
    log_density: Floats

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        time, latitude, longitude, altitude = np.broadcast_arrays(time, latitude, longitude, altitude)
        level = np.interp(altitude, self.altitude, np.arange(self.altitude.size))
        return np.exp(
            sample_between(self.log_density, self.grid.locate(time, latitude, longitude), level), dtype=float
        )


def plasma_frequency(density: ArrayLike) -> Floats:
    """In MHz; NaN for a negative density."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.asarray(density) / DENSITY_PER_MHZ2)


def chord_points(
    track: Track, orbit_radius: ArrayLike, samples: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Latitude, longitude and altitude (ray, sample) of evenly spaced points on each ray below the orbit,
    and the length in km that each of a ray's points stands for."""
    tangent = to_cartesian(track.latitude, track.longitude, track.altitude)
    half_chord = np.sqrt(np.maximum(np.square(orbit_radius) - track.radius**2, 0))
    offsets = half_chord[:, None] * ((2 * np.arange(samples) + 1) / samples - 1)
    direction = ray_direction(tangent, track.azimuth)
    return *points_along(tangent[:, None], direction[:, None], offsets), 2 * half_chord / samples


def outward_points(start: Floats, direction: Floats, samples: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Latitude, longitude and altitude (..., sample) on rays that rise from a low orbit to the GNSS orbit,
    and the length in km that each point stands for. `start` (km) and `direction` are Earth-fixed."""
    reach = np.vecdot(start, direction)
    end = np.sqrt((MEAN_RADIUS_KM + GNSS_ALTITUDE_KM) ** 2 - np.vecdot(start, start) + reach**2) - reach
    span = np.log1p(end / _OUTWARD_SCALE_KM)[..., None]
    share, weight = _gauss_legendre(samples)
    stretch = _OUTWARD_SCALE_KM * np.exp(span * share)
    points = start[..., None, :] + (stretch - _OUTWARD_SCALE_KM)[..., None] * direction[..., None, :]
    return *to_geodetic(points), stretch * span * weight


@cache
def _gauss_legendre(samples: int) -> tuple[Floats, Floats]:
    """Nodes and weights on 0..1."""
    nodes, weights = np.polynomial.legendre.leggauss(samples)
    return (nodes + 1) / 2, weights / 2


def slant_tec(ionosphere: Ionosphere, track: Track, orbit_radius: ArrayLike, samples: int = 200) -> Floats:
    """The TECU on each ray below the orbit: what calibrated TEC measures."""
    latitude, longitude, altitude, step = chord_points(track, orbit_radius, samples)
    density = ionosphere.density(track.time[:, None], latitude, longitude, altitude)
    return density.sum(axis=1, dtype=float) * step * TECU_PER_DENSITY_KM


def vertical_tec(
    ionosphere: Ionosphere, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, top: float = 2000.0
) -> Floats:
    """The TECU between 60 km and `top`."""
    altitude = np.geomspace(60, top, 120)
    time, latitude, longitude = (np.asarray(values)[..., None] for values in (time, latitude, longitude))
    density = ionosphere.density(time, latitude, longitude, altitude)
    return np.asarray(np.trapezoid(density, altitude) * TECU_PER_DENSITY_KM)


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
