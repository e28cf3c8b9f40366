"""Array types, even thinning, and the decorator of the compiled kernels."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")


def evenly_thinned(items: Sequence[_Item], most: int) -> list[_Item]:
    """At most `most` of them, evenly spaced and in order."""
    count = min(len(items), most)
    return [items[index * len(items) // count] for index in range(count)]


def kernel(function: _Function) -> _Function:
    """Compile a serial function, cached on disk where there is a writable place.

    Sums may be reordered, which lets loops vectorize; NaN and infinity keep their meaning. The cache
    misses changes in other files, so a kernel calls only kernels of its own file.
    """
    import numba

    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    }
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**options)(function))
