"""The Prefect server and the Dask cluster: started as child processes, or reached where they run."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

CAN_FORK = sys.platform == "linux"
# A day has too few batches, and each worker costs too much memory, for more to be a good default.
MAX_DEFAULT_WORKERS = 8
# One thread a process, so that the numbers do not depend on the number of cores or workers.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def use_one_thread() -> None:
    """Takes effect if numpy is not yet loaded, and in child processes."""
    os.environ.update(ONE_THREAD)


@contextmanager
def lasting_objects() -> Iterator[None]:
    """For large imports. The garbage collector would walk what they create over and over, then and later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def release_memory() -> None:
    """After a day. The collector counts objects, not bytes, and glibc keeps what each thread has freed."""
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
