"""Magnetic latitudes without a compiled kernel: starting numba would take longer than a whole page."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from tomo_core.geometry.magnetic import magnetic_latitude_map


def magnetic_latitude(latitude: ArrayLike, longitude: ArrayLike, year: int) -> np.ndarray:
    """As `tomo_core.geometry.magnetic` gives it, in degrees, for finite places."""
    grid, table = magnetic_latitude_map(year)
    indices = np.moveaxis(grid.locate(0.0, latitude, longitude)[..., 1:], -1, 0)
    return map_coordinates(table, indices, order=1, mode="grid-wrap")
