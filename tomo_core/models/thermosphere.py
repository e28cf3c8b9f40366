"""Atomic and molecular oxygen from NRLMSIS 2.1, evaluated once a day on a coarse grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.timescales import HOUR_S, day_start, to_datetime64
from tomo_core.models.indices import SolarIndices
from tomo_core.models.ionosphere import GriddedIonosphere

_ALTITUDE_KM = np.array([80, 85, 90, 95, 100, 110, 120, 135, 155, 180, 220, 270, 340, 450, 700, 1500.0])


@dataclass(frozen=True, eq=False)
class Thermosphere:
    """Each gas has a `density(time, latitude, longitude, altitude)` in m^-3."""

    o: GriddedIonosphere
    o2: GriddedIonosphere


@lru_cache(maxsize=2)
def thermosphere(day: date, indices: SolarIndices) -> Thermosphere:
    grid = GlobalGrid(15.0, 30.0, day_start(day), 2 * HOUR_S, 13)
    place = np.meshgrid(to_datetime64(grid.time), grid.latitude, grid.longitude, _ALTITUDE_KM, indexing="ij")
    path = [each.ravel() for each in place]
    gases = msis(("O", "O2"), path, indices.f107_previous, indices.f107_mean, indices.ap).astype(np.float32)
    return Thermosphere(
        *(GriddedIonosphere(grid, _ALTITUDE_KM, gas.reshape(place[0].shape)) for gas in gases)
    )


def msis(
    variables: Sequence[str],
    path: Sequence[np.ndarray],
    f107_previous: ArrayLike,
    f107_mean: ArrayLike,
    ap: ArrayLike,
) -> Floats:
    """The logarithms (variable, point) of NRLMSIS 2.1's m^-3 and kelvin, by pymsis's names.

    `path` is each point's datetime64, latitude, longitude and km. The model wants the flux of the day before.
    """
    import pymsis

    time, latitude, longitude, altitude = path
    flux, mean, daily = (np.broadcast_to(each, time.shape) for each in (f107_previous, f107_mean, ap))
    # With arrays of one length, pymsis follows a path; given all three indices, it downloads nothing.
    model = pymsis.calculate(time, longitude, latitude, altitude, flux, mean, np.repeat(daily[:, None], 7, 1))
    return np.log(
        np.fmax(model[:, [pymsis.Variable[name] for name in variables]].T.astype(float, order="C"), 1.0)
    )
