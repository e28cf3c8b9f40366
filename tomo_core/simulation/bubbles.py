"""Equatorial plasma bubbles: depleted field lines that rise after sunset, drift east and fade before dawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from tomo_core.arrays import Floats
from tomo_core.geometry.magnetic import magnetic_latitude, magnetic_longitude
from tomo_core.geometry.timescales import HOUR_S, local_time
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.simulation.layers import apex_height

# The night side is cut into drifting cells of magnetic longitude, each with at most one bubble.
_CELL_KM, _CELLS, _OCCUPIED = 600.0, 4099, 0.4
_KM_PER_DEGREE = 111.0
# Along the equator, magnetic longitude exceeds the geographic one by about this.
_LONGITUDE_OFFSET = 72.0
_ONSET_H, _RISE_H, _LIFE_H = 19.5, 0.7, 7.0
_DRIFT_KM_H = 330.0
# The ranges from which a bubble draws its width, its apex height and the share of the plasma that it lacks.
_WIDTH_KM, _APEX_KM, _DEPTH = (70.0, 200.0), (600.0, 1400.0), (0.5, 0.9)
_WALL_KM, _BOTTOM_KM = 7.0, 200.0
# Walls meander with apex height: the km of amplitude, and the km of height for each radian.
_MEANDERS = ((40.0, 170.0), (14.0, 31.0), (7.0, 7.0))


@dataclass(frozen=True, eq=False)
class WithBubbles:
    smooth: Ionosphere
    seed: int
    year: int

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        density = np.array(self.smooth.density(time, latitude, longitude, altitude))
        place = np.broadcast_arrays(time, latitude, longitude, altitude)
        # A cheap first cut, wide enough for the bends of the magnetic equator and its meridians.
        near = ((local_time(time, longitude) - _ONSET_H + 2) % 24 < _LIFE_H + 4) & (np.abs(place[1]) < 42)
        near &= place[3] > _BOTTOM_KM / 2
        density[near] *= 1 - self._missing(*(each[near] for each in place))
        return density

    @cached_property
    def _draws(self) -> Floats:
        return np.random.default_rng([self.seed, _CELLS]).random((5, _CELLS))

    def _missing(self, time: Floats, latitude: Floats, longitude: Floats, altitude: Floats) -> Floats:
        east = magnetic_longitude(latitude, longitude, self.year).astype(float)
        night, age = np.divmod(time / HOUR_S + (east - _LONGITUDE_OFFSET) / 15 - _ONSET_H, 24)
        # Taking a turn off for each night makes this continuous where the longitude wraps.
        cell, across = np.divmod((east - 360 * night) * _KM_PER_DEGREE - _DRIFT_KM_H * age, _CELL_KM)
        chance, width, top, depth, phase = self._draws[:, cell.astype(int) % _CELLS]
        apex = apex_height(np.radians(magnetic_latitude(latitude, longitude, self.year)), altitude)
        middle = _CELL_KM * (0.4 + 0.2 * phase)
        middle += sum(size * np.sin(apex / scale + 100 * phase) for size, scale in _MEANDERS)
        inside = expit((_drawn(width, _WIDTH_KM) / 2 - np.abs(across - middle)) / _WALL_KM)
        risen = _drawn(top, _APEX_KM) * np.minimum(age / _RISE_H, 1)
        inside *= expit((risen - apex) / 25) * expit((altitude - _BOTTOM_KM) / 10)
        return (chance < _OCCUPIED) * _drawn(depth, _DEPTH) * np.clip((_LIFE_H - age) / 2, 0, 1) * inside


def _drawn(uniform: Floats, limits: tuple[float, float]) -> Floats:
    return limits[0] + uniform * (limits[1] - limits[0])
