"""The background's error covariance B, as a square root U with B = U U^T.

Errors of the profile parameters are a sum of independent patterns. Each has Gaussian correlations in time,
magnetic latitude and longitude, and either stays over the ground or moves west with the Sun. U is never
formed: it is a few eigenvectors in time and latitude, times Fourier modes in longitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import wrap_longitude
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import magnetic_latitude, magnetic_longitude
from tomo_core.geometry.timescales import HOUR_S
from tomo_core.models.parametric import Parameter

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
    """

    hours: float
    latitude: float
    longitude: float
    follows_sun: bool
    deviation: tuple[float, ...]
    conjugate: float = 0.0
    tropical: float = 0.0


class BackgroundErrors:
    """U and its adjoint, between a flat control vector and parameter fields on `grid`."""

    def __init__(self, patterns: Sequence[Pattern], grid: GlobalGrid, year: int) -> None:
        self._shape = grid.shape
        self._patterns = [_Factors(pattern, (grid.time - grid.start) / HOUR_S) for pattern in patterns]
        self._ends = np.cumsum([2 * np.prod(pattern.shape) for pattern in self._patterns])
        waves = max(pattern.shape[0] for pattern in self._patterns)
        angle = np.outer(np.radians(_MAGNETIC_GRID.longitude), np.arange(waves))
        self._waves = np.hstack([np.cos(angle), -np.sin(angle)]).astype(np.float32)
        self._to_geographic = _to_geographic(grid, year)
        self._to_magnetic = self._to_geographic.T.tocsr()

    @property
    def size(self) -> int:
        return int(self._ends[-1])

    def field(self, control: Floats) -> Floats:
        """U times `control`: (time, latitude, longitude, parameter)."""
        times, latitudes = self._shape[0], _MAGNETIC_GRID.latitude.size
        spectrum = np.zeros((self._waves.shape[1] // 2, times, len(Parameter), latitudes), np.complex64)
        for pattern, part in zip(
            self._patterns, np.split(control.astype(np.float32), self._ends[:-1]), strict=True
        ):
            spectrum[: pattern.shape[0]] += pattern.spectrum(part)
        by_latitude = np.moveaxis(np.concatenate([spectrum.real, spectrum.imag]), 3, 0)
        magnetic = self._waves @ by_latitude.reshape(latitudes, self._waves.shape[1], -1)
        geographic = self._to_geographic @ magnetic.reshape(-1, times * len(Parameter))
        return np.ascontiguousarray(np.moveaxis(geographic.reshape(*self._shape[1:], times, -1), 2, 0))

    def control(self, field: Floats) -> Floats:
        """U^T times `field`."""
        times, latitudes = self._shape[0], _MAGNETIC_GRID.latitude.size
        magnetic = self._to_magnetic @ np.moveaxis(field, 0, 2).reshape(-1, times * len(Parameter))
        by_latitude = self._waves.T @ magnetic.reshape(latitudes, len(self._waves), -1)
        real, imaginary = np.split(
            np.moveaxis(by_latitude, 0, 2).reshape(-1, times, len(Parameter), latitudes), 2
        )
        spectrum = real + np.complex64(1j) * imaginary
        return np.concatenate([pattern.control(spectrum[: pattern.shape[0]]) for pattern in self._patterns])


class _Factors:
    """One pattern's share of U, up to the spectrum in longitude: (wave, time, parameter, latitude)."""

    def __init__(self, pattern: Pattern, hours: Floats) -> None:
        latitude = _MAGNETIC_GRID.latitude
        waves = np.arange(1 + int(np.sqrt(-2 * np.log(_LEAST_VARIANCE)) / np.radians(pattern.longitude)))
        turn = np.exp(1j * np.outer(waves, hours) * np.radians(15.0 * pattern.follows_sun))
        self._time = (turn[..., None] * _root(_gaussian(hours[:, None] - hours, pattern.hours))).astype(
            np.complex64
        )
        self._latitude = _root(_latitude_correlation(pattern, latitude)).astype(np.float32)
        self._used = np.flatnonzero(pattern.deviation)
        size = np.outer(
            np.array(pattern.deviation)[self._used], 1 + pattern.tropical * _gaussian(latitude, 22.0)
        )
        self._size = (_wave_amplitudes(waves, latitude, pattern.longitude)[:, None, None] * size).astype(
            np.float32
        )
        self.shape = (waves.size, self._time.shape[2], self._used.size, self._latitude.shape[1])

    def spectrum(self, control: Floats) -> np.ndarray:
        waves, modes, parameters, latitude_modes = self.shape
        spread = (control.reshape(-1, latitude_modes) @ self._latitude.T).reshape(
            2, waves, modes, parameters, -1
        )
        spread = (spread[0] + np.complex64(1j) * spread[1]) * self._size
        spectrum = np.zeros((waves, self._time.shape[1], len(Parameter), len(self._latitude)), np.complex64)
        spectrum[:, :, self._used] = (self._time @ spread.reshape(waves, modes, -1)).reshape(
            waves, -1, parameters, len(self._latitude)
        )
        return spectrum

    def control(self, spectrum: np.ndarray) -> Floats:
        waves, modes, parameters, _ = self.shape
        spread = self._time.conj().transpose(0, 2, 1) @ spectrum[:, :, self._used].reshape(
            *spectrum.shape[:2], -1
        )
        spread = spread.reshape(waves, modes, parameters, -1) * self._size
        return (
            np.stack([spread.real, spread.imag]).reshape(-1, len(self._latitude)) @ self._latitude
        ).ravel()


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


def _to_geographic(grid: GlobalGrid, year: int) -> "scipy.sparse.csr_array":
    """Bilinear interpolation from the magnetic grid to the nodes of one map of `grid`."""
    latitude, longitude = (values.ravel() for values in grid.mesh())
    magnetic = magnetic_latitude(latitude, longitude, year)
    _, row, column = _MAGNETIC_GRID.locate(0.0, magnetic, _pattern_longitude(latitude, longitude, year)).T
    _, rows, columns = _MAGNETIC_GRID.shape
    south, west = np.clip(row.astype(int), 0, rows - 2), column.astype(int)
    corners = [(south + north, west + east) for north in (0, 1) for east in (0, 1)]
    weights = np.concatenate([(1 - np.abs(row - y)) * (1 - np.abs(column - x)) for y, x in corners])
    nodes = np.concatenate([y * columns + x % columns for y, x in corners])
    entries = (weights.astype(np.float32), (np.tile(np.arange(latitude.size), 4), nodes))
    return scipy.sparse.csr_array(entries, shape=(latitude.size, rows * columns))


def _pattern_longitude(latitude: Floats, longitude: Floats, year: int) -> Floats:
    """Magnetic longitude, turned so that it agrees with the geographic one on average."""
    magnetic = magnetic_longitude(latitude, longitude, year)
    return wrap_longitude(magnetic - 72.0)
