"""The executor of the daily flow: Dask workers run plain functions, and a Prefect task waits for each."""

import logging
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import takewhile
from math import ceil
from typing import Any
from uuid import uuid4

import dask
import distributed
from prefect import get_run_logger

from flows.session import Session
from tasks.computing import compute, compute_and_keep, compute_and_keep_part, hold, note_of, pack, unpack
from tasks.memory import release_memory
from tasks.steps import step
from tomo_core.day.executors import Executor, drawn_ahead, split
from tomo_core.errors import CosmicTomoError

logger = logging.getLogger(__name__)

# A batch should dwarf what its two tasks cost; but small batches keep all workers busy to the end.
MIN_BATCH, MAX_BATCH = 25, 500
_BATCHES_PER_WORKER = 4
_POLL_S = 0.5
# For each step that is shown: its label, and the fractions of a day's work at its start and its end.
_PROGRESS = {
    "read": ("reading", 0.05, 0.15),
    "analysis": ("modelling", 0.15, 0.4),
    "retrieve": ("retrieving", 0.4, 0.95),
}
# The steps whose warnings reach the terminal. Those of the others are in the day's record.
_ALOUD = ("join", "encode", "page")

_Function = Callable[..., Any]
# Takes the step that the day has reached, and the fraction of its work that is done.
ShowProgress = Callable[[str, float], None]


@dataclass(frozen=True)
class Workers(Executor):
    """One day's connection to a cluster of `count` workers. Only a bounded amount of data is on its way."""

    client: distributed.Client
    count: int
    priority: int
    progress: ShowProgress
    check_running: Callable[[], None]
    batch_size = MAX_BATCH

    def submit(self, step: str, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        self._show(step, 0.0)
        return partial(self._result, step, self._call(step, compute, function, arguments))

    def keep(self, step: str, function: Callable[..., Any], *arguments: Any) -> tuple[Any, "_Kept"]:
        future = self._call(step, compute_and_keep_part, function, arguments)
        return self._result(step, future, is_kept=True), _Kept(future)

    def map(
        self, step: str, function: Callable[[Any, Any], Any], batches: Iterable[Any], shared: Any
    ) -> Iterator[Any]:
        return (self._result(step, each) for each in self._in_turn(step, compute, function, batches, shared))

    def map_and_keep(
        self, step: str, function: Callable[[Any, Any], Any], batches: Sequence[Any], shared: Any
    ) -> list["_Kept"]:
        kept = []
        for future in self._in_turn(step, compute_and_keep, function, batches, shared):
            self._result(step, future, is_kept=True)
            kept.append(_Kept(future))
        return kept

    @property
    def width(self) -> int:
        return self.count

    def split(self, items: Sequence[Any]) -> list[Sequence[Any]]:
        size = ceil(len(items) / (_BATCHES_PER_WORKER * self.count))
        return split(items, min(max(size, MIN_BATCH), MAX_BATCH))

    def _in_turn(
        self, step: str, runner: _Function, function: _Function, batches: Iterable[Any], shared: Any
    ) -> Iterator[distributed.Future]:
        """The batches' futures, each once the caller has dealt with the one before."""
        self._show(step, 0.0)
        # This reaches each worker once. Unlike scattered data, it survives their loss.
        held = self._start("share", hold, pack(shared))
        started = (self._start(step, runner, pack((function, (batch,))), held) for batch in batches)
        for done, future in enumerate(drawn_ahead(started, 8 + 2 * self.count), start=1):
            yield future
            if isinstance(batches, Sized):
                self._show(step, done / len(batches))
        held.release()

    def _call(
        self, step: str, runner: _Function, function: _Function, arguments: Sequence[Any]
    ) -> distributed.Future:
        given = tuple(takewhile(lambda each: not isinstance(each, _Kept), arguments))
        kept = (each.future for each in arguments[len(given) :])
        return self._start(step, runner, pack((function, given)), *kept)

    def _start(self, step: str, function: _Function, *arguments: Any) -> distributed.Future:
        self.check_running()
        return self.client.submit(function, *arguments, key=f"{step}-{uuid4().hex}", priority=self.priority)

    def _result(self, step: str, future: distributed.Future, is_kept: bool = False) -> Any:
        return _wait_for.with_options(name=step)(future, self.check_running, is_kept, step in _ALOUD)

    def _show(self, step: str, share: float) -> None:
        if step in _PROGRESS:
            label, start, end = _PROGRESS[step]
            self.progress(label, start + share * (end - start))


class _Kept:
    """A result on the workers, until this object's end. If they lose it, Dask computes it again."""

    def __init__(self, future: distributed.Future) -> None:
        self.future = future
        weakref.finalize(self, future.release)  # Prefect may hold the future for longer.


@step
def _wait_for(
    future: distributed.Future, check_running: Callable[[], None], is_kept: bool, is_aloud: bool
) -> Any:
    """A worker's result or note. What it logged becomes this task's log, and what it raised is raised."""
    if is_kept:
        result, log = unpack(_note(future, check_running))
    else:
        _wait(future, check_running)
        try:
            result, log = unpack(future.result())
        finally:
            future.release()  # Or the scheduler and the worker would keep the arguments and the result.
    release_memory()
    for level, message in log:
        (logger if is_aloud and level > logging.INFO else get_run_logger()).log(level, "%s", message)
    return result


def _wait(future: distributed.Future, check_running: Callable[[], None]) -> None:
    done = threading.Event()
    future.add_done_callback(lambda _: done.set())
    while not done.wait(_POLL_S):
        check_running()


def _note(future: distributed.Future, check_running: Callable[[], None]) -> bytes:
    while True:
        _wait(future, check_running)
        if future.status in ("error", "cancelled"):
            future.result()
        holders = future.client.who_has([future]).get(future.key, ())[:1]
        answers = (
            future.client.run(note_of, future.key, workers=holders, on_error="return") if holders else {}
        )
        for answer in answers.values():
            if isinstance(answer, bytes):
                return answer
            if not isinstance(answer, OSError | KeyError):
                raise answer
        # Its worker has just gone, or has handed it on.
        time.sleep(_POLL_S)
        check_running()


@contextmanager
def connect(session: Session, day: date, progress: ShowProgress) -> Iterator[Workers]:
    """Raises ServiceError if the scheduler cannot be reached, or is lost within the block."""
    cluster = session.cluster
    # Workers share no disk with the flow, so large arguments are by design.
    dask.config.set({"distributed.admin.large-graph-warning-threshold": "100GB"})
    # The kernel drops a connection whose data lie unread this long. On a busy machine, the scheduler's
    # imports for the first task outlast Dask's 30 s.
    dask.config.set({"distributed.comm.timeouts.tcp": "600s"})
    # The client logs tracebacks for a lost scheduler, which is told here in one line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with cluster.connect() as client:
        try:
            cluster.survey(client)
            # Earlier days first, or those in hand would keep step, and leave the workers idle while all
            # write. Not on a shared cluster, where a backfill would then starve the daily run.
            priority = 0 if cluster.is_shared else -day.toordinal()
            yield Workers(client, cluster.count, priority, progress, session.check_running)
        except distributed.KilledWorker:
            advice = (
                "Try fewer workers." if cluster.is_local else "Give the workers more memory, or more time."
            )
            raise CosmicTomoError(
                f"A step of {day} killed one Dask worker after another, perhaps for lack of memory. {advice}"
            ) from None
        except Exception as error:
            if isinstance(error, distributed.CancelledError) or client.status != "running":
                raise cluster.lost() from None
            raise
