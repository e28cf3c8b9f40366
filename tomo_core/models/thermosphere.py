"""Atomic and molecular oxygen from NRLMSIS 2.1, evaluated once a day on a coarse grid."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.timescales import HOUR_S, day_start, to_datetime64
from tomo_core.models.gridded import GriddedIonosphere
from tomo_core.models.indices import SolarIndices

_ALTITUDE_KM = np.array([80, 85, 90, 95, 100, 110, 120, 135, 155, 180, 220, 270, 340, 450, 700, 1500.0])


@dataclass(frozen=True, eq=False)
class Thermosphere:
    """Each gas has a `density(time, latitude, longitude, altitude)` in m^-3."""

    o: GriddedIonosphere
    o2: GriddedIonosphere


@lru_cache(maxsize=2)
def thermosphere(day: date, indices: SolarIndices) -> Thermosphere:
    import pymsis

    grid = GlobalGrid(15.0, 30.0, day_start(day), 2 * HOUR_S, 13)
    # Given all three indices, pymsis downloads nothing. NRLMSIS takes the flux of the day before.
    result = pymsis.calculate(
        to_datetime64(grid.time),
        grid.longitude,
        grid.latitude,
        _ALTITUDE_KM,
        f107s=np.full(grid.times, indices.f107_previous),
        f107as=np.full(grid.times, indices.f107_mean),
        aps=np.full((grid.times, 7), indices.ap),
    ).swapaxes(1, 2)
    gases = (result[..., gas] for gas in (pymsis.Variable.O, pymsis.Variable.O2))
    logarithms = (np.ascontiguousarray(np.log(np.fmax(gas, 1.0)), np.float32) for gas in gases)
    return Thermosphere(*(GriddedIonosphere(grid, _ALTITUDE_KM, each) for each in logarithms))
