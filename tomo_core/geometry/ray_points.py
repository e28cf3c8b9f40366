"""The geodetic places of points along straight rays, of which each occultation needs several thousand."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import EQUATORIAL_RADIUS_KM, FLATTENING
from tomo_core.kernels.compiling import kernel

_POLAR_RADIUS_KM = EQUATORIAL_RADIUS_KM * (1 - FLATTENING)
_ECCENTRICITY2 = FLATTENING * (2 - FLATTENING)
# Of the arctangent's series, from the highest power down. Within 22.5 degrees it errs by 1e-6 degrees.
_SERIES = tuple((-1) ** term / (2 * term + 1) for term in range(7, -1, -1))
_TANGENT_OF_HALF_OCTANT = float(np.tan(np.pi / 8))


def points_along(tangent: Floats, direction: Floats, reach: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude and altitude of the points `reach` km from `tangent` in `direction`.

    It is `to_geodetic` to within a metre, in a loop that vectorizes. The two vectors are Earth-fixed, on
    their last axis, and the rest of their shapes broadcast against `reach`.
    """
    x, y, z = (tangent[..., axis] + reach * direction[..., axis] for axis in range(3))
    latitude, longitude, altitude = _geodetic(x.ravel(), y.ravel(), z.ravel())
    return latitude.reshape(x.shape), longitude.reshape(x.shape), altitude.reshape(x.shape)


@kernel
def _geodetic(x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    """By one step of Bowring's formula, from the parametric latitude."""
    latitude, longitude, altitude = np.empty(x.size), np.empty(x.size), np.empty(x.size)
    for point in range(x.size):
        longitude[point] = _angle(y[point], x[point])
    for point in range(x.size):
        off_axis = np.sqrt(x[point] * x[point] + y[point] * y[point])
        cos, sin = off_axis * _POLAR_RADIUS_KM, z[point] * EQUATORIAL_RADIUS_KM
        square = cos * cos + sin * sin
        bulge = _ECCENTRICITY2 * EQUATORIAL_RADIUS_KM / (square * np.sqrt(square))
        outward = off_axis - bulge * cos * cos * cos
        upward = z[point] + bulge / (1 - FLATTENING) * sin * sin * sin
        latitude[point] = _angle(upward, outward)
        surface = EQUATORIAL_RADIUS_KM * np.sqrt(outward * outward + (1 - _ECCENTRICITY2) * upward * upward)
        along_normal = off_axis * outward + z[point] * upward - surface
        altitude[point] = along_normal / np.sqrt(outward * outward + upward * upward)
    return latitude, longitude, altitude


@kernel
def _angle(y: float, x: float) -> float:
    """arctan2 in degrees, without a call that would keep its loop from vectorizing."""
    is_steep = abs(y) > abs(x)
    small, large = (abs(x), abs(y)) if is_steep else (abs(y), abs(x))
    is_turned = small > _TANGENT_OF_HALF_OCTANT * large
    ratio = (small - large if is_turned else small) / ((small + large if is_turned else large) + 1e-300)
    series = 0.0
    for coefficient in _SERIES:
        series = series * ratio * ratio + coefficient
    angle = 180 / np.pi * series * ratio + (45.0 if is_turned else 0.0)
    angle = 90 - angle if is_steep else angle
    angle = 180 - angle if x < 0 else angle
    return -angle if y < 0 else angle
