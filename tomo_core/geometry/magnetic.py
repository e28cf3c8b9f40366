"""Quasi-dipole coordinates, from the expansion that PyIRI ships, and magnetic local time."""

from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import sph_legendre_p_all

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import unit
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.sun import solar_zenith_angle
from tomo_core.netcdf_lock import NETCDF_LOCK

_GRID = GlobalGrid(latitude_step=2.0, longitude_step=3.0)

# The latitudes and longitudes at which the Earth-fixed x, y and z axes point up.
_AXES = ((0.0, 0.0, 90.0), (0.0, 90.0, 0.0))


def _pyiri_file(pattern: str) -> Path:
    """The last such file among PyIRI's coefficients.

    Their layout is no promise of PyIRI's, hence the upper bound on its version.
    """
    package = find_spec("PyIRI")
    found = (
        sorted(Path(package.origin).parent.glob(f"coefficients/{pattern}"))
        if package and package.origin
        else []
    )
    if not found:
        raise ModuleNotFoundError(f"The magnetic coordinates need PyIRI's file {pattern}; reinstall PyIRI.")
    return found[-1]


@lru_cache(maxsize=4)
def _table(year: int) -> Floats:
    """Latitude, and longitude as a vector that shrinks toward the poles, so that it interpolates smoothly.

    The expansion is summed here: PyIRI's own routine and its import would add a second to every command.
    """
    import netCDF4

    path = _pyiri_file("Apex/Apex.nc")
    with NETCDF_LOCK, netCDF4.Dataset("Apex", memory=path.read_bytes()) as file:
        file.set_auto_maskandscale(False)
        nearest = np.abs(file["Year"][:] - year).argmin()
        latitude, cos, sin = (_on_grid(file[name][nearest]) for name in ("QDLat", "QDLon_cos", "QDLon_sin"))
    length = np.cos(np.radians(latitude)) / np.hypot(cos, sin)
    return np.stack([latitude, length * cos, length * sin], -1)[None].astype(np.float32)


def _on_grid(coefficients: Floats) -> Floats:
    """Real harmonics of unit mean square, by degree and then by order; negative orders are the sines."""
    top = round(coefficients.size**0.5) - 1
    degree = np.sqrt(np.arange(coefficients.size)).astype(int)
    order = np.arange(coefficients.size) - degree * (degree + 1)
    legendre = sph_legendre_p_all(top, top, np.radians(90 - _GRID.latitude))[0][degree, np.abs(order)]
    angle = np.outer(order, np.radians(_GRID.longitude))
    waves = np.where(order[:, None] < 0, -np.sin(angle), np.cos(angle))
    return (legendre.T * coefficients * np.sqrt(4 * np.pi * np.where(order, 2, 1))) @ waves


def magnetic_latitude(latitude: ArrayLike, longitude: ArrayLike, year: int) -> Floats:
    """Quasi-dipole latitude in degrees, of the point on the ground."""
    return _GRID.interpolate(_table(year), 0.0, latitude, longitude)[..., 0]


def magnetic_longitude(latitude: ArrayLike, longitude: ArrayLike, year: int) -> Floats:
    """Quasi-dipole longitude in degrees, -180..180."""
    values = _GRID.interpolate(_table(year), 0.0, latitude, longitude)
    return np.degrees(np.arctan2(values[..., 2], values[..., 1]))


def magnetic_equator(year: int) -> tuple[Floats, Floats]:
    """The longitudes and latitudes at which the quasi-dipole latitude is zero."""
    longitude, latitude = np.linspace(-180, 180, 121), np.linspace(-30, 30, 31)
    magnetic = magnetic_latitude(latitude, longitude[:, None], year)
    return longitude, np.array([np.interp(0, meridian, latitude) for meridian in magnetic])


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
    path = _pyiri_file("IGRF/IGRF*.shc")
    rows = [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]
    epochs = np.array(rows[1], float)
    g10, g11, h11 = (np.interp(year + 0.5, epochs, np.array(row[2:], float)) for row in rows[2:5])
    return -unit(np.array([g11, h11, g10]))
