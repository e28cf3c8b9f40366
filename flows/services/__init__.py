"""The Prefect server and the Dask cluster: started as child processes, or reached where they run."""

import gc
import logging
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

logger = logging.getLogger(__name__)

CAN_FORK = sys.platform == "linux"
# A day has too few batches, and each worker costs too much memory, for more to be a good default.
_MAX_DEFAULT_WORKERS = 8
# In GB, for a day of 2,500 occultations with every retrieval: the flow with its services, and each worker.
_FLOW_GB, WORKER_GB = 1.5, 1.0
# What each further day in hand adds to the flow.
_DAY_GB = 0.5
MAX_PARALLEL_DAYS = 64
_PROC_CGROUP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# One thread a process, so that the numbers do not depend on the number of cores or workers.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def default_workers() -> int:
    """One for each core that this process may use, unless memory is short, which is then said."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [*_limits("", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    count = min(cores, _MAX_DEFAULT_WORKERS, *map(math.ceil, quotas))
    memory_gb = _memory_gb()
    fitting = max(int((memory_gb - _FLOW_GB) / WORKER_GB), 1)
    if fitting < count:
        logger.warning(
            "Using %d of %d cores, since memory is limited to %.1f GB. --workers overrules that.",
            *(fitting, count, memory_gb),
        )
    return min(count, fitting)


def default_parallel_days(workers: int, are_local: bool, worker_gb: float = 0.0) -> int:
    """Enough days to keep the workers busy, as far as memory allows. A `worker_gb` of 0 is no limit."""
    # About half of a day is spent in steps that only one worker can take, or none.
    wanted = 1 + math.ceil(workers / 2)
    # A machine whose workers are elsewhere may be a front end, which others use too.
    spare_gb = (_memory_gb() - workers * WORKER_GB if are_local else _memory_gb() / 2) - _FLOW_GB
    analyses = workers * worker_gb / WORKER_GB if worker_gb else wanted
    return max(min(wanted, 1 + int(spare_gb / _DAY_GB), 1 + int(analyses), MAX_PARALLEL_DAYS), 1)


def _memory_gb() -> float:
    import psutil

    limits = [*_limits("", "memory.max"), *_limits("memory", "memory.limit_in_bytes")]
    return min([psutil.virtual_memory().total, *limits]) / 1e9


def _limits(controller: str, *files: str) -> Iterator[float]:
    """What this process's control group and those above it are held to: a number, or the ratio of two.

    Version 1 of the groups has a tree for each `controller`, and version 2 one without a name.
    """
    lines = _PROC_CGROUP.read_text().splitlines() if _PROC_CGROUP.exists() else []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controller not in controllers.split(","):
            continue
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            # A container sees only its own part of the tree, and "max" or -1 stands for no limit.
            with suppress(OSError, ValueError):
                text = " ".join((_CGROUPS / controller / group / name).read_text() for name in files)
                limit, *period = map(float, text.split())
                if limit > 0:
                    yield limit / math.prod(period)


def use_one_thread() -> None:
    """Takes effect if numpy is not yet loaded, and in child processes."""
    os.environ.update(ONE_THREAD)


@contextmanager
def lasting_objects() -> Iterator[None]:
    """For large imports. The garbage collector would walk what they create over and over, then and later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
