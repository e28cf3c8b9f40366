"""What the flows of one command or one served run share.

Settings reach the flows through here. As parameters they would be stored by Prefect, shown in its UI and
sent to every worker, with any password in an address.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import date

from flows.services.cluster import Cluster
from flows.settings import Settings, load_settings
from tasks.inputs.shared_days import SharedDays
from tasks.outcome import Outcome
from tasks.planning import Plan, plan_day

_POLL_S = 0.05


class Observer:
    """Is told how the days go, from several threads. This one does nothing about it."""

    def progress(self, day: date, step: str, fraction: float) -> None:
        """A day has reached `step`, with this fraction of its whole work done."""

    def finished(self, outcome: Outcome) -> None:
        """A day has ended."""


class Stopped(BaseException):
    """Ends a day's thread when the run is interrupted. It is no failure of the day."""


@dataclass
class Session:
    """`has_audience` says whether the Prefect server outlasts the run, so that artifacts can be seen."""

    settings: Settings
    cluster: Cluster
    observer: Observer
    has_audience: bool
    stopping: threading.Event = field(default_factory=threading.Event)
    outcomes: dict[date, Outcome] = field(default_factory=dict)
    # The days of a range that are in hand and have not yet written.
    unwritten: set[date] = field(default_factory=set)
    _plans: dict[date, Plan | Outcome] = field(default_factory=dict)
    _days: SharedDays = field(default_factory=SharedDays)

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

    def finish(self, outcome: Outcome) -> None:
        self.unwritten.discard(outcome.day)
        plan = self._plans.pop(outcome.day, None)
        if isinstance(plan, Plan):
            plan.inputs.close()
        self._days.release(self.unwritten.copy())
        self.outcomes[outcome.day] = outcome
        self.observer.finished(outcome)

    def check_running(self) -> None:
        if self.stopping.is_set():
            raise Stopped


_current: ContextVar[Session | None] = ContextVar("session", default=None)


@contextmanager
def open_session(settings: Settings, observer: Observer, has_audience: bool) -> Iterator[Session]:
    session = Session(settings, Cluster(settings.scheduler, settings.workers), observer, has_audience)
    token = _current.set(session)
    try:
        yield session
        if has_audience:
            session.cluster.flush_reports()
    finally:
        session.stopping.set()
        _current.reset(token)
        session.cluster.stop()


@contextmanager
def flow_session(force: bool) -> Iterator[Session]:
    """The session of the command or parent flow. A deployment's run makes its own from the environment."""
    if session := _current.get():
        yield session
        return
    with open_session(load_settings(force=force or None), Observer(), has_audience=True) as session:
        yield session
