"""Single commands as users run them: whole processes, start-up included, with the kernels compiled."""

import shutil
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks import inputs
from benchmarks.inputs import DAY
from benchmarks.measuring import COMMAND, Cost, Row, cost, megabytes
from tasks.store import Output

_REPEATS = 3
_ABEL = ("--retrievals", "abel")


class _Quick(NamedTuple):
    """Seconds."""

    invert: float
    single: float
    pyabel: float


def against_pyabel(work: str, seconds: float, target: str = "") -> Row:
    theirs = _quick_commands().pyabel
    return Row(work, f"{seconds:.1f} s", f"PyAbel, {theirs:.1f} s", f"{seconds / theirs:.2f}", target)


def help_text() -> Iterator[Row]:
    seconds = median(cost(COMMAND, "--help").seconds for _ in range(_REPEATS))
    yield Row("`--help`", f"{seconds:.2f} s", target="0.5 s")


def invert() -> Iterator[Row]:
    yield against_pyabel("`invert --retrievals abel`", _quick_commands().invert, "0.13")


def run() -> Iterator[Row]:
    yield against_pyabel("`run --retrievals abel` on one occultation", _quick_commands().single, "0.33")
    ours, out = usual_run()
    yield against_pyabel("`run`, every retrieval", ours.seconds, "1.4")
    yield Row("its memory", f"{ours.gigabytes:.1f} GB", target="under 3 GB")
    yield Row("its stores and pages", f"{megabytes(out):.1f} MB")


def floor() -> Iterator[Row]:
    with TemporaryDirectory() as out:
        command = sys.executable, "-m", "benchmarks.reference_floor", inputs.lone_day(), usual_run()[1], out
        seconds = median(float(cost(*command).printed) for _ in range(_REPEATS))
    yield against_pyabel("the floor: unpacking a day's files and writing its bytes", seconds)


def large_day() -> Iterator[Row]:
    usual = usual_run()[0].seconds
    with TemporaryDirectory() as out:
        large = _run(inputs.large_day(), out)
        record = Output(out).record(DAY)
    inverted, analysed = record.counts["inverted"], record.analysis["occultations"]
    yield Row(
        f"`run`, {inverted:,} occultations, {analysed:,.0f} in the analysis",
        f"{large.seconds:.0f} s",
        f"2,500, {usual:.1f} s",
        f"{large.seconds / usual:.1f}",
        "9",
    )
    yield Row("its memory", f"{large.gigabytes:.1f} GB", target="under 8 GB")


@cache
def compile_kernels() -> None:
    with TemporaryDirectory() as out:
        cost(COMMAND, "simulate", DAY, "--out", f"{out}/in", "--occultations", 200)
        cost(COMMAND, "run", DAY, "--source", f"{out}/in", "--out", f"{out}/out")
        cost(COMMAND, "invert", f"{out}/in", *_ABEL, "--output", f"{out}/day.nc")


@cache
def _quick_commands() -> _Quick:
    """The median of each. They take turns, since the machine's speed drifts."""
    compile_kernels()
    tarball, turns = inputs.profiles_tarball(), []
    for _ in range(_REPEATS):
        with TemporaryDirectory() as out:
            ours = cost(COMMAND, "invert", tarball, *_ABEL, "--output", f"{out}/day.nc")
            single = _run(inputs.one_occultation(), f"{out}/stores", *_ABEL)
        theirs = cost(sys.executable, "-m", "benchmarks.reference_pyabel", tarball)
        turns.append((ours.seconds, single.seconds, theirs.seconds))
    return _Quick(*(median(column) for column in zip(*turns, strict=True)))


@cache
def usual_run() -> tuple[Cost, Path]:
    """With its output, which is kept until the next."""
    compile_kernels()
    out = inputs.FOLDER / "output"
    shutil.rmtree(out, ignore_errors=True)
    return _run(inputs.lone_day(), out), out


def _run(source: Path, out: Path | str, *options: str) -> Cost:
    return cost(COMMAND, "run", DAY, "--source", source, "--out", out, "--workers", 2, *options)
