"""The pages: a full day's, and the index of 5,000 days.

The mission's days are copies of one simulated day's record and TIP sensitivities, with scatter added.
"""

import time
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.inputs import DAY, usual_days
from benchmarks.measuring import COMMAND, Row, cost
from tasks.report import INDEX, update_index, write_page
from tasks.store import DayRecord, Output
from tests.browser import NO_CHROMIUM, Tab, find_chromium, launched

_DAYS = 5000
_REPEATS = 5


def pages() -> Iterator[Row]:
    with TemporaryDirectory() as out:
        cost(COMMAND, "run", DAY, "--source", usual_days(1), "--out", f"{out}/day", "--workers", 2)
        yield from day_rows(Output(f"{out}/day"))
        yield from index_rows(Output(f"{out}/day"), Output(f"{out}/mission"))


def day_rows(output: Output) -> Iterator[Row]:
    seconds = median(_cpu_seconds(lambda: write_page(output, DAY)) for _ in range(_REPEATS))
    size = Path(write_page(output, DAY)).stat().st_size / 1e6
    count = output.record(DAY).counts["inverted"]
    yield Row(f"the page of {count:,} occultations", f"{size:.2f} MB", target="under 4 MB")
    yield Row("writing it", f"{seconds:.2f} s of CPU", target="under 0.5 s")


def index_rows(source: Output, output: Output) -> Iterator[Row]:
    """`source` holds `DAY`, and `output` is empty."""
    record, random = source.record(DAY), np.random.default_rng(0)
    days = [DAY + timedelta(index) for index in range(_DAYS)]
    _add_sensitivities(source, output, random)
    for day in days[:-_REPEATS]:
        _add_day(output, record, day, random)
    first, updates = _cpu_seconds(lambda: update_index(output)), []
    for day in days[-_REPEATS:]:
        _add_day(output, record, day, random)
        updates.append(_cpu_seconds(lambda day=day: update_index(output, [day])))
    yield Row(
        f"adding a day to the index of {_DAYS:,}",
        f"{median(updates):.2f} s of CPU",
        f"making it anew, {first:.1f} s",
        target="under 1 s",
    )
    yield from opening_rows(Path(output.url, INDEX))


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _add_sensitivities(source: Output, output: Output, random: np.random.Generator) -> None:
    series = source.read_day("tip_sensitivity", DAY).isel(day=np.zeros(_DAYS, int))
    days = series.day.values + np.arange(_DAYS).astype("timedelta64[D]")
    series = series.assign_coords(day=series.day.variable.to_base_variable().copy(data=days))
    series.sensitivity.values *= random.normal(1, 0.05, series.sensitivity.shape)
    output.write("tip_sensitivity", series)


def _add_day(output: Output, record: DayRecord, day: date, random: np.random.Generator) -> None:
    """Its record, and an empty page."""
    share = random.uniform(0.3, 1)
    changes = {
        "day": day,
        "counts": {name: round(share * count) for name, count in record.counts.items()},
        "analysis": {name: share * value for name, value in record.analysis.items()},
    }
    files = {f"ledger/{day}.json": record.model_copy(update=changes).model_dump_json()}
    for name, text in (files | {f"reports/{day}.html": ""}).items():
        path = Path(output.url, name)
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)


def opening_rows(index: Path) -> Iterator[Row]:
    """In new tabs without a cache. The figures lie below the calendar, and are drawn once in sight."""
    if not (chromium := find_chromium()):
        yield Row("opening it", f"not measured: {NO_CHROMIUM}")
        return
    with launched(chromium) as browser:
        visits = [_visit(Tab(browser), index) for _ in range(_REPEATS)]
    opened, drawn = (
        f"{wall:.1f} s, {cpu:.1f} s of the page's CPU" for wall, cpu in np.median(visits, axis=0)
    )
    yield Row("opening it in Chromium", opened, target="under 2 s")
    yield Row("then scrolling to its first figures", drawn)


def _visit(tab: Tab, index: Path) -> np.ndarray:
    """Wall and CPU seconds until the calendar answers, and from then until the counts are drawn."""
    meter = tab.page.context.new_cdp_session(tab.page)
    meter.send("Performance.enable", {"timeDomain": "threadTicks"})

    def clocks() -> tuple[float, float]:
        metrics = {each["name"]: each["value"] for each in meter.send("Performance.getMetrics")["metrics"]}
        return time.perf_counter(), metrics["TaskDuration"]

    start = time.perf_counter(), 0.0
    tab.open(index)
    opened = clocks()
    tab.see("counts")
    drawn = clocks()
    tab.page.close()
    if tab.faults:
        raise RuntimeError(f"The index has faults: {tab.faults}")
    return np.diff([start, opened, drawn], axis=0)
