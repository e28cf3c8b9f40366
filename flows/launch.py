"""Runs the flows for a command, with a server and a cluster only if there is work for them."""

import os
from collections.abc import Sequence
from datetime import date
from typing import cast

from flows.failures import ServiceError
from flows.services import lasting_objects
from flows.services.server import prefect_server, users_server
from flows.session import Observer, Request, Session, open_session
from flows.settings import Settings
from flows.working_folder import clear_of_strays
from tasks.outcome import Outcome
from tomo_core.errors import CosmicTomoError


def run_days(
    days: Sequence[date], settings: Settings, observer: Observer, replace: bool = False
) -> list[Outcome]:
    """Process consecutive days, and give the outcome of each."""
    with (
        clear_of_strays(settings) as settings,
        open_session(settings, observer, bool(users_server()), Request(replace)) as session,
    ):
        has_work = not all(isinstance(session.plan(day), Outcome) for day in days)
        if has_work:
            settings.output.check_writable()
        if has_work or session.has_audience:
            _run_flow(days, session, has_work)
        else:
            for day in days:
                session.finish(cast(Outcome, session.plan(day)))
        settings.output.tidy()  # after a range that was killed before it could
        return [session.outcomes[day] for day in days]


def _run_flow(days: Sequence[date], session: Session, has_work: bool) -> None:
    with prefect_server(has_local_workers=not session.settings.scheduler) as server:
        # Prefect's own log belongs in its UI. Ours reaches the terminal by another way.
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        if has_work:
            session.cluster.start()
        # Imported while the server and the workers start, and after Prefect's environment is set.
        with lasting_objects():
            from flows.backfill import backfill
            from flows.daily import daily

        server.wait()
        force, replace = session.settings.force, session.request.replace
        if len(days) == 1:
            state = daily(days[0], force, replace, return_state=True)
        else:
            state = backfill(days[0], days[-1], force, replace, return_state=True)
        if len(session.outcomes) < len(days):
            error = state.result(raise_on_failure=False)
            raise (
                error
                if isinstance(error, CosmicTomoError)
                else ServiceError(f"The run ended early. {state.message}")
            )
