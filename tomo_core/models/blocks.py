"""Profiles' parameters at many points, laid out so that a kernel takes several points at once."""

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats, Integers
from tomo_core.compiling import kernel
from tomo_core.lanes import WIDTH, Lanes, load

# The points of one block, whose rows are the parameters and then the altitude.
BLOCK = 2 * WIDTH


def by_point(parameters: Floats, altitude: ArrayLike) -> tuple[Floats, Integers, Floats, tuple[int, ...]]:
    """A table of the `parameters` (on the last axis); each point's row and altitude; the points' shape."""
    table = np.require(parameters, np.float32, ["C", "W"]).reshape(-1, parameters.shape[-1])
    shape = np.broadcast(parameters[..., 0], altitude).shape
    rows, height = np.empty(shape, np.uint32), np.empty(shape, np.float32)
    rows[...], height[...] = np.arange(len(table)).reshape(parameters.shape[:-1]), altitude
    return table, rows.ravel(), height.ravel(), shape


@kernel
def padded(points: int) -> int:
    return -(-points // WIDTH) * WIDTH


@kernel
def fill_block(block: Floats, table: Floats, rows: Integers, altitude: Floats, start: int) -> int:
    """With the points from `start` on. Returns how many there are."""
    count = min(BLOCK, rows.size - start)
    for point in range(count):
        row = rows[start + point]
        for column in range(table.shape[1]):
            block[column, point] = table[row, column]
        block[table.shape[1], point] = altitude[start + point]
    return count


@kernel
def block_row(block: Floats, row: int, point: int) -> Lanes:
    return load(block, row * BLOCK + point, WIDTH)
