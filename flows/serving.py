"""Serves the daily and backfill deployments."""

import logging
import os
from collections.abc import Callable
from contextlib import chdir, suppress
from typing import TYPE_CHECKING

import httpx

from flows.failures import UsageError
from flows.services.server import prefect_server
from flows.settings import PREFIX, Settings, as_variables
from tasks.inputs.archives import INDICES_LAG_DAYS
from tasks.temporary import TemporaryFolder

if TYPE_CHECKING:
    from prefect.deployments.runner import RunnerDeployment

logger = logging.getLogger(__name__)

# A long backfill must not hold up the daily run.
_RUNS_AT_ONCE = 2
# How long a run that is started from the UI may wait to be noticed.
_POLL_S = 3


def serve_deployments(settings: Settings, when_ready: Callable[[str], None]) -> None:
    """Runs until it is interrupted. `when_ready` gets the address of the UI."""
    settings.output.check_writable()
    if fault := catch_up_fault(settings):
        logger.warning(fault)
    _hand_down(settings)
    home = settings.server_home.expanduser().absolute()
    # Prefect imports a run's flow from the working folder first, where a user's tasks.py would shadow ours.
    with (
        TemporaryFolder() as empty,
        chdir(empty),
        prefect_server("serve", home, settings.port) as server,
    ):
        import prefect

        deployments = _deployments(settings)
        server.wait()
        when_ready(server.ui())
        try:
            with server.watched():
                prefect.serve(
                    *deployments,
                    limit=_RUNS_AT_ONCE,
                    query_seconds=_POLL_S,
                    pause_on_shutdown=False,
                    print_starting_message=False,
                )
        finally:
            if not server.has_died:
                _pause([deployment.full_name for deployment in deployments])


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
