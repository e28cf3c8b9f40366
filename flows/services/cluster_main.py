"""The local Dask cluster's process: the scheduler, and the parent of the workers.

Its argument is the number of workers, or 0 for one a core.
"""

import logging
import multiprocessing
import sys
import time

from flows.services import MAX_DEFAULT_WORKERS, lasting_objects
from flows.services.child import announce, serve_parent

_TUNING = {
    # Batches are few and slow, so an idle worker should take over another's at once.
    "distributed.scheduler.work-stealing-interval": "100ms",
    # Or a dead worker is given up for good, if the machine is too busy to restart it in 15 s.
    "distributed.deploy.lost-worker-timeout": "1h",
    # There is no dashboard to show what these measure.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
}


def _fork_server() -> dict[str, str]:
    """Where forking is safe, one process makes the workers' imports, and each worker is a copy of it."""
    if sys.platform != "linux":
        return {}
    from multiprocessing import forkserver

    # Its socket's path may have 107 bytes at most, so it is named from the working folder, which is private.
    vars(multiprocessing.current_process())["_config"]["tempdir"] = "."
    forkserver.set_forkserver_preload(["flows.services.worker_imports"])
    forkserver.ensure_running()
    return {"distributed.worker.multiprocessing-method": "forkserver"}


def _start(workers: int) -> None:
    start_method = _fork_server()
    with lasting_objects():
        import dask
        from dask.system import CPU_COUNT
        from distributed import LocalCluster, Status

    dask.config.set(_TUNING | start_method)
    cluster = LocalCluster(
        n_workers=workers or min(CPU_COUNT, MAX_DEFAULT_WORKERS),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        preload=["tasks.computing"],
        silence_logs=logging.WARNING,
    )
    announce(cluster.scheduler_address)
    # A worker that dies is restarted. If that fails for all, the flow must not wait for ever.
    while any(nanny.status not in (Status.closed, Status.failed) for nanny in list(cluster.workers.values())):
        time.sleep(1)
    raise RuntimeError("no worker is left")


def _stop() -> None:
    """Workers hold nothing worth saving, and a busy one would take seconds to close by itself."""
    for worker in multiprocessing.active_children():
        worker.kill()


if __name__ == "__main__":
    serve_parent(lambda: _start(int(sys.argv[1])), _stop)
