"""The executor of the daily flow: each step and batch is a Prefect task on the Dask cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from dataclasses import dataclass
from math import ceil
from typing import Any

from flows.workers import Workers
from tasks.computing import compute
from tasks.parcel import Parcel
from tomo_core.day.batches import split
from tomo_core.day.executors import Executor

# A task costs about 0.3 s, which a batch should dwarf; but small batches keep all workers busy to the end.
MIN_BATCH, MAX_BATCH = 25, 500
_BATCHES_PER_WORKER = 4
# For each step that is shown: its label, and the fractions of a day's work at its start and its end.
_PROGRESS = {
    "read": ("reading", 0.05, 0.15),
    "analysis": ("modelling", 0.15, 0.4),
    "retrieve": ("retrieving", 0.4, 0.95),
}

# Takes the step that the day has reached, and the fraction of its work that is done.
ShowProgress = Callable[[str, float], None]


@dataclass(frozen=True)
class OnDask(Executor):
    workers: Workers
    progress: ShowProgress
    batch_size = MAX_BATCH

    def submit(self, step: str, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        self._show(step, 0.0)
        future = self.workers.submit(
            compute.with_options(name=step),
            function=Parcel(function),
            batch=Parcel(arguments),
            shared=Parcel(()),
        )
        return lambda: self.workers.result(future)

    def map(
        self, step: str, function: Callable[[Any, Any], Any], batches: Iterable[Any], shared: Any
    ) -> Iterator[Any]:
        self._show(step, 0.0)
        results = self.workers.map(
            compute.with_options(name=step),
            ((batch,) for batch in batches),
            function=Parcel(function),
            shared=self.workers.share((shared,)),
        )
        for done, result in enumerate(results, start=1):
            if isinstance(batches, Sized):
                self._show(step, done / len(batches))
            yield result

    def split(self, items: Sequence[Any]) -> list[Sequence[Any]]:
        size = ceil(len(items) / (_BATCHES_PER_WORKER * self.workers.count))
        return split(items, min(max(size, MIN_BATCH), MAX_BATCH))

    def _show(self, step: str, share: float) -> None:
        if step in _PROGRESS:
            label, start, end = _PROGRESS[step]
            self.progress(label, start + share * (end - start))
