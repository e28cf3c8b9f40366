"""The decorator of the compiled kernels, and their cache on disk.

numba watches only a kernel's own file, and would keep stale copies of what the kernel takes from others. So
each module's kernels are cached in a folder that is named by a digest of all that they are made from.
With NUMBA_DISABLE_JIT=1 the kernels are plain Python, for a debugger.
"""

import hashlib
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from enum import EnumType
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from platformdirs import user_cache_path

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    # A callee left apart is rounded differently when it comes from the cache than when it is fresh.
    "forceinline": True,
}
_CACHE_NAME = "cosmic-tomo-kernels"
# A superseded folder is not removed at once, since another installation may share the place.
_UNUSED_KEPT_S = 7 * 86400
_CONFIGURATION: Any = numba.config
_CONFIGURATION_LOCK = threading.Lock()


def kernel(function: _Function) -> _Function:
    """Compile a serial function, cached on disk where there is a writable place.

    Sums may be reordered, which lets loops vectorize; NaN and infinity keep their meaning.
    """
    if _CONFIGURATION.DISABLE_JIT:
        return function
    with _CONFIGURATION_LOCK:
        # numba settles a function's folder when it is decorated, so other packages keep their own.
        usual = _CONFIGURATION.CACHE_DIR
        folder = _cache_folder(function.__module__, usual)
        _CONFIGURATION.CACHE_DIR = str(folder or usual)
        try:
            return cast(_Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
        finally:
            _CONFIGURATION.CACHE_DIR = usual


def start_compiler() -> None:
    """Do what numba does before its first kernel, in half a second. Processes forked later are spared it."""
    kernel(_nothing)()


def _nothing() -> None:
    pass


@cache
def _cache_folder(module: str, chosen_place: str) -> Path | None:
    """The module's folder in the first writable place: NUMBA_CACHE_DIR, beside the source, or the user's."""
    source = Path(getattr(sys.modules[module], "__file__", None) or "")
    if not source.is_file():
        return None
    chosen = [Path(chosen_place)] if chosen_place else []
    for place in (*chosen, source.parent / "__pycache__", user_cache_path()):
        folder = place / _CACHE_NAME / f"{module}-{_digest(module)[:16]}"
        with suppress(OSError):
            is_new = not folder.is_dir()
            folder.mkdir(parents=True, exist_ok=True)
            # This proves the folder writable, and its time of change then says when it was last used.
            tempfile.NamedTemporaryFile(dir=folder).close()
            if is_new:
                _remove_unused(folder.parent)
            return folder
    return None


def _remove_unused(parent: Path) -> None:
    for folder in parent.iterdir():
        # Another process may be removing it too.
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _UNUSED_KEPT_S:
                shutil.rmtree(folder)


@cache
def _digest(name: str) -> str:
    """A digest of the options, a module's source, and the numbers and compiled functions that it imports."""
    module = sys.modules[name]
    options = {key: sorted(value) if isinstance(value, set) else value for key, value in _OPTIONS.items()}
    parts = [repr(options), Path(str(module.__file__)).read_text("utf-8")]
    for value in vars(module).values():
        if _is_numeric(value):
            parts.append(repr(value.tolist() if isinstance(value, np.ndarray) else value))
        elif isinstance(value, EnumType):
            parts.append(repr(list(value)))
        elif _is_compiled(value) and value.__module__ != name:
            parts.append(_digest(value.__module__))
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _is_numeric(value: object) -> bool:
    if type(value) is tuple:
        return all(map(_is_numeric, value))
    return isinstance(value, int | float | np.number | np.ndarray)


def _is_compiled(value: object) -> bool:
    """Whether numba has wrapped a function, as a kernel or as an intrinsic."""
    return type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__")
