"""The one protocol of an ionosphere, and its integrals along rays and columns."""

from collections.abc import Hashable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import ray_direction, to_cartesian, to_geodetic
from tomo_core.records.track import Track
from tomo_core.units import DENSITY_PER_MHZ2, TECU_PER_DENSITY_KM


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
