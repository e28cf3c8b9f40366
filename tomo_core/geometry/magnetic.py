"""Quasi-dipole magnetic coordinates, from the expansion that PyIRI ships."""

from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import sph_legendre_p_all

from tomo_core.arrays import Floats
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.netcdf_lock import NETCDF_LOCK

_GRID = GlobalGrid(latitude_step=2.0, longitude_step=3.0)


@lru_cache(maxsize=4)
def _table(year: int) -> Floats:
    """Latitude, and longitude as a vector that shrinks toward the poles, so that it interpolates smoothly.

    The expansion is summed here: PyIRI's own routine and its import would add a second to every command.
    """
    import netCDF4

    package = find_spec("PyIRI")
    if not (package and package.origin):
        raise ModuleNotFoundError("PyIRI is not installed; the magnetic coordinates come from its files")
    path = Path(package.origin).with_name("coefficients") / "Apex" / "Apex.nc"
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


def magnetic_latitude_map(year: int) -> tuple[GlobalGrid, Floats]:
    """The table that `magnetic_latitude` interpolates, by latitude and longitude."""
    return _GRID, _table(year)[0, ..., 0]


def magnetic_longitude(latitude: ArrayLike, longitude: ArrayLike, year: int) -> Floats:
    """Quasi-dipole longitude in degrees, -180..180."""
    values = _GRID.interpolate(_table(year), 0.0, latitude, longitude)
    return np.degrees(np.arctan2(values[..., 2], values[..., 1]))
