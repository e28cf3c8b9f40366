"""The decorator of the compiled kernels, and their cache on disk."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import is_jitted

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    # A callee left apart is rounded differently when it comes from the cache than when it is fresh.
    "forceinline": True,
}


def kernel(function: _Function) -> _Function:
    """Compile a serial function, cached on disk where there is a writable place.

    Sums may be reordered, which lets loops vectorize; NaN and infinity keep their meaning.
    """
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return cast(_Function, numba.njit(**_OPTIONS)(function))
    # numba watches only the kernel's own file, and would keep stale copies of what it takes from others.
    compiled._cache._cache_file._source_stamp = _stamp(function.__module__)
    return cast(_Function, compiled)


def start_compiler() -> None:
    """What numba does before its first kernel, in half a second. Processes forked later are spared it."""
    cpu_target.target_context.refresh()
    rtsys.initialize(cpu_target.target_context)


@cache
def _stamp(name: str) -> str:
    """A digest of a module's source, and of the numbers and compiled functions that it imports."""
    module = sys.modules[name]
    parts = [repr(sorted(_OPTIONS)), cast(Any, module.__loader__).get_data(module.__file__).decode()]
    for value in vars(module).values():
        if _is_numeric(value):
            parts.append(repr(value.tolist() if isinstance(value, np.ndarray) else value))
        elif is_jitted(value) or isinstance(value, numba.core.extending._Intrinsic):
            parts.append(_stamp(value.__module__) if value.__module__ != name else "")
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _is_numeric(value: object) -> bool:
    return (
        all(map(_is_numeric, value)) if type(value) is tuple else isinstance(value, int | float | np.ndarray)
    )
