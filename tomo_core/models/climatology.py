"""The PyIRI climatology of one day."""

from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.geometry.timescales import HOUR_S, day_start
from tomo_core.models.parametric import HMF2_FLOOR_KM, Parameter, ParametricIonosphere

_NEQUICK_GROWTH = 0.125
_MIN_DENSITY = 2e10
# The model's maps follow the Sun hour by hour, and have little structure in longitude.
_STEPS_DEG = (2.5, 15.0)


def day_grid(day: date, latitude_step: float, longitude_step: float) -> GlobalGrid:
    """Hourly maps from midnight to midnight."""
    return GlobalGrid(latitude_step, longitude_step, day_start(day), HOUR_S, 25)


def run_pyiri(
    day: date, f107: float, grid: GlobalGrid, altitude: Floats, ursi: bool = False
) -> tuple[Any, Any, Floats]:
    """PyIRI's F2 and E parameters and its density, on a `day_grid` with the CCIR or URSI maps."""
    import PyIRI

    latitude, longitude = (values.ravel() for values in grid.mesh())
    with np.errstate(all="ignore"):
        f2, _, e, *_, density = PyIRI.edp_update.IRI_density_1day(
            day.year,
            day.month,
            day.day,
            np.arange(24.0),
            longitude,
            latitude,
            altitude,
            f107,
            PyIRI.coeff_dir,
            int(ursi),
        )

    def on_grid(values: Floats) -> Floats:
        return values[np.arange(25) % 24].reshape(*grid.shape, *values.shape[2:])

    f2, e = ({name: on_grid(values) for name, values in layer.items()} for layer in (f2, e))
    return f2, e, on_grid(np.moveaxis(density, 1, 2))


@lru_cache(maxsize=2)
def climatology(day: date, f107: float) -> ParametricIonosphere:
    """PyIRI's layers for a solar flux in sfu. It takes about a second, so it is cached."""
    grid = day_grid(day, *_STEPS_DEG)
    f2, e, _ = run_pyiri(day, f107, grid, np.array([300.0]))
    values = {
        Parameter.NMF2: np.maximum(f2["Nm"], _MIN_DENSITY),
        Parameter.HMF2: np.clip(f2["hm"], 190, 600) - HMF2_FLOOR_KM,
        Parameter.BOTTOM: np.clip(f2["B_bot"], 12, 90),
        Parameter.TOP: np.clip(f2["B_top"], 20, 120),
        Parameter.GROWTH: _NEQUICK_GROWTH,
        Parameter.LEDGE: 0.7 * e["Nm"],
        Parameter.NME: e["Nm"],
        Parameter.PLASMASPHERE: _plasmasphere_tecu(grid, day.year),
    }
    parameters = np.stack(
        [np.broadcast_to(values.get(parameter, 1.0), grid.shape) for parameter in Parameter], -1
    )
    return ParametricIonosphere(grid, np.log(parameters).astype(np.float32))


def _plasmasphere_tecu(grid: GlobalGrid, year: int) -> Floats:
    """A first guess: a few TECU over the magnetic equator, and little over the poles."""
    return 1.5 + 3.5 * np.cos(np.radians(magnetic_latitude(*grid.mesh(), year))) ** 4
