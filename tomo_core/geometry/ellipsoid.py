"""Positions on the WGS84 ellipsoid. In km and degrees; vectors are Earth-fixed, on the last axis."""

import erfa
import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats

EQUATORIAL_RADIUS_KM = 6378.137
FLATTENING = 1 / 298.257223563
MEAN_RADIUS_KM = 6371.0


def to_cartesian(latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike) -> Floats:
    """The position of a geodetic point."""
    # The bare ufunc is quicker on a few points, and its status tells only of a wrong ellipsoid.
    angles = np.radians(longitude), np.radians(latitude)
    return erfa.ufunc.gd2gce(EQUATORIAL_RADIUS_KM, FLATTENING, *angles, altitude)[0]


def to_geodetic(position: Floats) -> tuple[Floats, Floats, Floats]:
    """Geodetic latitude, longitude and altitude."""
    longitude, latitude, altitude = erfa.gc2gde(EQUATORIAL_RADIUS_KM, FLATTENING, position)
    return np.degrees(latitude), np.degrees(longitude), altitude


def surface_radius(latitude: ArrayLike) -> Floats:
    """The distance from the Earth's centre to the ellipsoid at a geodetic latitude."""
    cos2 = np.cos(np.radians(latitude)) ** 2
    axes2 = (1 - FLATTENING) ** 2
    return EQUATORIAL_RADIUS_KM * np.sqrt((cos2 + axes2**2 * (1 - cos2)) / (cos2 + axes2 * (1 - cos2)))


def unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector, axis=-1, keepdims=True)


def ray_direction(tangent_point: Floats, azimuth: ArrayLike) -> Floats:
    """The unit vector of a ray that is nearest to the Earth's centre at `tangent_point`."""
    x, y, z = tangent_point[..., 0], tangent_point[..., 1], tangent_point[..., 2]
    longitude, latitude = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    cos, sin, angle = np.cos(longitude), np.sin(longitude), np.radians(azimuth)
    north, east = np.cos(angle), np.sin(angle)
    inward = north * np.sin(latitude)
    direction = np.empty((*inward.shape, 3))
    direction[..., 0], direction[..., 1] = -inward * cos - east * sin, east * cos - inward * sin
    direction[..., 2] = north * np.cos(latitude)
    return direction


def ray_azimuth(tangent_point: Floats, direction: Floats) -> Floats:
    """The azimuth of `direction`, eastward from north: the inverse of `ray_direction`."""
    north, east = ray_direction(tangent_point, 0.0), ray_direction(tangent_point, 90.0)
    return np.degrees(np.arctan2((direction * east).sum(-1), (direction * north).sum(-1)))


def tangent_point(receiver: Floats, transmitter: Floats) -> tuple[Floats, Floats]:
    """The point of the straight line through two satellites that is nearest to the Earth's centre,
    and the direction toward the transmitter."""
    direction = unit(transmitter - receiver)
    return receiver - direction * (receiver * direction).sum(-1, keepdims=True), direction


def along_beam(
    latitude: ArrayLike,
    longitude: ArrayLike,
    altitude: ArrayLike,
    azimuth: ArrayLike,
    elevation: ArrayLike,
    distance: ArrayLike,
) -> tuple[Floats, Floats, Floats]:
    """The geodetic point at a `distance` from a site, by azimuth east of north. NaN in gives NaN out."""
    given = np.array(np.broadcast_arrays(latitude, longitude, altitude, azimuth, elevation, distance), float)
    known = np.isfinite(given).all(axis=0)
    latitude, longitude, altitude, azimuth, elevation, distance = np.where(known, given, 0.0)
    up = erfa.s2c(np.radians(longitude), np.radians(latitude))
    rise = np.radians(elevation)[..., None]
    direction = np.cos(rise) * ray_direction(up, azimuth) + np.sin(rise) * up
    point = to_geodetic(to_cartesian(latitude, longitude, altitude) + distance[..., None] * direction)
    north, east, height = np.where(known, point, np.nan)
    return north, east, height


def beam_range(
    latitude: ArrayLike,
    longitude: ArrayLike,
    altitude: ArrayLike,
    azimuth: ArrayLike,
    elevation: ArrayLike,
    height: ArrayLike,
) -> Floats:
    """The distance at which a beam, as in `along_beam`, reaches a geodetic `height` well above its site."""
    site, rise = MEAN_RADIUS_KM + np.asarray(altitude), np.radians(elevation)

    def on_sphere(aim: Floats) -> Floats:
        return np.sqrt((MEAN_RADIUS_KM + aim) ** 2 - (site * np.cos(rise)) ** 2) - site * np.sin(rise)

    # The sphere misses the ellipsoid's height by a few km, and a second aim by a few metres.
    reached = along_beam(latitude, longitude, altitude, azimuth, elevation, on_sphere(np.asarray(height)))[2]
    return on_sphere(2 * np.asarray(height) - reached)


def wrap_longitude(longitude: ArrayLike) -> Floats:
    """Longitudes, or differences of them, in -180..180."""
    return (np.asarray(longitude, dtype=float) + 180) % 360 - 180


def angular_distance(
    latitude: ArrayLike, longitude: ArrayLike, other_latitude: ArrayLike, other_longitude: ArrayLike
) -> Floats:
    """The great-circle angle between two places."""
    angles = (np.radians(angle) for angle in (longitude, latitude, other_longitude, other_latitude))
    return np.degrees(erfa.seps(*angles))
