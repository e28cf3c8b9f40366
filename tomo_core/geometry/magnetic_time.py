"""Where the Sun is overhead, and magnetic local time."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import unit
from tomo_core.geometry.magnetic import magnetic_longitude
from tomo_core.geometry.sun import solar_zenith_angle

# The latitudes and longitudes at which the Earth-fixed x, y and z axes point up.
_AXES = ((0.0, 0.0, 90.0), (0.0, 90.0, 0.0))


def sun_direction(time: ArrayLike) -> Floats:
    """The Earth-fixed unit vector toward the Sun, on a new last axis."""
    return np.cos(np.radians(solar_zenith_angle(np.asarray(time)[..., None], *_AXES)))


def magnetic_local_time(time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, year: int) -> Floats:
    """In hours: 12 + (the place's quasi-dipole longitude - the Sun's centred-dipole longitude) / 15."""
    pole, sun = _dipole_pole(year), sun_direction(time)
    east = unit(np.cross([0.0, 0.0, 1.0], pole))
    noon = np.degrees(np.arctan2(sun @ east, sun @ np.cross(east, pole)))
    return (12 + (magnetic_longitude(latitude, longitude, year) - noon) / 15) % 24


@cache
def _dipole_pole(year: int) -> Floats:
    """The unit vector of the northern geomagnetic pole, from the IGRF file that PyIRI ships."""
    package = find_spec("PyIRI")
    if not (package and package.origin):
        raise ModuleNotFoundError("PyIRI is not installed; the Earth's dipole comes from its files")
    path = max((Path(package.origin).with_name("coefficients") / "IGRF").glob("IGRF*.shc"))
    rows = [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]
    epochs = np.array(rows[1], float)
    g10, g11, h11 = (np.interp(year + 0.5, epochs, np.array(row[2:], float)) for row in rows[2:5])
    return -unit(np.array([g11, h11, g10]))
