"""The cluster that the `cluster` setting names. This process starts it with TLS, keeps it, and closes it.

It finds the setting in its folder, and leaves the keys there for the flow. Once a worker has joined,
it announces the scheduler's address and the most workers that there can be.
"""

import sys
import tempfile
import threading
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flows.failures import ServiceError, UsageError
from flows.services import lasting_objects
from flows.services.child import announce, serve_parent, warn
from flows.services.cluster import CERTIFICATE, KEY, SETTING, TUNING
from flows.services.cluster_settings import ClusterSettings

if TYPE_CHECKING:
    from distributed import Security

_POLL_S = 0.2
_PATIENCE_S = 60.0
# Held while the cluster is made, so that it cannot come into being after it was to be closed.
_CHANGING = threading.Lock()
_made: list[Any] = []


def is_job_queue(kind: type) -> bool:
    """Whether this cluster class, which is already imported, is one of dask-jobqueue's."""
    return "dask_jobqueue" in sys.modules and issubclass(kind, sys.modules["dask_jobqueue"].JobQueueCluster)


def _temporary_keys() -> "Security":
    from distributed import Security

    keys = Security.temporary()
    Path(CERTIFICATE).write_text(keys.tls_client_cert)
    Path(KEY).write_text(keys.tls_client_key)
    return keys


def _keep(settings: ClusterSettings) -> None:
    import dask

    kind = settings.load_class()
    # With this, a scheduler or worker that has no keys does not listen at all.
    dask.config.set(TUNING | {"distributed.comm.require-encryption": True})
    keys, jobs = _temporary_keys(), None
    with _CHANGING:
        if is_job_queue(kind):
            from flows.services.jobs import Jobs

            jobs = Jobs(settings, keys)
        _made.append(cluster := jobs.cluster if jobs else kind(**settings.kwargs, security=keys))
    if not cluster.scheduler_address.startswith("tls://"):
        raise ServiceError(f"{settings.class_name} does not use TLS, and Dask runs any code that reaches it")
    most = jobs.submit() if jobs else _scale(cluster, settings)
    with lasting_objects():  # The scheduler unpickles the function of each task.
        import_module("tasks.computing")

    is_announced, warning_time = False, time.monotonic() + _PATIENCE_S
    while True:
        if jobs:
            jobs.replace_ended()
        if not is_announced and cluster.scheduler_info["workers"]:
            announce(f"{cluster.scheduler_address} {most}")
            is_announced = True
        if not is_announced and time.monotonic() > warning_time:
            warn(f"Waiting for the first worker of {settings.class_name}, which may be in a queue.")
            warning_time = float("inf")
        time.sleep(_POLL_S)


def _scale(cluster: Any, settings: ClusterSettings) -> int:
    """Gives the most workers that there can be."""
    if not settings.adapt:
        return int(settings.kwargs["n_workers"])
    if settings.adapt.maximum is None:
        raise ServiceError(f"{settings.class_name} has no jobs, so give `cluster.adapt` a `maximum`")
    # No work is sent before there is a worker.
    cluster.adapt(**settings.adapt.model_dump(exclude_none=True) | {"minimum": settings.adapt.minimum or 1})
    return settings.adapt.maximum


def _start(settings: ClusterSettings) -> None:
    try:
        _keep(settings)
    finally:
        _close()


def _close() -> None:
    with _CHANGING:
        while _made:
            # Dask's last step is to assert that each job is marked as closed, which dask-jobqueue omits.
            with suppress(AssertionError):
                _made.pop().close()


def _main() -> None:
    # Job scripts hold the keys. TMPDIR would do, but jobs inherit it, and their nodes lack this folder.
    tempfile.tempdir = str(Path.cwd())
    settings = ClusterSettings.model_validate_json(Path(SETTING).read_text())
    try:
        with lasting_objects():
            settings.load_class()
    except UsageError as error:
        sys.exit(str(error))
    serve_parent(lambda: _start(settings), _close)


if __name__ == "__main__":
    _main()
