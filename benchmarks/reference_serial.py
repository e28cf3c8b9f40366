"""The reference for a backfill: the same days, stores and reports in one process, without Prefect or Dask."""

import sys
from datetime import date, timedelta

from tasks.inputs import InputSettings, find_inputs
from tasks.report import write_report
from tasks.store import DayRecord, Output
from tomo_core.day.ancillary import ANCILLARY_KINDS, Files
from tomo_core.day.reading import Reading, read_batch
from tomo_core.day.selection import select
from tomo_core.day.serial import process_day
from tomo_core.formats.files import OCCULTATION_KINDS, Kind
from tomo_core.options import Options


def read_day(source: str, day: date) -> tuple[Reading, Files]:
    inputs = find_inputs(day, InputSettings(source=[source]), set(Kind))
    reading = select([read_batch(inputs.read(OCCULTATION_KINDS), Options())], day)
    return reading, {kind: list(inputs.read([kind])) for kind in ANCILLARY_KINDS}


def main(source: str, out: str, first: str, count: str) -> None:
    options, output = Options(), Output(out)
    for day in (date.fromisoformat(first) + timedelta(index) for index in range(int(count))):
        result = process_day(*read_day(source, day), day, options)
        output.write_day(DayRecord(day=day, counts=result.counts, analysis=result.analysis), result.datasets)
        write_report(output, day)


if __name__ == "__main__":
    main(*sys.argv[1:])
