"""Array types, even thinning, and interpolation in a table."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

_Item = TypeVar("_Item")


def evenly_thinned(items: Sequence[_Item], most: int) -> list[_Item]:
    """At most `most` of them, evenly spaced and in order."""
    count = min(len(items), most)
    return [items[index * len(items) // count] for index in range(count)]


def interpolated_rows(wanted: Floats, axis: Floats, table: Floats) -> Floats:
    """`np.interp` for all columns of `table` at once."""
    position = np.interp(wanted, axis, np.arange(axis.size, dtype=float))
    below = np.fmin(position, axis.size - 2).astype(int)
    lower = table.take(below, 0)
    return lower + (position - below)[..., None] * (table.take(below + 1, 0) - lower)
