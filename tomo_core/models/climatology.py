"""The PyIRI climatology of one day."""

from collections.abc import Iterator
from copy import deepcopy
from datetime import date
from functools import lru_cache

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
CCIR, URSI = 0, 1  # PyIRI's numbers for the two sets of maps of foF2

_Layer = dict[str, Floats]


def day_grid(day: date, latitude_step: float, longitude_step: float) -> GlobalGrid:
    """Hourly maps from midnight to midnight."""
    return GlobalGrid(latitude_step, longitude_step, day_start(day), HOUR_S, 25)


@lru_cache(maxsize=4)
def monthly_means(year: int, month: int, steps_deg: tuple[float, float], maps: int) -> tuple[_Layer, _Layer]:
    """PyIRI's F2 and E layers by hour, node and solar level. They take a second, and serve sixty days."""
    import PyIRI

    latitude, longitude = (values.ravel() for values in GlobalGrid(*steps_deg).mesh())
    with np.errstate(all="ignore"):
        f2, _, e, *_ = PyIRI.edp_update.IRI_monthly_mean_par(
            year, month, np.arange(24.0), longitude, latitude, PyIRI.coeff_dir, maps
        )
    return f2, e


def _layers(day: date, f107: float, grid: GlobalGrid) -> Iterator[_Layer]:
    """The F2 and the E layer on the `day_grid`, between the months and the solar levels as PyIRI has it."""
    from PyIRI import main_library as iri

    *months, earlier, later = iri.day_of_the_month_corr(day.year, day.month, day.day)
    by_month = (monthly_means(each.year, each.month, _STEPS_DEG, CCIR) for each in months)
    for means in zip(*by_month, strict=True):
        layer = iri.fractional_correction_of_dictionary(earlier, later, *deepcopy(means))
        layer = iri.solar_interpolation_of_dictionary(layer, f107)
        layer["Nm"] = iri.limit_Nm(iri.freq2den(layer["fo"]))
        yield {name: values[np.arange(25) % 24].reshape(grid.shape) for name, values in layer.items()}


@lru_cache(maxsize=2)
def climatology(day: date, f107: float) -> ParametricIonosphere:
    """PyIRI's layers for a solar flux in sfu."""
    grid = day_grid(day, *_STEPS_DEG)
    with np.errstate(all="ignore"):
        f2, e = _layers(day, f107, grid)
    values: dict[Parameter, Floats | float] = {
        Parameter.NMF2: np.maximum(f2["Nm"], _MIN_DENSITY),
        Parameter.HMF2: np.clip(f2["hm"], 190, 600) - HMF2_FLOOR_KM,
        Parameter.BOTTOM: np.clip(f2["B_bot"], 12, 90),
        Parameter.TOP: np.clip(f2["B_top"], 20, 120),
        Parameter.GROWTH: _NEQUICK_GROWTH,
        Parameter.LEDGE: 0.7 * e["Nm"],
        Parameter.NME: e["Nm"],
        Parameter.PLASMASPHERE: _plasmasphere_tecu(grid, day.year, f107),
    }
    parameters = np.stack(
        [np.broadcast_to(values.get(parameter, 1.0), grid.shape) for parameter in Parameter], -1
    )
    return ParametricIonosphere(grid, np.log(parameters).astype(np.float32))


def _plasmasphere_tecu(grid: GlobalGrid, year: int, f107: float) -> Floats:
    """A first guess: a few TECU over the magnetic equator, little over the poles, more at solar maximum."""
    at_minimum = 1.5 + 3.5 * np.cos(np.radians(magnetic_latitude(*grid.mesh(), year))) ** 4
    return np.asarray(at_minimum * np.sqrt(f107 / 70))
