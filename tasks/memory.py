"""Giving freed memory back, without which a long run's processes grow to the sum of their steps' peaks."""

import ctypes
from collections.abc import Callable
from functools import cache


def release_memory() -> None:
    """Between steps. glibc keeps what each thread has freed; other allocators need no help."""
    if trim := _trim():
        trim(0)


@cache
def _trim() -> Callable[[int], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None)
