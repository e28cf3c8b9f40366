"""The one protocol of an ionosphere, and its integrals along rays and columns."""

from collections.abc import Hashable
from functools import cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM, ray_direction, to_cartesian, to_geodetic
from tomo_core.records.track import Track
from tomo_core.units import DENSITY_PER_MHZ2, TECU_PER_DENSITY_KM

# The height of GPS, up to which global maps count their content.
GNSS_ALTITUDE_KM = 20_200.0
# Points on a ray that leaves the ionosphere lie evenly within about this distance, and ever wider beyond.
_OUTWARD_SCALE_KM = 800.0


class Ionosphere(Hashable, Protocol):
    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        """Electrons per m^3 at UTC seconds since 1970, geodetic degrees and km. The arguments broadcast."""
        ...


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
    points = tangent[:, None] + offsets[..., None] * ray_direction(tangent, track.azimuth)[:, None]
    return *to_geodetic(points), 2 * half_chord / samples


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
