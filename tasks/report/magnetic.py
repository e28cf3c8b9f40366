"""Magnetic latitudes without a compiled kernel: starting numba would take longer than a whole page."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from tomo_core.geometry.magnetic import magnetic_latitude_map


def magnetic_latitude(latitude: ArrayLike, longitude: ArrayLike, year: int) -> np.ndarray:
    """As `tomo_core.geometry.magnetic` gives it, in degrees, for finite places."""
    grid, table = magnetic_latitude_map(year)
    # Not `grid.locate`, which is a kernel too.
    row, column = np.add(latitude, 90) / grid.latitude_step, np.add(longitude, 180) / grid.longitude_step
    indices = np.broadcast_arrays(row, column)
    return map_coordinates(table, indices, order=1, mode="grid-wrap")
