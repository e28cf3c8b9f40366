"""Spherical harmonics that vary through the day, and their robust, regularized fit to scattered values.

A term of degree n, order m and diurnal harmonic k is

    P_n^|m|(sin latitude) cos(m longitude + k UT - phase),

with UT as an angle and a phase of 0 or 90 degrees. In local time its argument is k LT + (m - k) longitude.
So one form serves both modes, which differ in the terms that they expect to be large.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import sph_legendre_p_all

from tomo_core.arrays import Flags, Floats, Integers
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.geometry.timescales import DAY_S
from tomo_core.layer_model import Mode

_MAX_DEGREE, _MAX_ORDER, _MAX_HARMONIC = 30, 10, 8
# A term's expected variance starts to fall off at this degree, and at this many waves a day or a circle.
_DEGREE_KNEE, _WAVE_KNEE = 4.0, 2.0
# At a fixed local time, the variance of one wave in longitude as a share of that of none.
_LONGITUDE_SHARE = 0.2
# Neighbouring profiles share their errors, so they tell less than their number suggests.
_RIDGE_MARGIN = 2.0
_HUBER, _ROBUST_PASSES = 1.5, 4
_BLOCK = 5000


@dataclass(frozen=True, eq=False)
class Places:
    """The harmonics' latitude, the longitude and the universal time, all in radians."""

    latitude: Floats
    longitude: Floats
    time: Floats

    @classmethod
    def of(cls, time: Floats, latitude: Floats, longitude: Floats, year: int) -> "Places":
        """Like modip, the latitude is 0 on the magnetic equator, and keeps the poles where meridians meet."""
        magnetic = np.radians(magnetic_latitude(latitude, longitude, year), dtype=float)
        blended = np.arctan2(magnetic, np.sqrt(np.abs(np.cos(np.radians(latitude, dtype=float)))))
        return cls(blended, np.radians(longitude, dtype=float), 2 * np.pi * (time % DAY_S) / DAY_S)

    def __getitem__(self, index: slice | Flags) -> "Places":
        return Places(self.latitude[index], self.longitude[index], self.time[index])


@cache
def ranked_terms(mode: Mode) -> tuple[Integers, Floats]:
    """Rows of (degree, order, harmonic, phase in quarter turns) and their expected sizes, largest first."""
    grid = np.mgrid[: _MAX_DEGREE + 1, -_MAX_ORDER : _MAX_ORDER + 1, : _MAX_HARMONIC + 1, :2]
    n, m, k, sine = terms = grid.reshape(4, -1)
    distinct = (np.abs(m) <= n) & ((k > 0) | (m > 0) | ((m == 0) & (sine == 0)))
    if mode is Mode.LOCAL_TIME:
        by_longitude = np.where(m == k, 1, _LONGITUDE_SHARE / np.maximum(np.abs(m - k), 1))
    else:
        by_longitude = 1 / (1 + (m / _WAVE_KNEE) ** 2)
    variance = by_longitude / (1 + (k / _WAVE_KNEE) ** 2) / (1 + (n / _DEGREE_KNEE) ** 2) ** 2
    order = np.argsort(-variance[distinct], kind="stable")
    return terms.T[distinct][order], np.sqrt(variance[distinct][order])


def basis(terms: Integers, places: Places) -> Floats:
    """The value of each term (row) at each place. A harmonic's mean square over the sphere is 1 or 1/2."""
    waves, wave = np.unique(terms[:, 1:], axis=0, return_inverse=True)
    return _legendre(terms, places.latitude) * _cosines(waves, places.longitude, places.time)[wave]


def synthesize(terms: Integers, coefficients: Floats, grid: GlobalGrid) -> Floats:
    """The sums for `coefficients` (term, column), as a field on a grid in the harmonics' own latitude."""
    waves, wave = np.unique(terms[:, 1:], axis=0, return_inverse=True)
    legendre = _legendre(terms, np.radians(grid.latitude))
    meridians = np.array(
        [legendre[wave == each].T @ coefficients[wave == each] for each in range(len(waves))]
    )
    cosines = _cosines(waves, np.radians(grid.longitude), 2 * np.pi * grid.time[:, None] / DAY_S)
    return np.tensordot(cosines.astype(np.float32), meridians.astype(np.float32), (0, 0)).swapaxes(1, 2)


def _legendre(terms: Integers, latitude: Floats) -> Floats:
    degree, order = terms[:, 0], np.abs(terms[:, 1])
    table = sph_legendre_p_all(degree.max(), order.max(), np.pi / 2 - latitude)[0]
    return np.sqrt(4 * np.pi) * table[degree, order]


def _cosines(waves: Integers, longitude: Floats, time: Floats) -> Floats:
    """For each row of order, harmonic and phase."""
    angles = np.array(np.broadcast_arrays(longitude, time, -np.pi / 2))
    return np.cos(np.tensordot(waves, angles, 1))


def fit_harmonics(places: Places, values: Floats, mode: Mode, count: int) -> Floats:
    """The coefficients (term, column) of the first `count` ranked terms, for each column of `values`.

    Each column gets a ridge of its own. Huber's loss is minimized by pulling outliers toward the last
    fit, which leaves the normal matrix the same for every pass.
    """
    terms, sizes = ranked_terms(mode)
    design = _design(terms[:count], sizes[:count], places)
    strengths, vectors = np.linalg.eigh(sum(block @ block.T for _, block in design()))
    strengths = np.maximum(strengths, 0)[:, None]
    centre = np.median(values, axis=0)
    departures = pulled = values - centre
    for _ in range(_ROBUST_PASSES):
        projected = vectors.T @ sum(block @ pulled[rows] for rows, block in design())
        solution = vectors @ (projected / (strengths + _best_ridge(strengths, projected, pulled)))
        fitted = np.concatenate([block.T @ solution for _, block in design()])
        pulled = fitted + _clipped(departures - fitted)
    coefficients = solution * sizes[:count, None]
    coefficients[0] += centre
    return coefficients


def _design(terms: Integers, sizes: Floats, places: Places) -> Callable[[], Iterator[tuple[slice, Floats]]]:
    """Passes over the scaled basis. One block of places is held at a time: a whole day, a part of a month."""

    @lru_cache(maxsize=1)
    def block(start: int) -> tuple[slice, Floats]:
        rows = slice(start, start + _BLOCK)
        return rows, basis(terms, places[rows]) * sizes[:, None]

    return lambda: map(block, range(0, places.time.size, _BLOCK))


def _best_ridge(strengths: Floats, projected: Floats, values: Floats) -> Floats:
    """For each column, by the marginal likelihood of its values; `strengths` are the normal matrix's."""
    ridges = np.geomspace(1e-5, 1e5, 51)[:, None, None]
    misfit = (values**2).sum(0) - (projected**2 / (strengths + ridges)).sum(1)
    score = len(values) * np.log(np.maximum(misfit, 1e-300)) + np.log1p(strengths / ridges).sum(1)
    return _RIDGE_MARGIN * ridges.ravel()[score.argmin(0)]


def _clipped(residuals: Floats) -> Floats:
    limit = _HUBER * 1.4826 * np.median(np.abs(residuals), axis=0)
    return np.clip(residuals, -limit, limit)
