"""Keeps the numbers independent of the number of cores."""

from importlib import import_module

from threadpoolctl import threadpool_limits


def one_blas_thread(with_scipy: bool = True) -> threadpool_limits:
    """Takes effect at once, and lasts unless it is used in a `with` statement.

    With more threads BLAS sums in another order, which the analysis amplifies to 0.1% of NmF2.
    """
    if with_scipy:
        # scipy brings a BLAS of its own, and only a loaded one can be limited.
        import_module("scipy.linalg")
    return threadpool_limits(1)
