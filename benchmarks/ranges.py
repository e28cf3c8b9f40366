"""Whole days as users run them, beside PyAbel and another checkout; and their memory.

BENCH_AGAINST names the other checkout, if any, and BENCH_AGAINST_PACKAGES a folder with packages that only
it needs. BENCH_DAYS is the length of the backfills, and BENCH_MANY_DAYS that of the one for `memory`.
"""

import os
import sys
import time
from collections.abc import Iterator
from datetime import timedelta
from functools import cache
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

from benchmarks import inputs
from benchmarks.inputs import DAY, OCCULTATIONS
from benchmarks.measuring import COMMAND, THIS_TREE, Cost, Row, cost
from tasks.store import DayRecord, Output

_DAYS = int(os.environ.get("BENCH_DAYS", 5))
_MANY_DAYS = int(os.environ.get("BENCH_MANY_DAYS", 30))
_OTHER = [Path(each).resolve() for each in [os.environ.get("BENCH_AGAINST")] if each]
_FEW = OCCULTATIONS * 600 // 2500
_MISSION_DAYS = 5100
_AIDED = ("--retrievals", "aided")
# PyAbel is timed on every so many occultations, before each command, since the machine's speed drifts.
_PYABEL_STRIDE = 20


def days() -> Iterator[Row]:
    """The most telling rows come first."""
    full, few, lone = inputs.days(_DAYS), inputs.days(_DAYS, _FEW), inputs.days(1)
    trees = [THIS_TREE, *_OTHER]
    for tree in trees:
        compile_kernels(tree)
    pyabel = [_pyabel_seconds()]

    def in_turn(source: Path, count: int, *options: str) -> list[Cost]:
        costs = []
        for tree in trees:
            with TemporaryDirectory() as out:
                costs.append(run_days(source, count, out, *options, tree=tree))
                if tree == THIS_TREE and not writing:
                    writing.append(_writing_seconds(Output(out)))
            pyabel.append(_pyabel_seconds())
        return costs

    def over_pyabel(work: str, seconds: list[float], target: str) -> Row:
        unit = mean(pyabel[-len(trees) - 1 :])
        texts = [f"{each:.1f} s, {each / unit:.2f} of PyAbel's {unit:.0f} s" for each in seconds]
        return _beside(work, texts, seconds, target)

    writing: list[float] = []
    every = in_turn(full, _DAYS)
    work, a_day = f"a day within a backfill of {_DAYS}", [each.seconds / _DAYS for each in every]
    yield over_pyabel(f"{work}, every retrieval", a_day, "0.85, or 0.7 of fa01212")
    yield over_pyabel(
        "CPU time of the flow's process", [each.cpu["command"] / _DAYS for each in every], "0.08"
    )
    memory = [each.gigabytes for each in every]
    yield _beside("that backfill's memory", [f"{each:.2f} GB" for each in memory], memory, "3 GB")
    yield from _estimates(every[0], writing[0])

    seconds = [each.seconds for each in in_turn(lone, 1)]
    yield over_pyabel("a lone day, every retrieval", seconds, "1.15, or 0.8 of fa01212")
    seconds = [each.seconds / _DAYS for each in in_turn(full, _DAYS, *_AIDED)]
    yield over_pyabel(f"{work}, `--retrievals aided`", seconds, "0.6, or 0.75 of fa01212")
    seconds = [each.seconds / _DAYS for each in in_turn(few, _DAYS)]
    texts = [f"{small:.1f} s, {small / usual:.2f} of it" for small, usual in zip(seconds, a_day, strict=True)]
    yield _beside(f"a day of {_FEW} in a backfill, against one of {OCCULTATIONS:,}", texts, seconds, "0.4")


def _beside(work: str, texts: list[str], values: list[float], target: str) -> Row:
    if not _OTHER:
        return Row(work, texts[0], target=target)
    return Row(work, texts[0], f"{_OTHER[0].name}: {texts[1]}", f"{values[0] / values[1]:.2f}", target)


def _estimates(backfill: Cost, writing: float) -> Iterator[Row]:
    """Days overlap, so the rate is that of the workers or of the slowest part that takes days in turn."""
    cpu = {role: seconds / _DAYS for role, seconds in (backfill.cpu - backfill.starting).items()}
    yield Row(
        "CPU time for a day, without start-up",
        ", ".join(f"{role} {each:.1f} s" for role, each in cpu.items()),
    )
    yield Row("a day's turn to write: encoding and committing", f"{writing:.1f} s")
    serial = max(writing, *(each for role, each in cpu.items() if role != "workers"))
    yield Row("the serial part: the longest of those, but for the workers", f"{serial:.1f} s")
    for cores in (8, 64):
        seconds = max(sum(cpu.values()) / cores, serial)
        mission = f"{seconds * _MISSION_DAYS / 3600:.1f} h for {_MISSION_DAYS:,} days"
        yield Row(f"an estimate for {cores} cores", f"{seconds:.1f} s a day", result=mission)


def _writing_seconds(stored: Output) -> float:
    """The wall time to append the second day's stored rows to the first's."""
    with TemporaryDirectory() as out:
        for day in stored.days()[:2]:
            record = stored.record(day)
            datasets = {name: rows for name in record.stores if (rows := stored.read_day(name, day))}
            start = time.perf_counter()
            Output(out).write_day(record, datasets)
        return time.perf_counter() - start


def memory() -> Iterator[Row]:
    """The first quarter holds the start, so the second is the one to compare with."""
    compile_kernels()
    with TemporaryDirectory() as out:
        used = run_days(inputs.days(_MANY_DAYS), _MANY_DAYS, out).memory
    quarter = len(used) // 4
    early, late = used[quarter : 2 * quarter], used[-quarter:]
    yield Row(f"peak memory of a backfill of {_MANY_DAYS} days", f"{max(used):.2f} GB", target="3 GB")
    for name, of in (("peak", max), ("mean", mean)):
        against, growth = f"the second quarter, {of(early):.2f} GB", f"{of(late) / of(early):.2f}"
        yield Row(f"its {name} in the last quarter", f"{of(late):.2f} GB", against, growth, "1")


def large_day() -> Iterator[Row]:
    compile_kernels()
    with TemporaryDirectory() as out:
        usual = run_days(inputs.days(1), 1, f"{out}/usual").seconds
        large = run_days(inputs.large_day(), 1, f"{out}/large")
        record = Output(f"{out}/large").record(DAY)
    inverted, analysed = record.counts["inverted"], record.analysis["occultations"]
    yield Row(
        f"`run`, {inverted:,} occultations, {analysed:,.0f} in the analysis",
        f"{large.seconds:.0f} s",
        f"{OCCULTATIONS:,}, {usual:.0f} s",
        f"{large.seconds / usual:.1f}",
        "9",
    )
    yield Row("its memory", f"{large.gigabytes:.1f} GB", target="8 GB")


def run_days(source: Path, count: int, out: Path | str, *options: str, tree: Path = THIS_TREE) -> Cost:
    """Ends the benchmark unless each day did all its work."""
    dates = [DAY + timedelta(later) for later in range(count)]
    command = ("backfill", dates[0], dates[-1]) if count > 1 else ("run", DAY)
    spent = cost(COMMAND, *command, "--source", source, "--out", out, "--workers", 2, *options, tree=tree)
    for day in dates:
        if faults := shortcomings(Output(out).record(day), has_tomography=not options):
            sys.exit(f"{day} in {source} was less work than it should be: {'; '.join(faults)}.")
    return spent


def shortcomings(record: DayRecord, has_tomography: bool) -> list[str]:
    counts, fitted = record.counts, record.analysis
    checks = {
        f"it rejected {record.rejected[:3]}": record.rejected,
        "not every file gave a row": counts["inverted"] != counts["found"],
        "its analysis had no map": not fitted.get("vtec_count"),
        f"its map was {record.provenance.get('map')}": f"simg{record.day:%j}"
        not in record.provenance.get("map", ""),
        "its analysis had no TIP counts": not fitted.get("tip_count"),
        "it has no tomographic fit": has_tomography and not counts.get("tomography"),
    }
    return [fault for fault, is_so in checks.items() if is_so]


@cache
def compile_kernels(tree: Path = THIS_TREE) -> None:
    """By a small day, which is large enough for the layer model."""
    found = cost(sys.executable, "-c", "import flows; print(flows.__file__)", tree=tree).printed
    if not Path(found.strip()).is_relative_to(tree):
        sys.exit(f"{tree} is no checkout of cosmic-tomo.")
    with TemporaryDirectory() as out:
        source = inputs.days(1, min(200, OCCULTATIONS))
        cost(COMMAND, "backfill", DAY, DAY, "--source", source, "--out", out, tree=tree)


def _pyabel_seconds() -> float:
    """For a whole day on one core."""
    command = sys.executable, "-m", "benchmarks.reference_pyabel", inputs.profiles_tarball(), _PYABEL_STRIDE
    return float(cost(*command).printed.split()[-1])
