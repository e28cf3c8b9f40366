"""Backfills: their speed, what limits it on more cores, and their memory over many days."""

import json
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from benchmarks import inputs
from benchmarks.commands import against_pyabel, compile_kernels
from benchmarks.inputs import DAY
from benchmarks.measuring import COMMAND, Cost, Row, cost

_DAYS = 10
_MANY_DAYS, _FEW_OCCULTATIONS = 100, 130
_MISSION_DAYS = 5100


def backfill() -> Iterator[Row]:
    compile_kernels()
    own_cpu = []
    with TemporaryDirectory() as out:
        ours = _backfill(
            inputs.usual_days(_DAYS), _DAYS, f"{out}/flows", watch=lambda flow: own_cpu.append(_cpu(flow))
        )
        alone = _one_process(f"{out}/alone", _DAYS)
    day, day_alone = ours.seconds / _DAYS, alone.seconds / _DAYS
    serial, flow = mean(json.loads(alone.printed.splitlines()[-1])), own_cpu[-1] / _DAYS
    yield against_pyabel(f"a day within a `backfill` of {_DAYS}", day, "0.85")
    yield Row(
        "its speed-up",
        f"{day:.1f} s",
        f"one process, {day_alone:.1f} s",
        f"{day_alone / day:.2f}",
        "1.75 or more",
    )
    yield Row("its memory", f"{ours.gigabytes:.1f} GB")
    yield against_pyabel("a day's serial part: unpacking, joining, writing, pages", serial, "0.07")
    yield against_pyabel("the CPU time of the flow's own process for a day, with Prefect and Dask", flow)
    for cores in (8, 64):
        # Days overlap, so the flow's process limits the rate only once the workers are quicker than it.
        seconds = max(2 * day / cores, flow)
        mission = f"{seconds * _MISSION_DAYS / 3600:.1f} h for {_MISSION_DAYS:,} days"
        yield Row(f"an estimate for {cores} cores", f"{seconds:.1f} s a day", result=mission)


def memory() -> Iterator[Row]:
    """The first quarter holds the start, so the second is the one to compare with."""
    compile_kernels()
    with TemporaryDirectory() as out:
        used = _backfill(inputs.small_days(_MANY_DAYS, _FEW_OCCULTATIONS), _MANY_DAYS, out).memory
    quarter = len(used) // 4
    early, late = median(used[quarter : 2 * quarter]), median(used[-quarter:])
    yield Row(
        f"memory in the last quarter of {_MANY_DAYS} days of {_FEW_OCCULTATIONS} occultations",
        f"{late:.2f} GB",
        f"the second quarter, {early:.2f} GB",
        f"{late / early:.2f}",
        "1",
    )


def cores() -> Iterator[Row]:
    """The most that two workers can gain here: cores may share a cache, or be halves of one."""
    compile_kernels()
    alone, beside = _side_by_side(1), _side_by_side(2)
    yield Row(
        "the speed-up of two unrelated processes, a day in each",
        f"{beside:.0f} s",
        f"one alone, {alone:.0f} s",
        f"{2 * alone / beside:.2f}",
    )


def _cpu(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system


def _backfill(source: Path, days: int, out: str, **options: Any) -> Cost:
    last = DAY + timedelta(days - 1)
    return cost(COMMAND, "backfill", DAY, last, "--source", source, "--out", out, "--workers", 2, **options)


def _side_by_side(count: int) -> float:
    """The mean seconds of `count` processes that each compute the same day, at once."""
    inputs.usual_days(1)
    with TemporaryDirectory() as out, ThreadPoolExecutor(count) as pool:
        return mean(pool.map(lambda index: _one_process(f"{out}/{index}", 1, index).seconds, range(count)))


def _one_process(out: str, days: int, core: int = 0) -> Cost:
    arguments = core, inputs.usual_days(days), out, DAY, days
    return cost(sys.executable, "-m", "benchmarks.reference_serial", *arguments)
