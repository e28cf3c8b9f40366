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
from benchmarks.ranges import compile_kernels, run_days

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
    yield Row("a day's stores and pages", f"{megabytes(usual_run()[1]):.1f} MB")


def floor() -> Iterator[Row]:
    with TemporaryDirectory() as out:
        command = sys.executable, "-m", "benchmarks.reference_floor", inputs.days(1), usual_run()[1], out
        seconds = median(float(cost(*command).printed) for _ in range(_REPEATS))
    yield against_pyabel("the floor: unpacking a day's files and writing its bytes", seconds)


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
    return run_days(inputs.days(1), 1, out), out


def _run(source: Path, out: Path | str, *options: str) -> Cost:
    return cost(COMMAND, "run", DAY, "--source", source, "--out", out, "--workers", 2, *options)
