"""Runs the flows for a command, with a server and a cluster only if there is work for them."""

import os
from collections.abc import Sequence
from datetime import date

from flows.failures import ServiceError
from flows.services import lasting_objects
from flows.services.server import prefect_server, users_server
from flows.session import Observer, Session, open_session
from flows.settings import Settings
from tasks.outcome import Outcome
from tomo_core.errors import CosmicTomoError


def run_days(days: Sequence[date], settings: Settings, observer: Observer) -> list[Outcome]:
    """Process consecutive days, and give the outcome of each."""
    with open_session(settings, observer, has_audience=bool(users_server())) as session:
        has_work = not all(isinstance(session.plan(day), Outcome) for day in days)
        if has_work:
            settings.output.check_writable()
        if has_work or session.has_audience:
            _run_flow(days, session, has_work)
        else:
            for day in days:
                outcome = session.plan(day)
                assert isinstance(outcome, Outcome)
                session.finish(outcome)
        return [session.outcomes[day] for day in days]


def _run_flow(days: Sequence[date], session: Session, has_work: bool) -> None:
    with prefect_server() as server:
        # Prefect's own log belongs in its UI. Ours reaches the terminal by another way.
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        if has_work:
            session.cluster.start()
        # Imported while the server and the workers start, and after Prefect's environment is set.
        with lasting_objects():
            from flows.backfill import backfill
            from flows.daily import daily

        server.wait()
        force = session.settings.force
        if len(days) == 1:
            state = daily(days[0], force, return_state=True)
        else:
            state = backfill(days[0], days[-1], force, return_state=True)
        if len(session.outcomes) < len(days):
            error = state.result(raise_on_failure=False)
            raise (
                error
                if isinstance(error, CosmicTomoError)
                else ServiceError(f"The run ended early. {state.message}")
            )
