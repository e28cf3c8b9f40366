"""Runs Prefect tasks on the Dask cluster, with a bounded amount of data on its way."""

import logging
import socket
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeVar
from urllib.parse import urlsplit

import dask
import distributed
from prefect import Task
from prefect.events.clients import PrefectEventsClient
from prefect.events.worker import EventsWorker, emit_events_to_cloud
from prefect.settings import get_current_settings
from prefect_dask import DaskTaskRunner
from prefect_dask.task_runners import PrefectDaskFuture

from flows.failures import ServiceError
from flows.services.cluster import check_worker_versions
from flows.session import Session
from tasks.credentials import redact
from tasks.parcel import Parcel
from tomo_core.day.batches import drawn_ahead

logger = logging.getLogger(__name__)

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_POLL_S = 0.5


@dataclass(frozen=True)
class Workers:
    """One day's connection to the cluster."""

    runner: DaskTaskRunner
    count: int
    check_running: Callable[[], None]

    def submit(
        self, task: Task[..., Parcel[_Result]], **arguments: Any
    ) -> PrefectDaskFuture[Parcel[_Result]]:
        self.check_running()
        return self.runner.submit(task, arguments)

    def result(self, future: PrefectDaskFuture[Parcel[_Result]]) -> _Result:
        """Raises what the task raised."""
        done = threading.Event()
        future.wrapped_future.add_done_callback(lambda _: done.set())
        while not done.wait(_POLL_S):
            self.check_running()
        result = future.result().opened()
        # Or the scheduler and the worker would keep the task's arguments and its result.
        future.wrapped_future.release()
        return result

    def map(
        self, task: Task[..., Parcel[_Result]], batches: Iterable[Sequence[Any]], **arguments: Any
    ) -> Iterator[_Result]:
        """The batches' results in order. `batches` is drawn on only as the workers keep up."""
        submitted = (self.submit(task, batch=Parcel(batch), **arguments) for batch in batches)
        return map(self.result, drawn_ahead(submitted, 8 + 2 * self.count))

    def share(self, value: Any) -> distributed.Future:
        """An argument that reaches each worker once. Unlike scattered data, it survives their loss."""
        return self.runner.client.submit(_unchanged, Parcel(value))


@contextmanager
def connect(session: Session, day: date) -> Iterator[Workers]:
    address, is_shared = session.cluster.address(), bool(session.settings.scheduler)
    # Workers share no disk with the flow, so large arguments are by design.
    dask.config.set({"distributed.admin.large-graph-warning-threshold": "100GB"})
    # The kernel drops a connection whose data lie unread this long. On a busy machine, the scheduler's
    # imports for the first task outlast Dask's 30 s.
    dask.config.set({"distributed.comm.timeouts.tcp": "600s"})
    with ExitStack() as stack:
        # Results bypass the scheduler where the workers are sure to be within reach.
        runner = DaskTaskRunner(address=address, client_kwargs={"direct_to_workers": not is_shared})
        stack.enter_context(runner)
        try:
            client = runner.client
        except (OSError, ValueError) as error:
            raise ServiceError(
                f"The Dask scheduler at {redact(address)} cannot be reached: {error}"
            ) from None
        if is_shared:
            _check_workers(client)
            client.run(
                _report_to,
                None if emit_events_to_cloud() else get_current_settings().api.url,
                on_error="ignore",
            )
        # Earlier days first, or those in hand would keep step, and leave the workers idle while all write.
        # Not on a shared cluster, where a backfill would then starve the daily run.
        stack.enter_context(dask.annotate(priority=0 if is_shared else -day.toordinal()))
        yield Workers(runner, max(sum(client.nthreads().values()), 1), session.check_running)


def _check_workers(client: distributed.Client) -> None:
    if not check_worker_versions(client):
        logger.warning("Waiting for a worker to join the Dask scheduler")
    api = urlsplit(get_current_settings().api.url or "")
    if api.hostname in ("127.0.0.1", "localhost", "::1"):
        for worker, error in client.run(_knock, api.hostname, api.port or 80, on_error="return").items():
            if isinstance(error, ConnectionRefusedError):
                raise ServiceError(
                    f"The Dask worker {worker} cannot report to a Prefect server on this machine's loopback. "
                    "Set PREFECT_API_URL to a server that the workers can reach."
                )


def _report_to(api_url: str | None) -> None:
    """Prefect would have a worker send its tasks' states to the first server that it met, for good."""
    EventsWorker.set_client_override(PrefectEventsClient if api_url else None, api_url=api_url)


def _knock(host: str, port: int) -> None:
    socket.create_connection((host, port), timeout=5).close()


def _unchanged(parcel: Parcel[_Item]) -> Parcel[_Item]:
    return parcel
