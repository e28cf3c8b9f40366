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
    yield Row("opening it in Chromium", _opening(Path(output.url, INDEX)), target="under 2 s")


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


def _opening(index: Path) -> str:
    """In a new tab without a cache, until the calendar answers and the figures in sight are drawn."""
    if not (chromium := find_chromium()):
        return f"not measured: {NO_CHROMIUM}"
    waits, works = [], []
    with launched(chromium) as browser:
        for _ in range(_REPEATS):
            tab = Tab(browser)
            meter = tab.page.context.new_cdp_session(tab.page)
            meter.send("Performance.enable", {"timeDomain": "threadTicks"})
            start = time.perf_counter()
            tab.open(index)
            tab.page.wait_for_function("() => !document.querySelector('.chart[aria-busy=true]:has(svg)')")
            waits.append(time.perf_counter() - start)
            metrics = {
                each["name"]: each["value"] for each in meter.send("Performance.getMetrics")["metrics"]
            }
            works.append(metrics["TaskDuration"])
            tab.page.close()
            if tab.faults:
                raise RuntimeError(f"The index has faults: {tab.faults}")
    return f"{median(waits):.1f} s, with {median(works):.1f} s of CPU in the page's thread"
