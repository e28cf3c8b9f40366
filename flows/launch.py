"""Runs the flows for a command, with a server and a cluster only if there is work for them."""

import logging
import os
from collections.abc import Sequence
from datetime import date
from typing import cast

import httpx

from flows.failures import ServiceError
from flows.services import lasting_objects
from flows.services.history import running_serve
from flows.services.server import Server, prefect_server, served, users_server
from flows.session import Observer, Request, Session, open_session
from flows.settings import Settings
from flows.working_folder import clear_of_strays
from tasks.memory import share_freed_memory
from tasks.planning import Outcome
from tasks.temporary import clear_abandoned
from tomo_core.errors import CosmicTomoError

logger = logging.getLogger(__name__)


def run_days(
    days: Sequence[date], settings: Settings, observer: Observer, replace: bool = False, in_view: bool = False
) -> list[Outcome]:
    """Process consecutive days, and give the outcome of each. `in_view` asks for a server with a UI."""
    share_freed_memory()
    clear_abandoned()
    home = settings.server_home.expanduser().absolute()
    serving = None if users_server() else running_serve(home)
    with (
        clear_of_strays(settings) as settings,
        open_session(settings, observer, bool(users_server() or serving), Request(replace)) as session,
    ):
        has_work = not all(isinstance(session.plan(day), Outcome) for day in days)
        if has_work:
            settings.output.check_writable()
        if has_work or session.has_audience:
            shows_ui = bool(serving) or (in_view and not users_server())
            session.has_audience |= shows_ui
            if serving:
                server = served(serving)
            elif in_view:
                # The usual port is left to `serve`, and to the other users of a front end.
                port = settings.port if "port" in settings.model_fields_set else 0
                server = prefect_server("backfill", home, port)
            else:
                server = prefect_server()
            with server as started:
                _run_flow(days, session, started, has_work, shows_ui)
        else:
            for day in days:
                session.finish(cast(Outcome, session.plan(day)))
        settings.output.tidy()  # after a range that was killed before it could
        return [session.outcomes[day] for day in days]


def _run_flow(days: Sequence[date], session: Session, server: Server, has_work: bool, shows_ui: bool) -> None:
    # Prefect's own log belongs in its UI. Ours reaches the terminal by another way.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    # So do its many complaints of a server that is lost, which is told below in one line.
    os.environ.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")
    logging.raiseExceptions = False
    if has_work:
        session.cluster.start()
    # Imported while the server and the workers start, and after Prefect's environment is set.
    with lasting_objects():
        from flows.backfill import run_backfill
        from flows.daily import run_daily

    server.wait()
    if shows_ui:
        session.observer.in_view(server.ui(), server.login, server.login_file)
    error: object
    try:
        state = run_daily(days[0], session) if len(days) == 1 else run_backfill(days[0], days[-1], session)
        error = state.result(raise_on_failure=False)
    except httpx.HTTPError as failure:
        error = failure
    if isinstance(error, httpx.HTTPError):
        error = server.lost(error)
        if len(session.outcomes) == len(days):
            logger.warning("%s The results do not depend on it.", error)
    if len(session.outcomes) < len(days):
        raise (error if isinstance(error, CosmicTomoError) else ServiceError(f"The run ended early. {error}"))
