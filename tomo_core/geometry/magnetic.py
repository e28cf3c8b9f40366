"""Quasi-dipole magnetic coordinates, from the expansion that PyIRI ships."""

from datetime import datetime
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.formats.netcdf import NETCDF_LOCK
from tomo_core.geometry.grid import GlobalGrid

_GRID = GlobalGrid(latitude_step=2.0, longitude_step=3.0)


@lru_cache(maxsize=4)
def _table(year: int) -> Floats:
    """Latitude, and longitude as a vector that shrinks toward the poles, so that it interpolates smoothly."""
    from PyIRI.sh_library import Apex_geo_qd

    with NETCDF_LOCK:
        latitude, longitude = np.asarray(Apex_geo_qd(*_GRID.mesh(), datetime(year, 1, 1), "GEO_2_QD"))
    turn = np.cos(np.radians(latitude)) * np.exp(1j * np.radians(longitude))
    return np.stack([latitude, turn.real, turn.imag], -1)[None].astype(np.float32)


def magnetic_latitude(latitude: ArrayLike, longitude: ArrayLike, year: int) -> Floats:
    """Quasi-dipole latitude in degrees, of the point on the ground."""
    return _GRID.interpolate(_table(year), 0.0, latitude, longitude)[..., 0]


def magnetic_longitude(latitude: ArrayLike, longitude: ArrayLike, year: int) -> Floats:
    """Quasi-dipole longitude in degrees, -180..180."""
    values = _GRID.interpolate(_table(year), 0.0, latitude, longitude)
    return np.degrees(np.arctan2(values[..., 2], values[..., 1]))
