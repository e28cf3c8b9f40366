"""How unknown horizontal structure turns into errors of a profile.

The true density is the assumed one times 1 + x, with x a random field in the plane of the rays. A part
of x that is the same at every crossing of a shell does no harm: the inversion recovers it. The rest
changes each ray's TEC, and the inversion spreads that change over all lower levels.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from tomo_core import triangular
from tomo_core.arrays import Floats, Integers, interpolated_rows
from tomo_core.compiling import kernel
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.inversion.section import Section, upper_triangle
from tomo_core.inversion.shells import path_matrix
from tomo_core.lanes import load, store
from tomo_core.records.occultation import REFERENCE_HEIGHT_KM, Occultation

# The field's correlation along a magnetic meridian: Gaussians, as (length in km, share of the variance).
_SCALES = ((300.0, 0.35), (1000.0, 0.65))
# Structures are this much longer from east to west.
_ELONGATION = 2.5
_DISTANCE_KM = np.linspace(-4500, 4500, 181)
_MODES = 20
_BEARING_STEPS_DEG = np.array([0.0, -5.0, 5.0])


@dataclass(frozen=True)
class Response:
    """Linear maps from the field's independent, unit-variance modes to m^-3 at the section's nodes."""

    error: Floats  # the retrieved minus the true density
    truth: Floats  # the true minus the assumed density


def response(
    radius: Floats, distance: Floats, weights: Floats, deviation: Floats, vertical: Floats
) -> Response:
    """Propagate the field through an inversion with `weights` (ray, shell) on a lattice of `radius`.

    Args:
        distance: the place of each crossing (side, crossing) in the field, km.
        deviation: the m^-3 at each crossing (side, ray, shell) that x = 1 stands for.
        vertical: a square root (shell, mode) of the covariance of x between the shells.
    """
    size = radius.size
    position = (distance - _DISTANCE_KM[0]) / (_DISTANCE_KM[1] - _DISTANCE_KM[0])
    path = path_matrix(radius)
    path[-1, -1] = 1.0
    nearest = np.clip(position, 0, _DISTANCE_KM.size - 1.001)
    change = _at_crossings(_horizontal_modes(), nearest, *upper_triangle(size), deviation)
    vertical = vertical.astype(np.float32)
    truth = change[np.arange(size), np.arange(size), :, None] * vertical[:, None, :]
    content = np.matmul((change * path[..., None].astype(np.float32)).transpose(0, 2, 1), vertical)
    retrieved = triangular.inverse(path * weights).astype(np.float32) @ content.reshape(size, -1)
    return Response(retrieved - truth.reshape(size, -1), truth.reshape(size, -1))


def gaussian_covariance(coordinate: Floats, length: float) -> Floats:
    return np.exp(-0.5 * ((coordinate[:, None] - coordinate) / length) ** 2)


def smooth_modes(altitude: Floats, length: float, top: float) -> Floats:
    """A square root (altitude, mode) of a Gaussian correlation in height; constant above `top`."""
    heights, modes = _vertical_table(length, top)
    return interpolated_rows(altitude, heights, modes)


@cache
def _vertical_table(length: float, top: float) -> tuple[Floats, Floats]:
    heights = np.linspace(50, top, 100)
    modes = _square_root(gaussian_covariance(heights, length), 1 + round((top - 50) / length * 0.9))
    return heights, np.ascontiguousarray(modes)


def _square_root(covariance: Floats, modes: int) -> Floats:
    """The leading eigenvectors as columns, each scaled by its standard deviation."""
    variances, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(variances, 0)))[:, : -modes - 1 : -1]


@cache
def _horizontal_modes() -> Floats:
    covariance = sum(share * gaussian_covariance(_DISTANCE_KM, length) for length, share in _SCALES)
    return np.ascontiguousarray(_square_root(np.asarray(covariance), _MODES), np.float32)


def bearing(occultation: Occultation) -> tuple[float, float]:
    """The magnetic latitude of the F region's tangent point, and the km of a meridian that correlate
    like one km along its ray."""
    ray = occultation.track.at(REFERENCE_HEIGHT_KM)
    azimuth, latitude = math.radians(ray.azimuth), min(max(float(ray.latitude), -84.0), 84.0)
    north, east = math.cos(azimuth), math.sin(azimuth) / math.cos(math.radians(latitude))
    at, behind, ahead = magnetic_latitude(
        latitude + north * _BEARING_STEPS_DEG, ray.longitude + east * _BEARING_STEPS_DEG, occultation.year
    ).tolist()
    northward = min(abs(ahead - behind) / (2 * _BEARING_STEPS_DEG[-1]), 1.0)
    return at, math.sqrt(northward**2 + (1 - northward**2) / _ELONGATION**2)


def along_rays(section: Section) -> Floats:
    """The km of each crossing along the direction of the F region's rays: (side, crossing)."""
    axis, ray = section.direction[np.searchsorted(section.track.altitude[:-1], 250.0)], section.crossings[0]
    return (section.tangent @ axis)[ray] + section.reach * (section.direction @ axis)[ray]


@kernel
def _at_crossings(
    modes: Floats, position: Floats, ray: Integers, shell: Integers, deviation: Floats
) -> Floats:
    """Each mode times the deviation, averaged over a ray's two crossings of a shell: (ray, shell, mode)."""
    values = np.zeros((deviation.shape[1], deviation.shape[2], _MODES), np.float32)
    for side in range(2):
        for crossing in range(ray.size):
            below = int(position[side, crossing])
            half = deviation[side, ray[crossing], shell[crossing]] / 2
            upper = half * (position[side, crossing] - below)
            added = (half - upper) * load(modes, below * _MODES, _MODES)
            added += upper * load(modes, (below + 1) * _MODES, _MODES)
            at = (ray[crossing] * deviation.shape[2] + shell[crossing]) * _MODES
            store(values, at, load(values, at, _MODES) + added)
    return values
