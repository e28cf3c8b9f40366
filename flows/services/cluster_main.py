"""The local Dask cluster's process: the scheduler, and the parent of the workers.

Its argument is the number of workers, or 0 for one a core.
"""

import logging
import multiprocessing
import sys
from pathlib import Path

from flows.services.child import announce, serve_parent

# A day has too few batches, and each worker costs too much memory, for more to be a good default.
_MAX_DEFAULT_WORKERS = 8
_TUNING = {
    # Batches are few and slow, so an idle worker should take over another's at once.
    "distributed.scheduler.work-stealing-interval": "100ms",
    # There is no dashboard to show what these measure.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
}
# Dask closes a cluster that nothing refers to.
_running: list[object] = []


def _start(workers: int) -> None:
    import dask
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    dask.config.set(_TUNING)
    cluster = LocalCluster(
        n_workers=workers or min(CPU_COUNT, _MAX_DEFAULT_WORKERS),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        local_directory=str(Path.cwd()),
        preload=["tasks.computing"],
        silence_logs=logging.WARNING,
    )
    _running.append(cluster)
    announce(cluster.scheduler_address)


def _stop() -> None:
    """Workers hold nothing worth saving, and a busy one would take seconds to close by itself."""
    for worker in multiprocessing.active_children():
        worker.kill()


if __name__ == "__main__":
    serve_parent(lambda: _start(int(sys.argv[1])), _stop)
