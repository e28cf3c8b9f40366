"""Without this, a long run's processes grow to the sum of their steps' peaks. Only glibc needs the help."""

import ctypes
from functools import cache

_M_ARENA_MAX = -8


def release_memory() -> None:
    """Give what has been freed back to the system. For use between steps."""
    if trim := getattr(_libc(), "malloc_trim", None):
        trim(0)


def share_freed_memory() -> None:
    """Let threads that start from now on use what others have freed."""
    if hasattr(_libc(), "malloc_trim"):
        _libc().mallopt(_M_ARENA_MAX, 1)


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)
