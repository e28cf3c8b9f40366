"""Array types, and even thinning."""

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
