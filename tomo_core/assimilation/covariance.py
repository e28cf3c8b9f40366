"""The background's error covariance B, as a square root U with B = U U^T.

Errors of the profile parameters are a sum of independent patterns. Each has Gaussian correlations in time,
magnetic latitude and longitude, and either stays over the ground or moves west with the Sun. U is never
formed: it is a few eigenvectors in time and latitude, times Fourier modes in longitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.compiling import kernel
from tomo_core.geometry.ellipsoid import wrap_longitude
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import magnetic_latitude, magnetic_longitude
from tomo_core.geometry.timescales import HOUR_S
from tomo_core.lanes import load, store, zeros
from tomo_core.models.parametric import COMPONENTS, Parameter

_MAGNETIC_GRID = GlobalGrid(2.0, 7.5)
# Modes with a smaller share of the largest variance are dropped.
_LEAST_VARIANCE = 0.01


@dataclass(frozen=True)
class Pattern:
    """
    Attributes:
        hours, latitude, longitude: correlation lengths; the last two in degrees, at the equator.
        follows_sun: whether it is fixed in local time, instead of over the ground.
        deviation: the standard deviation of each `Parameter`.
        conjugate: the correlation between the two ends of a field line at low latitudes.
        tropical: by what fraction the deviations are larger at the equatorial anomaly.
        recurring: the correlation with the same hour of the next day, for a pattern that lasts a few hours.
    """

    hours: float
    latitude: float
    longitude: float
    follows_sun: bool
    deviation: tuple[float, ...]
    conjugate: float = 0.0
    tropical: float = 0.0
    recurring: float = 0.0


class BackgroundErrors:
    """U and its adjoint, between a flat control vector and the state (latitude, longitude, time, parameter).

    `mixing` (pattern, control component, parameter) is a square root of each pattern's covariance between
    the parameters. It starts as the diagonal of the deviations, and may be changed. `emphasis`, of the
    state's shape, multiplies all deviations.
    """

    def __init__(
        self, patterns: Sequence[Pattern], grid: GlobalGrid, year: int, emphasis: Floats | None = None
    ) -> None:
        self.shape = (*grid.shape[1:], grid.times, len(Parameter))
        self.mixing = np.array([np.diag(pattern.deviation) for pattern in patterns], np.float32)
        emphasis = np.ones(self.shape) if emphasis is None else emphasis
        self._emphasis = emphasis.astype(np.float32).reshape(-1, grid.times * len(Parameter))
        self._factors = [_Factors(pattern, (grid.time - grid.start) / HOUR_S) for pattern in patterns]
        self._ends = np.cumsum([np.prod(each.shape) for each in self._factors])
        self._rows = np.cumsum([0, *(each.shape[1] for each in self._factors)])
        waves = max(each.shape[0] for each in self._factors)
        # (wave, latitude, mode), the modes of all patterns side by side.
        self._latitude = np.concatenate(
            [np.pad(each.latitude, ((0, waves - each.shape[0]), (0, 0), (0, 0))) for each in self._factors], 2
        )
        # Broad patterns have few waves, so each wave needs only the modes from this one on.
        self._first = [int(np.flatnonzero(each.any(axis=0))[0]) for each in self._latitude]
        angle = np.outer(np.radians(_MAGNETIC_GRID.longitude), np.arange(waves))
        self._waves = np.stack([np.cos(angle), -np.sin(angle)], -1).reshape(len(angle), -1).astype(np.float32)
        self._to_geographic = _to_geographic(grid, year)
        # Kept between calls, since fresh memory of this size costs as much as the arithmetic.
        self._modes = np.zeros((waves, self._rows[-1], 2 * grid.times, len(Parameter)), np.float32)
        self._spectrum = np.zeros((self._latitude.shape[1], waves, self._modes[0, 0].size), np.float32)
        self._magnetic = np.zeros((*_MAGNETIC_GRID.shape[1:], self._emphasis.shape[1]), np.float32)

    @property
    def size(self) -> int:
        return int(self._ends[-1])

    def parts(self, control: Floats) -> list[Floats]:
        """Views of each pattern's share of `control`: (wave, latitude mode, time mode, parameter)."""
        parts = np.split(control, self._ends[:-1])
        return [part.reshape(each.shape) for part, each in zip(parts, self._factors, strict=True)]

    def field(self, control: Floats) -> Floats:
        """U times `control`."""
        for index, part in enumerate(self.parts(control.astype(np.float32, copy=False))):
            mixed = (part.reshape(-1, len(Parameter)) @ self.mixing[index]).reshape(part.shape)
            np.matmul(self._factors[index].time, mixed, out=self._modes_of(index))
        modes = self._modes.reshape(*self._modes.shape[:2], -1)
        for wave, first in enumerate(self._first):
            np.matmul(self._latitude[wave, :, first:], modes[wave, first:], out=self._spectrum[:, wave])
        spectrum = self._spectrum.reshape(len(self._spectrum), self._waves.shape[1], -1)
        magnetic = np.matmul(self._waves, spectrum, out=self._magnetic).reshape(-1, spectrum.shape[2])
        return _interpolated(magnetic, *self._to_geographic, self._emphasis).reshape(self.shape)

    def control(self, field: Floats) -> Floats:
        """U^T times `field`."""
        magnetic = self._magnetic.reshape(-1, self._emphasis.shape[1])
        field = np.ascontiguousarray(field, np.float32).reshape(self._emphasis.shape)
        _spread(field, *self._to_geographic, self._emphasis, magnetic)
        spectrum = self._spectrum.reshape(len(self._spectrum), self._waves.shape[1], -1)
        np.matmul(self._waves.T, self._magnetic, out=spectrum)
        modes = self._modes.reshape(*self._modes.shape[:2], -1)
        for wave, first in enumerate(self._first):
            np.matmul(self._latitude[wave, :, first:].T, self._spectrum[:, wave], out=modes[wave, first:])
        control = np.empty(self.size, np.float32)
        for index, part in enumerate(self.parts(control)):
            mixed = self._factors[index].time.swapaxes(2, 3) @ self._modes_of(index)
            np.matmul(
                mixed.reshape(-1, len(Parameter)), self.mixing[index].T, out=part.reshape(-1, len(Parameter))
            )
        return control

    def _modes_of(self, index: int) -> Floats:
        return self._modes[: self._factors[index].shape[0], self._rows[index] : self._rows[index + 1]]


class _Factors:
    """One pattern's square roots for each wave in longitude: `time` (wave, 1, cosine and sine by hour, mode)
    and `latitude` (wave, latitude, mode)."""

    def __init__(self, pattern: Pattern, hours: Floats) -> None:
        latitude = _MAGNETIC_GRID.latitude
        waves = np.arange(1 + int(np.sqrt(-2 * np.log(_LEAST_VARIANCE)) / np.radians(pattern.longitude)))
        turn = np.outer(waves, hours)[..., None] * np.radians(15.0 * pattern.follows_sun)
        root = _root(_time_correlation(pattern, hours))
        cos, sin = np.cos(turn) * root, np.sin(turn) * root
        self.time = np.block([[cos, -sin], [sin, cos]])[:, None].astype(np.float32)
        size = _wave_amplitudes(waves, latitude, pattern.longitude)
        size *= 1 + pattern.tropical * _gaussian(latitude, 22.0)
        self.latitude = (size[..., None] * _root(_latitude_correlation(pattern, latitude))).astype(np.float32)
        self.shape = (waves.size, self.latitude.shape[2], self.time.shape[3], len(Parameter))


def _time_correlation(pattern: Pattern, hours: Floats) -> Floats:
    lag = np.abs(hours[:, None] - hours)
    days = np.arange(-3, 4)[:, None, None]
    correlation = (pattern.recurring ** np.abs(days) * _gaussian(lag - 24 * days, pattern.hours)).sum(axis=0)
    return np.asarray(correlation / correlation[0, 0])


def _gaussian(distance: Floats, length: float) -> Floats:
    return np.exp(-0.5 * (distance / length) ** 2)


def _root(correlation: Floats) -> Floats:
    variances, vectors = np.linalg.eigh(correlation)
    kept = variances > _LEAST_VARIANCE * variances[-1]
    return vectors[:, kept] * np.sqrt(variances[kept])


def _latitude_correlation(pattern: Pattern, latitude: Floats) -> Floats:
    # Structures are narrowest at the anomaly, and broaden toward the poles.
    stretched = latitude / 2 + 25 * np.tanh(latitude / 50)
    mirrored = np.sqrt(pattern.conjugate) * _gaussian(latitude, 40.0)
    covariance = _gaussian(stretched[:, None] - stretched, pattern.latitude)
    covariance += np.outer(mirrored, mirrored) * _gaussian(stretched[:, None] + stretched, pattern.latitude)
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))


def _wave_amplitudes(waves: np.ndarray, latitude: Floats, length_deg: float) -> Floats:
    """(wave, latitude), for a correlation length that is about the same in km at all latitudes."""
    length = np.radians(length_deg) / np.sqrt(np.maximum(np.cos(np.radians(latitude)), 1e-3))
    variance = np.where(waves > 0, 2, 1)[:, None] * np.exp(-0.5 * np.outer(waves, length) ** 2)
    return np.sqrt(variance / variance.sum(axis=0))


def _to_geographic(grid: GlobalGrid, year: int) -> tuple[Integers, Floats]:
    """For each node of one map of `grid`: the four magnetic nodes around it, and their weights."""
    latitude, longitude = (values.ravel() for values in grid.mesh())
    magnetic = magnetic_latitude(latitude, longitude, year)
    _, row, column = _MAGNETIC_GRID.locate(0.0, magnetic, _pattern_longitude(latitude, longitude, year)).T
    _, rows, columns = _MAGNETIC_GRID.shape
    south, west = np.clip(row.astype(int), 0, rows - 2), column.astype(int)
    corners = [(south + north, west + east) for north in (0, 1) for east in (0, 1)]
    weights = np.stack([(1 - np.abs(row - y)) * (1 - np.abs(column - x)) for y, x in corners], -1)
    return np.stack([y * columns + x % columns for y, x in corners], -1), weights.astype(np.float32)


@kernel
def _interpolated(magnetic: Floats, corners: Integers, weights: Floats, emphasis: Floats) -> Floats:
    """From rows on the magnetic grid to rows on the geographic one, times `emphasis`."""
    field, size = np.empty_like(emphasis), emphasis.shape[1]
    for node in range(len(field)):
        for k in range(0, size, COMPONENTS):
            value = zeros(COMPONENTS)
            for corner in range(4):
                value += weights[node, corner] * load(magnetic, corners[node, corner] * size + k, COMPONENTS)
            store(field, node * size + k, value * load(emphasis, node * size + k, COMPONENTS))
    return field


@kernel
def _spread(field: Floats, corners: Integers, weights: Floats, emphasis: Floats, magnetic: Floats) -> None:
    """The adjoint of `_interpolated`."""
    value, is_begun = np.empty(field.shape[1], np.float32), np.zeros(len(magnetic), np.bool_)
    for node in range(len(field)):
        for k in range(value.size):
            value[k] = field[node, k] * emphasis[node, k]
        for corner in range(4):
            row, weight = corners[node, corner], weights[node, corner]
            if not is_begun[row]:  # Emptied only now, so that the row is fetched from memory once.
                magnetic[row].fill(0)
                is_begun[row] = True
            for k in range(value.size):
                magnetic[row, k] += weight * value[k]
    for row in range(len(magnetic)):
        if not is_begun[row]:
            magnetic[row].fill(0)


def _pattern_longitude(latitude: Floats, longitude: Floats, year: int) -> Floats:
    """Magnetic longitude, turned so that it agrees with the geographic one on average."""
    magnetic = magnetic_longitude(latitude, longitude, year)
    return wrap_longitude(magnetic - 72.0)
