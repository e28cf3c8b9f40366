"""How `invert` uses several cores and starts quickly, without Prefect or Dask."""

import multiprocessing
import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from rich.progress import Progress

from flows.cli.terminal import progress_bars
from flows.services import CAN_FORK, default_workers
from flows.services.child import end_with_parent
from tomo_core.day.executors import Executor, drawn_ahead
from tomo_core.errors import CosmicTomoError

_LAST_EAGER_XARRAY = (2026, 9)


@contextmanager
def without_dask() -> Iterator[None]:
    """Old xarray imports Dask wherever it is installed, which costs each process half a second.

    Later ones look for it in `sys.modules`, and would take a hidden Dask for a loaded one.
    """
    is_old = tuple(map(int, metadata.version("xarray").split(".")[:2])) <= _LAST_EAGER_XARRAY
    hidden = [name for name in ("dask", "distributed") if is_old and name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]


@dataclass(frozen=True)
class _Processes(Executor):
    """Batches go to the `pool`, if there is one. The day's models are fitted here, in turn."""

    pool: ProcessPoolExecutor | None
    count: int
    bars: Progress

    def map(
        self, step: str, function: Callable[[Any, Any], Any], batches: Iterable[Any], shared: Any
    ) -> Iterator[Any]:
        if pool := self.pool:
            # Unlike the pool's own `map`, this draws on `batches` only as the workers keep up.
            submitted = (pool.submit(function, batch, shared) for batch in batches)
            results = (future.result() for future in drawn_ahead(submitted, 2 * self.count))
        else:
            results = (function(batch, shared) for batch in batches)
        total = len(batches) if isinstance(batches, Sized) else None
        return iter(self.bars.track(results, total, description=step.capitalize()))


@contextmanager
def local_executor(workers: int | None) -> Iterator[Executor]:
    """A progress bar for each step, and forked workers where forking is safe.

    Workers that had to start afresh would spend longer on their imports than a day of Abel inversions takes.
    """
    with ExitStack() as stack:
        count = (workers or default_workers()) if CAN_FORK else 1
        pool = stack.enter_context(_forked(count)) if count > 1 else None
        yield _Processes(pool, count, stack.enter_context(progress_bars()))


@contextmanager
def _forked(workers: int) -> Iterator[ProcessPoolExecutor]:
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), end_with_parent)
    try:
        pool.submit(int).result()  # Forks now, before the progress bars start a thread.
        yield pool
    except BrokenProcessPool:
        raise CosmicTomoError("A worker process died, perhaps for lack of memory. Try --workers 1.") from None
    finally:
        pool.shutdown(cancel_futures=True)
