"""Sporadic E: patches of a thin layer, commonest at mid-latitudes in summer."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import to_cartesian, unit
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import sun_direction
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.simulation.weather import random_field, weather_grid

# The layer is a Gaussian in height, 2 km thick at half its density.
_DEVIATION_KM = 0.85
_HEIGHT_KM, _HEIGHT_SPREAD_KM = 106.0, 12.0
# The m^-3 for each standard deviation by which a patch's random field exceeds its threshold.
_DENSITY = 2.5e11
_PATCH_DEG, _STEPS_DEG = 2.0, (1.0, 2.0)
_SIN_OBLIQUITY = 0.398


@dataclass(frozen=True, eq=False)
class WithSporadicE:
    """`maps` holds, on `grid`, the layer's density in m^-3 (negative between patches) and height in km."""

    smooth: Ionosphere
    grid: GlobalGrid
    maps: Floats

    def layer(self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        """Its peak density and its height."""
        values = self.grid.interpolate(self.maps, time, latitude, longitude)
        return np.maximum(values[..., 0], 0), values[..., 1]

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        density = np.array(self.smooth.density(time, latitude, longitude, altitude))
        *place, altitude = np.broadcast_arrays(time, latitude, longitude, altitude)
        near = np.abs(altitude - _HEIGHT_KM) < _HEIGHT_SPREAD_KM + 5 * _DEVIATION_KM
        peak, height = self.layer(*(each[near] for each in place))
        density[near] += peak * np.exp(-0.5 * ((altitude[near] - height) / _DEVIATION_KM) ** 2)
        return density


def with_sporadic_e(smooth: Ionosphere, day: date, seed: int) -> WithSporadicE:
    grid = weather_grid(day, _STEPS_DEG)
    latitude, longitude = grid.mesh()
    place = unit(to_cartesian(latitude, longitude, 0.0))
    summer = np.sign(latitude) * sun_direction(grid.time)[:, 2, None, None] / _SIN_OBLIQUITY
    threshold = 1.3 - (0.7 + 0.9 * summer) * np.exp(-0.5 * ((np.abs(latitude) - 35) / 14) ** 2)
    density = _DENSITY * (random_field(seed, "sporadic E", place, grid.time, _PATCH_DEG, 2) - threshold)
    tide = np.tanh(0.6 * random_field(seed, "sporadic E height", place, grid.time, 25, 5))
    maps = np.stack([density, _HEIGHT_KM + _HEIGHT_SPREAD_KM * tide], -1)
    return WithSporadicE(smooth, grid, maps.astype(np.float32))
