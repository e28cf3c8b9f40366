"""A pattern of the background's errors, and the square roots of its correlations."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tomo_core.arrays import Floats
from tomo_core.geometry.grid import GlobalGrid

MAGNETIC_GRID = GlobalGrid(2.0, 7.5)
# Modes with a smaller share of the largest variance are dropped.
_LEAST_VARIANCE = 0.01
_ONSET_DEG = 3.0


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
        poleward_of: the magnetic latitude in degrees at which it sets in, if it is not global.
    """

    hours: float
    latitude: float
    longitude: float
    follows_sun: bool
    deviation: tuple[float, ...]
    conjugate: float = 0.0
    tropical: float = 0.0
    recurring: float = 0.0
    poleward_of: float | None = None


class Factors:
    """One pattern's square roots for each wave in longitude: `time` (wave, cosine or sine, mode, hour)
    and `latitude` (wave, latitude, mode). `shape` is that of its share of the control vector, whose last axis
    has a component for each parameter that it varies."""

    def __init__(self, pattern: Pattern, hours: Floats) -> None:
        latitude = MAGNETIC_GRID.latitude
        waves = np.arange(1 + int(np.sqrt(-2 * np.log(_LEAST_VARIANCE)) / np.radians(pattern.longitude)))
        turn = np.outer(waves, hours)[:, None] * np.radians(15.0 * pattern.follows_sun)
        root = _root(_time_correlation(pattern, hours)).T
        cos, sin = np.cos(turn) * root, np.sin(turn) * root
        self.time = np.stack([np.hstack([cos, -sin]), np.hstack([sin, cos])], 1).astype(np.float32, order="C")
        size = _wave_amplitudes(waves, latitude, pattern.longitude)
        size *= 1 + pattern.tropical * _gaussian(latitude, 22.0)
        self.latitude = (size[..., None] * _root(_latitude_correlation(pattern, latitude))).astype(np.float32)
        parameters = int(np.count_nonzero(pattern.deviation))
        self.shape = (waves.size, self.latitude.shape[2], self.time.shape[2], parameters)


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
    size = np.diag(covariance) ** -0.5
    if pattern.poleward_of is not None:
        size *= expit((np.abs(latitude) - pattern.poleward_of) / _ONSET_DEG)
    return covariance * np.outer(size, size)


def _wave_amplitudes(waves: np.ndarray, latitude: Floats, length_deg: float) -> Floats:
    """(wave, latitude), for a correlation length that is about the same in km at all latitudes."""
    length = np.radians(length_deg) / np.sqrt(np.maximum(np.cos(np.radians(latitude)), 1e-3))
    variance = np.where(waves > 0, 2, 1)[:, None] * np.exp(-0.5 * np.outer(waves, length) ** 2)
    return np.sqrt(variance / variance.sum(axis=0))
