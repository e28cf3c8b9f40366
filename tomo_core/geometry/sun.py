"""Sunlight and moonlight on the ground."""

from functools import lru_cache

import erfa
import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import to_cartesian, unit
from tomo_core.geometry.timescales import HOUR_S, julian_date, sidereal_angle

_AU_KM = erfa.DAU / 1000
_MOON_DISTANCE_KM = 384_400.0


def solar_zenith_angle(time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """In degrees, without refraction."""
    return np.degrees(erfa.sepp(_zenith(latitude, longitude), _sun_and_moon(time)[0]))


def moonlight(time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """The light on level ground, as a share of that of a full Moon overhead.

    The Moon dims with the phase angle p (degrees) by 0.026 p + 4e-9 p^4 magnitudes, to 9% at the quarters.
    """
    sun, moon = _sun_and_moon(time)
    phase = np.degrees(erfa.sepp(sun - moon, -moon))
    seen = moon - to_cartesian(latitude, longitude, 0.0)
    height = np.maximum((unit(seen) * _zenith(latitude, longitude)).sum(-1), 0)
    nearness = _MOON_DISTANCE_KM**2 / (moon**2).sum(-1)
    return height * nearness * 10 ** (-0.4 * (0.026 * phase + 4e-9 * phase**4))


def _zenith(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    return erfa.s2c(np.radians(longitude), np.radians(latitude))


def _sun_and_moon(time: ArrayLike) -> Floats:
    """Their Earth-fixed positions in km, as (body, ..., axis), from the ephemeris at whole hours."""
    hours = np.asarray(time, dtype=float) / HOUR_S
    whole = np.floor(hours)
    knots = np.unique(whole)
    table = np.reshape(
        [_ephemeris(knot * HOUR_S + end) for end in (0, HOUR_S) for knot in knots], (2, -1, 3, 2)
    )
    before, after = table[:, knots.searchsorted(whole)]
    bodies = before + (hours - whole)[..., None, None] * (after - before)
    turned = (bodies[..., 0, :] + 1j * bodies[..., 1, :]) * np.exp(-1j * sidereal_angle(time))[..., None]
    bodies[..., 0, :], bodies[..., 1, :] = turned.real, turned.imag
    return np.moveaxis(bodies, -1, 0)


@lru_cache(maxsize=64)
def _ephemeris(time: float) -> Floats:
    """(axis, body) in the frame of the date. Taking UTC for TT moves the Moon by 0.01 degrees."""
    moment = julian_date(time)
    bodies = np.stack([-erfa.epv00(*moment)[0]["p"], erfa.moon98(*moment)["p"]], -1)
    return _AU_KM * erfa.pmat76(*moment) @ bodies
