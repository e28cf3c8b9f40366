"""Runs days with their progress on show, and reports how they ended."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from rich.progress import Progress, TaskID

from flows.cli.summary import print_account, print_days, print_opening, print_rejected
from flows.cli.terminal import complain, progress_bars, say
from flows.launch import run_days
from flows.session import Observer
from flows.settings import Settings
from tasks.outcome import Outcome
from tasks.report import INDEX
from tasks.wording import remarks
from tomo_core.errors import CosmicTomoError

_ALL_REJECTED = "`cosmic-tomo status --json` lists all"


class _Display(Observer):
    """A bar for each day in hand and one for the range. Off a terminal, a line for each step."""

    def __init__(self, bars: Progress, days: int) -> None:
        self._bars = bars
        self._range = bars.add_task("Days" if days > 1 else "Starting", total=days if days > 1 else None)
        self._is_range = days > 1
        self._shown: dict[date, tuple[TaskID, str]] = {}

    def progress(self, day: date, step: str, fraction: float) -> None:
        bar, last_step = self._shown.get(day) or (self._bars.add_task("", total=1), "")
        self._shown[day] = bar, step
        self._bars.update(self._range, visible=self._is_range)
        self._bars.update(bar, description=f"{day} {step:<10}", completed=fraction)
        if self._bars.disable and not self._is_range and step not in (last_step, "done"):
            complain(f"{day} {step}")

    def finished(self, outcome: Outcome) -> None:
        self._bars.advance(self._range)
        if shown := self._shown.pop(outcome.day, None):
            self._bars.remove_task(shown[0])
            if self._is_range:
                complain(f"{outcome.day} {outcome.state}")


def process_day(day: date, settings: Settings, replace: bool = False) -> Outcome:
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


def process_days(days: Sequence[date], settings: Settings, replace: bool = False) -> bool:
    """Whether all the days are stored in the end."""
    outcomes = _watched(days, settings, replace)
    print_days(
        [
            (str(each.day), each.state, each.record.counts if each.record else {}, _note(each))
            for each in outcomes
        ]
    )
    states = Counter(each.state for each in outcomes)
    say()
    say(", ".join(f"{states[state]} {state}" for state in ("done", "skipped", "missing", "failed")) + ".")
    if any(each.report for each in outcomes):
        say(f"All days: {settings.output.url}/{INDEX}")
    if any(each.succeeded for each in outcomes):
        print_opening(settings.output.url_of("profiles"), "open_zarr")
    return all(each.succeeded for each in outcomes)


def _note(outcome: Outcome) -> str:
    if outcome.state != "done" or not outcome.record:
        return outcome.reason
    left_out = [f"Without {', '.join(outcome.record.skipped)}."] if outcome.record.skipped else []
    return " ".join(remarks(outcome.record) + left_out + outcome.record.warnings)


def _watched(days: Sequence[date], settings: Settings, replace: bool) -> list[Outcome]:
    with progress_bars() as bars:
        return run_days(days, settings, _Display(bars, len(days)), replace)
