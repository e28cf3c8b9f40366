"""What the flows of one command or one served run share.

Settings reach the flows through here. As parameters they would be stored by Prefect and shown in its UI,
with any password in an address.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from flows.failures import first_signal
from flows.services.cluster import Cluster
from flows.settings import Settings, load_settings
from tasks.inputs.shared_days import SharedDays
from tasks.planning import Outcome, Plan, plan_day
from tasks.report import report_rest

_POLL_S = 0.05


class Observer:
    """Is told how the days go, from several threads. This one does nothing about it."""

    def in_view(self, address: str, login: str | None, login_file: Path | None) -> None:
        """The run can be followed in the UI at `address`, with this login if we chose one."""

    def progress(self, day: date, step: str, fraction: float) -> None:
        """A day has reached `step`, with this fraction of its whole work done."""

    def finished(self, outcome: Outcome) -> None:
        """A day has ended."""


class Stopped(BaseException):
    """Ends a day's thread when the run is interrupted. It is no failure of the day."""


@dataclass(frozen=True)
class Request:
    """What is asked of one run, and is no setting, since it must not hold for every later run."""

    replace: bool = False
    is_dry: bool = False


@dataclass
class Session:
    """`has_audience` says whether the Prefect server has a UI, so that artifacts can be seen."""

    settings: Settings
    cluster: Cluster
    observer: Observer
    has_audience: bool
    request: Request = Request()
    stopping: threading.Event = field(default_factory=threading.Event)
    outcomes: dict[date, Outcome] = field(default_factory=dict)
    # The days of a range that are in hand and have not yet written.
    unwritten: set[date] = field(default_factory=set)
    # All the days of a range. A single day has none.
    days: Sequence[date] = ()
    _plans: dict[date, Plan | Outcome] = field(default_factory=dict)
    _days: SharedDays = field(default_factory=SharedDays)

    @property
    def parallel_days(self) -> int:
        return self.settings.parallel_days or self.cluster.parallel_days()

    def plan(self, day: date) -> Plan | Outcome:
        """The day's plan, which is made once."""
        if day not in self._plans:
            settings = self.settings
            self._plans[day] = plan_day(
                day,
                settings,
                settings.options,
                settings.output,
                level1=settings.level1,
                force=settings.force,
                replace=self.request.replace,
                is_dry=self.request.is_dry,
                days=self._days,
            )
        return self._plans[day]

    @contextmanager
    def turn_to_write(self, day: date) -> Iterator[None]:
        """Waits for the earlier days, so that a range's rows are stored in order."""
        while min(self.unwritten.copy(), default=day) < day:
            self.stopping.wait(_POLL_S)
            self.check_running()
        yield
        self.unwritten.discard(day)

    def upcoming(self, day: date) -> list[date] | None:
        """The days of the range that write after `day`. None if it is no day of a range."""
        return [each for each in self.days if each > day] if self.days else None

    def forget(self, day: date) -> None:
        """Let go of the day's plan and its inputs."""
        self.unwritten.discard(day)
        plan = self._plans.pop(day, None)
        if isinstance(plan, Plan):
            plan.inputs.close()
        self._days.release(self.unwritten.copy())

    def finish(self, outcome: Outcome) -> None:
        self.forget(outcome.day)
        self.outcomes[outcome.day] = outcome
        self.observer.finished(outcome)

    def check_running(self) -> None:
        if self.stopping.is_set():
            raise Stopped
        if first_signal():
            raise KeyboardInterrupt


@contextmanager
def open_session(
    settings: Settings, observer: Observer, has_audience: bool, request: Request | None = None
) -> Iterator[Session]:
    cluster = Cluster(settings.scheduler, settings.workers, settings.cluster)
    session = Session(settings, cluster, observer, has_audience, request or Request())
    try:
        yield session
        if not session.request.is_dry:
            report_rest(list(session.outcomes.values()), settings.output)
    finally:
        session.stopping.set()
        session.cluster.stop()


def deployed_session(force: bool, replace: bool) -> AbstractContextManager[Session]:
    """The session of a deployment's run, with the settings of its environment."""
    settings = load_settings(force=force or replace or None)
    return open_session(settings, Observer(), has_audience=True, request=Request(replace))
