"""Array types, records whose arrays cannot be changed, even thinning, and interpolation in a table."""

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


def distinct(indices: Integers) -> Integers:
    """`np.unique` for small numbers from 0 on, in a fraction of its time."""
    return np.bincount(indices).nonzero()[0]


def interpolated_rows(wanted: Floats, axis: Floats, table: Floats) -> Floats:
    """`np.interp` for all columns of `table` at once."""
    position = np.interp(wanted, axis, np.arange(axis.size, dtype=float))
    below = np.fmin(position, axis.size - 2).astype(int)
    lower = table.take(below, 0)
    return lower + (position - below)[..., None] * (table.take(below + 1, 0) - lower)


class ReadOnly:
    """For frozen dataclasses. Each array field becomes a read-only view, so its maker's stays as it is."""

    def __post_init__(self) -> None:
        fields = vars(self)
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                fields[name] = value.view()
                fields[name].setflags(write=False)

    def __getstate__(self) -> dict[str, Any]:
        """A copy, since another thread may fill a cached property while this one pickles."""
        return vars(self).copy()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        ReadOnly.__post_init__(self)
