"""The commands as users run them: whole processes, start-up included, with the kernels already compiled."""

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from functools import cache
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory

from benchmarks import inputs
from benchmarks.inputs import DAY
from benchmarks.measuring import COMMAND, Cost, Row, cost, megabytes

_BACKFILL_DAYS = 10
_REPEATS = 5


def help_text() -> Iterator[Row]:
    seconds = median(cost(COMMAND, "--help").seconds for _ in range(_REPEATS))
    yield Row("`--help`", f"{seconds:.2f} s", target="0.5 s")


def invert() -> Iterator[Row]:
    ours, theirs = _invert_and_pyabel()
    yield Row(
        "`invert --retrievals abel`",
        f"{ours:.1f} s",
        f"PyAbel, {theirs:.1f} s",
        f"{theirs / ours:.1f} times faster",
        "5 or more",
    )


def run() -> Iterator[Row]:
    (ours, stored), theirs = _usual_run(), _invert_and_pyabel()[1]
    ratio = f"{ours.seconds / theirs:.1f} times its time"
    yield Row("`run`, 2 workers", f"{ours.seconds:.1f} s", f"PyAbel, {theirs:.1f} s", ratio, "3 at most")
    yield Row("its memory", f"{ours.gigabytes:.1f} GB", target="under 3 GB")
    yield Row("its storage, with the report", f"{stored:.1f} MB", target="30 MB at most")


def large_day() -> Iterator[Row]:
    usual, large = _usual_run()[0].seconds, _run(inputs.large_day())[0]
    ratio = f"{large.seconds / usual:.1f} times its time"
    yield Row(
        "`run`, 25,000 occultations", f"{large.seconds:.0f} s", f"2,500, {usual:.1f} s", ratio, "11 at most"
    )
    yield Row("its memory", f"{large.gigabytes:.1f} GB", target="under 8 GB")


def backfill() -> Iterator[Row]:
    _compile()
    source, last = inputs.usual_days(_BACKFILL_DAYS), DAY + timedelta(_BACKFILL_DAYS - 1)
    with TemporaryDirectory() as out:
        ours = cost(
            COMMAND, "backfill", DAY, last, "--source", source, "--out", f"{out}/flows", "--workers", 2
        )
        serial = _serial(f"{out}/serial", _BACKFILL_DAYS)
    yield Row(
        f"`backfill`, {_BACKFILL_DAYS} days, 2 workers",
        f"{ours.seconds:.0f} s, {ours.gigabytes:.1f} GB",
        f"one process, {serial:.0f} s",
        f"{serial / ours.seconds:.2f} times faster",
        "1.6 or more",
    )


def cores() -> Iterator[Row]:
    """The most that two workers can gain here: cores may share a cache, or be halves of one."""
    _compile()
    inputs.usual_days(1)
    pairs = [(_serial_days(1), _serial_days(2)) for _ in range(3)]
    alone, beside = (median(column) for column in zip(*pairs, strict=True))
    yield Row(
        "a day in each of two unrelated processes",
        f"{beside:.0f} s",
        f"one alone, {alone:.0f} s",
        f"{2 * alone / beside:.2f} times the work",
    )


def _serial_days(count: int) -> float:
    """The mean seconds of `count` processes that each compute the same day, at once."""
    with TemporaryDirectory() as out, ThreadPoolExecutor(count) as pool:
        return mean(pool.map(lambda index: _serial(f"{out}/{index}", 1), range(count)))


def _serial(out: str, days: int) -> float:
    return cost(
        sys.executable, "-m", "benchmarks.reference_serial", inputs.usual_days(days), out, DAY, days
    ).seconds


@cache
def _compile() -> None:
    with TemporaryDirectory() as out:
        cost(COMMAND, "simulate", DAY, "--out", f"{out}/in", "--occultations", 200)
        cost(COMMAND, "run", DAY, "--source", f"{out}/in", "--out", f"{out}/out")


@cache
def _invert_and_pyabel() -> list[float]:
    """The median seconds of each. They take turns, since the machine's speed drifts."""
    _compile()
    tarball, pairs = inputs.profiles_tarball(), []
    for _ in range(_REPEATS):
        with TemporaryDirectory() as out:
            ours = cost(COMMAND, "invert", tarball, "--retrievals", "abel", "--output", f"{out}/day.nc")
        pairs.append(
            (ours.seconds, cost(sys.executable, "-m", "benchmarks.reference_pyabel", tarball).seconds)
        )
    return [median(column) for column in zip(*pairs, strict=True)]


@cache
def _usual_run() -> tuple[Cost, float]:
    _compile()
    return _run(inputs.usual_days(1))


def _run(source: Path) -> tuple[Cost, float]:
    with TemporaryDirectory() as out:
        return cost(COMMAND, "run", DAY, "--source", source, "--out", out, "--workers", 2), megabytes(
            Path(out)
        )
