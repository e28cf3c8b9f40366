"""Inertial and Earth-fixed axes, and the test that positions in either are those of an orbit."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.geometry.timescales import sidereal_angle

RECEIVER_RADIUS_KM = (6550.0, 8400.0)
# From GLONASS to the geosynchronous satellites of BeiDou.
TRANSMITTER_RADIUS_KM = (22000.0, 43000.0)
GM_KM3_S2 = 398600.4418
EARTH_ROTATION = 7.292115e-5  # rad/s
# Two Galileo satellites depart from the circular speed by 8%.
_SPEED_TOLERANCE = 0.1
_CHECKED_SAMPLES = 100


def to_earth_fixed(inertial: Floats, time: Floats) -> Floats:
    """From the axes of the date's equator and equinox, by Greenwich mean sidereal time."""
    return turned_east(inertial, -sidereal_angle(time))


def turned_east(vector: Floats, angle: Floats) -> Floats:
    """Turned by `angle` radians about the Earth's axis."""
    x, y, z = np.moveaxis(vector, -1, 0)
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([x * cos - y * sin, x * sin + y * cos, z], -1)


def check_orbit(name: str, time: Floats, earth_fixed: Floats, radius_range: tuple[float, float]) -> None:
    """Wrong units of length or time, and the wrong kind of axes, all show in the radius or the speed."""
    radius = np.linalg.norm(earth_fixed, axis=-1)
    if not radius_range[0] <= radius.min() <= radius.max() <= radius_range[1]:
        raise InputError(
            f"{name} gives orbit radii of {radius.min():.6g} to {radius.max():.6g}; "
            f"{radius_range[0]:g} to {radius_range[1]:g} km are expected"
        )
    if time.size < 2:
        return
    first = np.arange(0, time.size - 1, max(time.size // _CHECKED_SAMPLES, 1))
    velocity = (earth_fixed[first + 1] - earth_fixed[first]) / (time[first + 1] - time[first])[:, None]
    velocity[:, :2] += EARTH_ROTATION * earth_fixed[first, 1::-1] * [-1, 1]
    check_speed(f"the change of {name} with time", velocity, earth_fixed[first])


def check_speed(name: str, inertial_velocity: Floats, position: Floats) -> None:
    speed = np.median(np.linalg.norm(inertial_velocity, axis=-1))
    circular = np.sqrt(GM_KM3_S2 / np.linalg.norm(position, axis=-1).mean())
    if not abs(speed / circular - 1) <= _SPEED_TOLERANCE:
        raise InputError(
            f"{name} gives an inertial speed of {speed:.4g}, where the orbit has {circular:.2f} km/s: "
            "the units or the axes are not the documented ones"
        )
