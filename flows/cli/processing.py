"""Runs days with their progress on show, and reports how they ended."""

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

from rich.progress import Progress, TaskID

from flows.cli.terminal import (
    complain,
    print_account,
    print_days,
    print_opening,
    print_rejected,
    print_table,
    progress_bars,
    say,
    watching,
)
from flows.failures import ServiceError
from flows.launch import run_days
from flows.session import Observer, Request, open_session
from flows.settings import Settings
from tasks.planning import Outcome, Plan
from tasks.report import INDEX
from tasks.wording import remarks
from tomo_core.errors import CosmicTomoError

_ALL_REJECTED = "`cosmic-tomo status --json` lists all"
_VERDICTS = {"skipped": "skip", "missing": "missing", "failed": "fail"}
# Enough to even out days that end together, and few enough to follow a mission as its satellites fail.
_PACE_DAYS = 200


class _Pace:
    """The time left in a range, from how long its latest days took. Skipped days do not count."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._marks: deque[float] = deque(maxlen=_PACE_DAYS + 1)

    def start(self) -> None:
        """Workers have begun. The wait for them, in a cluster's queue, says nothing of the pace."""
        if not self._marks:
            self._marks.append(self._clock())

    def day_done(self) -> None:
        self._marks.append(self._clock())

    def left(self, days: int) -> str:
        """In words. Empty while it is not known."""
        if len(self._marks) < 2 or not days:
            return ""
        minutes = math.ceil(days * (self._marks[-1] - self._marks[0]) / (len(self._marks) - 1) / 60)
        return (
            f"about {minutes // 60} h {minutes % 60} min left"
            if minutes >= 60
            else f"about {minutes} min left"
        )


class _Display(Observer):
    """A bar for each day in hand and one for the range. Off a terminal, a line for each step or day."""

    def __init__(self, bars: Progress, days: int) -> None:
        self._bars, self._days, self._is_range = bars, days, days > 1
        self._range = (
            bars.add_task(f"0 of {days} days", total=days)
            if days > 1
            else bars.add_task("Starting", total=None)
        )
        self.outcomes: list[Outcome] = []
        self._shown: dict[date, tuple[TaskID, str]] = {}
        self._pace, self._lock = _Pace(), threading.Lock()

    def in_view(self, address: str, login: str | None, login_file: Path | None) -> None:
        # Others may be able to read a log file.
        shown = login if not self._bars.disable else f"the text in {login_file}"
        complain(f"Prefect UI: {address}" + (f" (log in with {shown})" if login else ""))

    def progress(self, day: date, step: str, fraction: float) -> None:
        with self._lock:
            bar, last_step = self._shown.get(day) or (self._bars.add_task("", total=1), "")
            self._shown[day] = bar, step
            if step != "fetching":
                self._pace.start()
        self._bars.update(self._range, visible=self._is_range)
        self._bars.update(bar, description=f"{day} {step:<10}", completed=fraction)
        if self._bars.disable and not self._is_range and step not in (last_step, "done"):
            complain(f"{day} {step}")

    def finished(self, outcome: Outcome) -> None:
        with self._lock:
            self.outcomes.append(outcome)
            if outcome.state == "done":
                self._pace.day_done()
            ended = len(self.outcomes)
            so_far = ", ".join(
                filter(None, [f"{ended} of {self._days} days", self._pace.left(self._days - ended)])
            )
            self._bars.update(self._range, completed=ended, description=so_far)
            if shown := self._shown.pop(outcome.day, None):
                self._bars.remove_task(shown[0])
                if self._is_range:
                    complain(f"{outcome.day} {outcome.state} ({so_far})")


def run_day(day: date, settings: Settings, replace: bool = False) -> Outcome:
    """Raises CosmicTomoError unless the day is stored in the end."""
    (outcome,) = _watched([day], settings, replace)
    if not outcome.succeeded or outcome.record is None:
        print_rejected(outcome.record.rejected if outcome.record else [], _ALL_REJECTED)
        raise CosmicTomoError(outcome.reason)
    if outcome.state == "skipped":
        say(f"{day} is skipped: it is done already, and unchanged. Use --force to redo it.")
    print_account(str(day), outcome.record, _ALL_REJECTED)
    for line in remarks(outcome.record):
        say(line)
    if outcome.report:
        say(f"Report: {outcome.report}")
    print_opening(settings.output.url_of("profiles"), "open_zarr")
    return outcome


def run_range(days: Sequence[date], settings: Settings, replace: bool = False) -> bool:
    """Whether all the days are stored in the end."""
    outcomes = _watched(days, settings, replace, in_view=True)
    _print_outcomes(outcomes)
    states = Counter(each.state for each in outcomes)
    say()
    say(", ".join(f"{states[state]} {state}" for state in ("done", "skipped", "missing", "failed")) + ".")
    if any(each.report for each in outcomes):
        say(f"All days: {settings.output.url}/{INDEX}")
    if any(each.succeeded for each in outcomes):
        print_opening(settings.output.url_of("profiles"), "open_zarr")
    return all(each.succeeded for each in outcomes)


def _print_outcomes(outcomes: Sequence[Outcome]) -> None:
    print_days(
        [
            (str(each.day), each.state, each.record.counts if each.record else {}, _note(each))
            for each in outcomes
        ]
    )


def _note(outcome: Outcome) -> str:
    if outcome.state != "done" or not outcome.record:
        return outcome.reason
    left_out = [f"Without {', '.join(outcome.record.skipped)}."] if outcome.record.skipped else []
    return " ".join(remarks(outcome.record) + left_out + outcome.record.warnings)


def _watched(days: Sequence[date], settings: Settings, replace: bool, in_view: bool = False) -> list[Outcome]:
    try:
        with progress_bars() as bars:
            display = _Display(bars, len(days))
            return run_days(days, settings, display, replace, in_view)
    except ServiceError:
        if display.outcomes:  # The days that ended before the service did.
            _print_outcomes(sorted(display.outcomes, key=lambda each: each.day))
        raise


def print_plans(days: Sequence[date], settings: Settings, replace: bool) -> None:
    rows = []
    request = Request(replace=replace, is_dry=True)
    with open_session(settings, Observer(), False, request) as session, watching() as watch:
        for day in watch(days, "Looking"):
            plan = session.plan(day)
            if isinstance(plan, Plan):
                verdict = "do" if settings.output.record(day) is None else "replace" if replace else "redo"
                rows.append((str(day), verdict, "; ".join(plan.reasons())))
            else:
                rows.append((str(day), _VERDICTS[plan.state], plan.reason or "it is done, and unchanged"))
            session.forget(day)
    print_table(("Day", "Would", "Why"), rows)
    counts = Counter(verdict for _, verdict, _ in rows)
    say()
    say(f"Dry run, so nothing was changed. Days: {', '.join(f'{name} {n}' for name, n in counts.items())}.")
