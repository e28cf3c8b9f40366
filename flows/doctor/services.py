"""Whether the Prefect server and the Dask scheduler or cluster that the settings name can be used."""

import asyncio
import os
import socket
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import httpx

from flows.doctor.checks import Check, Finding, foregone
from flows.failures import UsageError
from flows.services.cluster import check_worker_versions
from flows.services.cluster_settings import ClusterSettings
from flows.services.history import running_serve
from flows.services.named_cluster import is_job_queue
from flows.services.server import set_prefect_defaults, users_server
from flows.settings import Settings
from tasks.credentials import redact

# Services lie on the user's own network.
_TIMEOUT_S = 10.0
_DAILY = "cosmic-tomo-daily/daily"


def service_checks(settings: Settings) -> Iterator[Check]:
    """The large libraries are imported here, so that their seconds do not count against a service."""
    if api := users_server():
        set_prefect_defaults()
        import prefect.client.orchestration  # noqa: F401

        advice = "Start the server, or correct or unset PREFECT_API_URL."
        yield Check("PREFECT_API_URL", redact(api), partial(_prefect, redact(api), advice), advice)
    else:
        excuse, home = "Only `serve` needs it.", settings.server_home.expanduser().absolute()
        serving = running_serve(home)
        instead = (
            f"runs report to `serve`, at {serving.api_url}"
            if serving
            else "each command starts its own server"
        )
        yield foregone("PREFECT_API_URL", Finding("unused", f"not set: {instead}"))
        if not serving:
            yield Check("port", str(settings.port), partial(_port, settings.port), excuse=excuse)
        yield Check(
            "server_home", str(home), partial(_home, home), excuse="`serve` and a backfill's history need it."
        )
    if settings.scheduler:
        import distributed  # noqa: F401

        probe = partial(_dask, settings.scheduler)
        yield Check(
            "scheduler", redact(settings.scheduler), probe, "Check the cluster, or unset `scheduler`."
        )
    elif name := settings.cluster.class_name:
        try:
            yield Check("cluster", name, partial(_cluster, settings.cluster, settings.cluster.load_class()))
        except UsageError as error:
            yield foregone("cluster", Finding("failed", str(error)))
    else:
        yield foregone("scheduler", Finding("unused", "not set: each run starts its own workers"))


def _prefect(api: str, advice: str) -> Finding:
    from prefect import get_client
    from prefect.exceptions import ObjectNotFound
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    try:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client(sync_client=True, httpx_settings={"timeout": _TIMEOUT_S}) as client,
        ):
            client.hello()
            # An address without /api gets the UI's page for any request but this.
            client.read_flows(limit=1)
            daily = client.read_deployment_by_name(_DAILY)
    except ObjectNotFound:
        return Finding("ok", f"{api} answers, and has no daily deployment")
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        if status in (401, 403):
            return Finding("failed", f"{api}: HTTP {status}. Set PREFECT_API_AUTH_STRING or PREFECT_API_KEY.")
        return Finding("failed", f"{api}: HTTP {status}. A Prefect server's address ends in /api.")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return Finding("failed", f"{api} does not answer ({str(error) or type(error).__name__}). {advice}")
    if daily.paused or not any(schedule.active for schedule in daily.schedules):
        advice = "Start `cosmic-tomo serve`, or run `prefect deploy`."
        return Finding("warning", f"{api} answers, but the schedule of {_DAILY} is paused. {advice}")
    return Finding("ok", f"{api} answers, and {_DAILY} is scheduled")


def _dask(address: str) -> Finding:
    from distributed import Client

    try:
        # A client would wait without end for a port that takes the call and says nothing.
        asyncio.run(_shake_hands(address))
        client = Client(address, timeout=_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        advice = "Start the scheduler, or correct or unset `scheduler`."
        return Finding("failed", f"{redact(address)} does not answer ({str(error) or 'timed out'}). {advice}")
    with client:
        threads = client.nthreads()
        if not threads:
            return Finding("failed", f"{redact(address)} has no worker. Start `dask worker --nthreads 1`.")
        check_worker_versions(client)
    if max(threads.values()) > 1:
        return Finding("warning", f"{redact(address)} has workers with several threads. Give --nthreads 1.")
    return Finding("ok", f"{redact(address)} answers; workers: {len(threads)}")


async def _shake_hands(address: str) -> None:
    from distributed import Client

    client = Client(address, timeout=_TIMEOUT_S / 2, set_as_default=False, asynchronous=True)
    try:
        await asyncio.wait_for(client, _TIMEOUT_S)
    finally:
        await client.close()


def _cluster(cluster: ClusterSettings, kind: type) -> Finding:
    """Nothing is started or submitted."""
    if not is_job_queue(kind):
        return Finding("ok", f"{cluster.class_name} can be imported; its arguments were not tried")
    from flows.services.jobs import job_script, refusal, shortage

    script = job_script(cluster)
    if reason := refusal(kind, script):
        return Finding("failed", f"The job cannot be submitted: {reason.strip().rstrip('.')}.", script)
    if reason := shortage(cluster):
        return Finding("warning", reason, script)
    return Finding("ok", f"{cluster.class_name} can submit jobs", script)


def _port(port: int) -> Finding:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        return Finding("failed", f"{port} cannot be used ({cause}). Unless `serve` has it, choose another.")
    return Finding("ok", f"{port} is free for the UI")


def _home(home: Path) -> Finding:
    nearest = next(path for path in (home, *home.parents) if os.path.lexists(path))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        return Finding("failed", f"{home} cannot be written ({error.strerror}). Choose another folder.")
    return Finding("ok", f"{home} can be written")
