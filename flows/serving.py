"""Serves the daily and backfill deployments."""

import logging
import os
from collections.abc import Callable
from contextlib import chdir, suppress
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING
from urllib.parse import urljoin

import httpx

from flows.failures import ServiceError, UsageError
from flows.services.server import prefect_server, users_server
from flows.settings import PREFIX, Settings, as_variables
from tasks.credentials import redact
from tasks.inputs.archives import INDICES_LAG_DAYS

if TYPE_CHECKING:
    from prefect.deployments.runner import RunnerDeployment

logger = logging.getLogger(__name__)

# A long backfill must not hold up the daily run.
_RUNS_AT_ONCE = 2
# How long a run that is started from the UI may wait to be noticed.
_POLL_S = 3
_UI_TIMEOUT_S = 10


def serve_deployments(settings: Settings, when_ready: Callable[[str], None]) -> None:
    """Runs until it is interrupted. `when_ready` gets the address of the UI."""
    settings.output.check_writable()
    if fault := catch_up_fault(settings):
        logger.warning(fault)
    _hand_down(settings)
    home = settings.server_home.expanduser().absolute()
    try:
        if not users_server():
            home.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ServiceError(f"Cannot create {home}: {error.strerror}. Set `server_home`.") from None
    # Prefect imports a run's flow from the working folder first, where a user's tasks.py would shadow ours.
    with (
        TemporaryDirectory(prefix="cosmic-tomo-") as empty,
        chdir(empty),
        prefect_server(not settings.scheduler, home, settings.port) as server,
    ):
        import prefect

        deployments = _deployments(settings)
        server.wait()
        api_url = os.environ["PREFECT_API_URL"]
        root = redact(api_url).rstrip("/").removesuffix("/api")
        if path := _current_ui_path(api_url):
            # The runs, which are child processes, make their links from it.
            os.environ.setdefault("PREFECT_UI_URL", urljoin(root, path))
        when_ready(redact(os.environ.get("PREFECT_UI_URL", root)))
        try:
            prefect.serve(
                *deployments,
                limit=_RUNS_AT_ONCE,
                query_seconds=_POLL_S,
                pause_on_shutdown=False,
                print_starting_message=False,
            )
        finally:
            _pause([deployment.full_name for deployment in deployments])


def _current_ui_path(api_url: str) -> str | None:
    """Where the server has Prefect's current UI. Links under its plain address open the old one."""
    address = f"{api_url.rstrip('/').removesuffix('/api')}/ui-settings"
    try:
        path = httpx.get(address, timeout=_UI_TIMEOUT_S).raise_for_status().json().get("v2_base_url")
    except (httpx.HTTPError, ValueError) as error:
        logger.info("The server does not say where its UI is (%s).", type(error).__name__)
        return None
    return f"{path.rstrip('/')}/" if path else None


def catch_up_fault(settings: Settings) -> str | None:
    """What is wrong, if scheduled runs stop looking at a day before its inputs are complete."""
    if settings.catch_up_days >= INDICES_LAG_DAYS:
        return None
    return (
        f"With catch_up_days = {settings.catch_up_days}, scheduled days keep a provisional 81-day mean of "
        f"F10.7. Raise it above {INDICES_LAG_DAYS}, or backfill them later."
    )


def _pause(names: list[str]) -> None:
    """Else runs would pile up that nobody serves. Those that `prefect deploy` has taken over go on."""
    from prefect import get_client
    from prefect.exceptions import ObjectNotFound

    try:
        with get_client(sync_client=True) as client:
            for name in names:
                with suppress(ObjectNotFound):  # Stopped before it was registered.
                    deployment = client.read_deployment_by_name(name)
                    if not deployment.work_pool_name:
                        client.pause_deployment(deployment.id)
    except httpx.HTTPError as error:
        logger.warning("The schedule could not be paused (%s). Pause it in the UI.", type(error).__name__)


def _hand_down(settings: Settings) -> None:
    """Each run is a child process, which reads its settings from the environment."""
    variables = as_variables(settings)
    for name in [name for name in os.environ if name.upper().startswith(PREFIX)]:
        del os.environ[name]
    os.environ.update(variables)


def _deployments(settings: Settings) -> list["RunnerDeployment"]:
    from prefect.deployments.runner import RunnerDeployment
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from flows.backfill import backfill
    from flows.daily import daily

    try:
        schedule = Cron(settings.schedule, timezone="UTC")
    except ValueError:
        raise UsageError(
            f'Bad value for `schedule`: {settings.schedule!r} is not cron, such as "0 9 * * *".'
        ) from None
    by_module = EntrypointType.MODULE_PATH
    deployments = [
        RunnerDeployment.from_flow(daily, "daily", schedule=schedule, entrypoint_type=by_module),
        RunnerDeployment.from_flow(backfill, "backfill", entrypoint_type=by_module),
    ]
    # Unless told, Prefect keeps the work pool of an earlier `prefect deploy`.
    return [each.model_copy(update={"work_pool_name": None}) for each in deployments]
