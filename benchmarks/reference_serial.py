"""The reference for a backfill: the same days, stores and pages in one process, without Prefect or Dask.

It keeps to the core that its first argument counts. It prints each day's seconds outside the steps that
workers can take: the serial part.
"""

import gc
import json
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from typing import Any

from tasks.inputs import InputSettings, find_inputs
from tasks.inputs.shared_days import SharedDays
from tasks.planning import Plan, plan_day
from tasks.report import update_index, write_page
from tasks.store import Output
from tomo_core.day.choice import Files
from tomo_core.day.executors import Executor
from tomo_core.day.pipeline import read_inputs
from tomo_core.day.reading import Reading
from tomo_core.formats.files import Kind
from tomo_core.options import Options


class Stopwatch(Executor):
    """Sums the seconds in the steps."""

    batch_size = 500
    seconds = 0.0

    def submit(self, step: str, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        return lambda: self._timed(function, *arguments)

    def map(
        self, step: str, function: Callable[..., Any], batches: Iterable[Any], shared: Any
    ) -> Iterator[Any]:
        return (self._timed(function, batch, shared) for batch in batches)

    def _timed(self, function: Callable[..., Any], *arguments: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments)
        self.seconds += time.perf_counter() - start
        return result


def read_day(source: str, day: date) -> tuple[list[Reading], Files]:
    inputs = find_inputs(day, InputSettings(source=[source]), set(Kind))
    return read_inputs(inputs.read(Kind), Options(), Executor())


def main(source: str, out: str, first: str, count: str) -> None:
    settings, output, shared, serial = InputSettings(source=[source]), Output(out), SharedDays(), []
    days = [date.fromisoformat(first) + timedelta(index) for index in range(int(count))]
    for index, day in enumerate(days):
        start, steps = time.perf_counter(), Stopwatch()
        plan = plan_day(day, settings, Options(), output, level1=False, force=False, days=shared)
        assert isinstance(plan, Plan), plan
        plan.window.download()
        result = plan.window.process(steps)
        record = plan.record().model_copy(update={"counts": result.counts, "analysis": result.analysis})
        output.write_day(record, result.datasets, upcoming=days[index + 1 :])
        write_page(output, day)
        update_index(output, [day])
        shared.release(days[index + 1 : index + 2])
        serial.append(time.perf_counter() - start - steps.seconds)
    print(json.dumps(serial))


if __name__ == "__main__":
    if sys.platform == "linux":  # The analysis and the writing have threads.
        os.sched_setaffinity(0, {sorted(os.sched_getaffinity(0))[int(sys.argv[1])]})
    gc.freeze()  # As the commands do, so that the collector leaves the imports alone.
    main(*sys.argv[2:])
