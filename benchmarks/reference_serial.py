"""The reference for a backfill: the same days, stores and reports in one process, without Prefect or Dask."""

import sys
from datetime import date, timedelta

from tasks.inputs import InputSettings, find_inputs
from tasks.report import write_report
from tasks.store import DayRecord, Output
from tomo_core.day.choice import Files
from tomo_core.day.executors import Executor
from tomo_core.day.pipeline import process_day, read_inputs
from tomo_core.day.reading import Reading
from tomo_core.formats.files import Kind
from tomo_core.options import Options


def read_day(source: str, day: date) -> tuple[list[Reading], Files]:
    inputs = find_inputs(day, InputSettings(source=[source]), set(Kind))
    return read_inputs(inputs.read(Kind), Options(), Executor())


def main(source: str, out: str, first: str, count: str) -> None:
    options, output = Options(), Output(out)
    for day in (date.fromisoformat(first) + timedelta(index) for index in range(int(count))):
        result = process_day(day, *read_day(source, day), options, Executor())
        output.write_day(DayRecord(day=day, counts=result.counts, analysis=result.analysis), result.datasets)
        write_report(output, day)


if __name__ == "__main__":
    main(*sys.argv[1:])
