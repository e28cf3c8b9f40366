"""The layers' parameters over the globe and the hours of a mean day."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Flags, Floats, Integers
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.timescales import DAY_S, HOUR_S
from tomo_core.layer_model import Mode, chapman_sum
from tomo_core.layer_model.chapman_sum import F1, F1_5, F2, HEIGHT, PARAMETERS, SCALE, TOP_SCALE, D, E
from tomo_core.layer_model.harmonics import Places, fit_harmonics, ranked_terms, synthesize

MIN_PROFILES = 100
MAX_TERMS = 1200
# Mapped as natural logarithms. The lower layers' densities are not, because they are often 0.
LOGARITHMIC = np.isin(np.arange(len(PARAMETERS)), [F2, TOP_SCALE, *range(SCALE, TOP_SCALE, 3)])
# Parameters that the same profiles give, each group with its most terms and its profiles for each term.
_GROUPS = [
    ([F2, F2 + HEIGHT, F2 + SCALE, TOP_SCALE], MAX_TERMS, 2),
    *(([layer], 200, 5) for layer in (F1_5, F1, E, D)),
    *(([layer + HEIGHT, layer + SCALE], 30, 20) for layer in (F1_5, F1, E, D)),
]
_GRID = GlobalGrid(2.0, 5.0, 0.0, HOUR_S, 25)
_FINER_GRID = replace(_GRID, latitude_step=1.0)


@dataclass(frozen=True, eq=False, repr=False)
class LayerMaps:
    """An ionosphere that repeats every day.

    Attributes:
        period: ``2006-09-15`` or ``2006-09-01/2006-09-30``.
        retrieval: whose profiles were fitted.
        terms: rows of degree, order, diurnal harmonic and phase, as in `harmonics`.
        coefficients: (term, parameter).
        profiles: how many gave each parameter.
    """

    period: str
    retrieval: str
    mode: Mode
    terms: Integers
    coefficients: Floats
    profiles: Integers

    def parameters(self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """The `PARAMETERS` on a new last axis."""
        return _GRID.interpolate(self._gridded, np.mod(time, DAY_S), latitude, longitude)

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        return chapman_sum.layer_density(self.parameters(time, latitude, longitude), altitude).astype(float)

    @cached_property
    def _gridded(self) -> Floats:
        latitude, longitude = _GRID.mesh()
        own_latitude = np.degrees(Places.of(np.zeros(1), latitude, longitude, _year_of(self.period)).latitude)
        sums = synthesize(self.terms, self.coefficients, _FINER_GRID)
        values = _FINER_GRID.interpolate(sums, _GRID.time[:, None, None], own_latitude, longitude)
        values[..., LOGARITHMIC] = np.exp(values[..., LOGARITHMIC])
        return np.clip(values, chapman_sum.LOWEST, chapman_sum.HIGHEST, out=values)

    def __getstate__(self) -> dict[str, Any]:
        """Without the grid, which is a hundred times larger than the rest and quick to remake."""
        return {name: value for name, value in vars(self).items() if name != "_gridded"}


def map_layers(samples: Floats, period: str, retrieval: str, mode: Mode) -> LayerMaps:
    """Fit the harmonics to `samples`, which are rows of time, latitude, longitude and `PARAMETERS`."""
    known = np.isfinite(samples[:, 3:])
    profiles = known.sum(axis=0)
    if profiles[F2] < MIN_PROFILES:
        raise NotRetrievable(f"the layer model needs {MIN_PROFILES} good profiles, and got {profiles[F2]}")
    places = Places.of(samples[:, 0], samples[:, 1], samples[:, 2], _year_of(period))
    coefficients = np.zeros((MAX_TERMS, len(PARAMETERS)), np.float32)
    coefficients[0] = _as_mapped(chapman_sum.USUAL, LOGARITHMIC)
    used = 1
    for columns, most, profiles_per_term in _GROUPS:
        rows = known[:, columns[0]]
        if count := min(most, profiles[columns[0]] // profiles_per_term):
            values = _as_mapped(samples[:, 3:][:, columns][rows], LOGARITHMIC[columns])
            coefficients[:count, columns] = fit_harmonics(places[rows], values, mode, count)
            used = max(used, count)
    return LayerMaps(period, retrieval, mode, ranked_terms(mode)[0][:used], coefficients[:used], profiles)


def _as_mapped(values: Floats, logarithmic: Flags) -> Floats:
    return np.log(values, out=values.copy(), where=logarithmic)


def _year_of(period: str) -> int:
    return date.fromisoformat(period.partition("/")[0]).year
