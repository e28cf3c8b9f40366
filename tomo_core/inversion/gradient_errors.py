"""How unknown horizontal structure turns into errors of a profile.

The true density is the assumed one times 1 + x, with x a random field in the plane of the rays. A part
of x that is the same at every crossing of a shell does no harm: the inversion recovers it. The rest
changes each ray's TEC, and the inversion spreads that change over all lower levels.
"""

import math
from functools import cache, lru_cache

import numpy as np

from tomo_core.arrays import Floats, interpolated_rows
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.inversion.estimate import SmoothErrors
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.shells import path_matrix
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import ALTITUDE

# The field's correlation along a magnetic meridian: Gaussians, as (length in km, share of the variance).
_SCALES = ((300.0, 0.35), (1000.0, 0.65))
# Structures are this much longer from east to west.
ELONGATION = 2.5
_DISTANCE_KM = np.linspace(-4500, 4500, 181)
_MODES = 20
_BEARING_STEPS_DEG = np.array([0.0, -5.0, 5.0])
# The relative size of horizontal structure by magnetic latitude: largest at the crests and the trough.
_LATITUDE_DEG, _AMPLITUDE = (0, 20, 35, 45, 60, 90), (0.38, 0.38, 0.27, 0.23, 0.26, 0.26)
_VERTICAL_LENGTH_KM = 150.0
_NODES_KM = np.concatenate([np.arange(60.0, 420, 20), np.arange(420.0, 2600, 50)])


def unguided_errors(scan: LimbScan) -> SmoothErrors:
    """The errors of an inversion under spherical symmetry, where there is no analysis to measure them by."""
    latitude, stretch = _bearing(scan.occultation)
    size = max(int(np.searchsorted(_NODES_KM, scan.occultation.orbit_altitude)), 3)
    unit_error, vertical = _unit_response(size, round(stretch * 20) / 20)
    density = scan.shells.abel_density
    known = np.isfinite(density)
    deviation = np.interp(_NODES_KM[:size], ALTITUDE[known], np.abs(density[known])) if known.any() else 0.0
    deviation *= np.interp(abs(latitude), _LATITUDE_DEG, _AMPLITUDE)
    error = (unit_error @ (vertical * deviation).T).reshape(size, -1)
    return SmoothErrors.from_covariance(error @ error.T, _NODES_KM[:size])


@lru_cache(maxsize=256)
def _unit_response(size: int, stretch: float) -> tuple[Floats, Floats]:
    """For rays in one plane: the errors (node and mode, shell) from a unit of structure in each shell,
    and the structure's vertical modes (mode, shell). Occultations of like geometry share them."""
    altitude, radius = _NODES_KM[:size], MEAN_RADIUS_KM + _NODES_KM[:size]
    distance = stretch * np.sqrt(np.maximum(radius**2 - radius[:, None] ** 2, 0))
    # Each mode's mean over a ray's two crossings of a shell: (ray, mode, shell).
    sides = [
        [np.interp(side, _DISTANCE_KM, mode) for mode in _horizontal_modes().T]
        for side in (distance, -distance)
    ]
    change, path = np.mean(sides, axis=0).swapaxes(0, 1), path_matrix(radius)
    path[-1, -1] = 1.0
    retrieved = np.linalg.solve(path, (change * path[:, None]).reshape(size, -1))
    error = retrieved.reshape(change.shape) - change * np.eye(size)[:, None]
    return error.reshape(-1, size), smooth_modes(altitude, _VERTICAL_LENGTH_KM, 900.0).T


def gaussian_covariance(coordinate: Floats, length: float) -> Floats:
    return np.exp(-0.5 * ((coordinate[:, None] - coordinate) / length) ** 2)


def smooth_modes(altitude: Floats, length: float, top: float) -> Floats:
    """A square root (altitude, mode) of a Gaussian correlation in height; constant above `top`."""
    heights, modes = _vertical_table(length, top)
    return interpolated_rows(altitude, heights, modes)


@cache
def _vertical_table(length: float, top: float) -> tuple[Floats, Floats]:
    heights = np.linspace(50, top, 100)
    modes = leading_modes(gaussian_covariance(heights, length), 1 + round((top - 50) / length * 0.9))
    return heights, np.ascontiguousarray(modes)


def leading_modes(covariance: Floats, modes: int) -> Floats:
    """The leading eigenvectors as columns, each scaled by its standard deviation."""
    variances, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(variances, 0)))[:, : -modes - 1 : -1]


@cache
def _horizontal_modes() -> Floats:
    covariance = sum(share * gaussian_covariance(_DISTANCE_KM, length) for length, share in _SCALES)
    return leading_modes(np.asarray(covariance), _MODES)


def _bearing(occultation: Occultation) -> tuple[float, float]:
    """The magnetic latitude of the F region's tangent point, and the km of a meridian that correlate
    like one km along its ray."""
    ray = occultation.reference_ray
    azimuth, latitude = math.radians(ray.azimuth), min(max(float(ray.latitude), -84.0), 84.0)
    north, east = math.cos(azimuth), math.sin(azimuth) / math.cos(math.radians(latitude))
    at, behind, ahead = magnetic_latitude(
        latitude + north * _BEARING_STEPS_DEG, ray.longitude + east * _BEARING_STEPS_DEG, occultation.year
    ).tolist()
    northward = min(abs(ahead - behind) / (2 * _BEARING_STEPS_DEG[-1]), 1.0)
    return at, math.sqrt(northward**2 + (1 - northward**2) / ELONGATION**2)
