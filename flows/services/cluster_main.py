"""The local Dask cluster: this process starts the scheduler and the workers, and replaces a worker that dies.

Its argument is the number of workers. Where forking is safe, it makes all their imports
once, and each is a copy of it: that is quicker than Dask's own nannies, and the copies share memory.
"""

import asyncio
import logging
import multiprocessing
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, wait
from typing import Any

from flows.services import CAN_FORK, lasting_objects
from flows.services.child import announce, end_with_parent, serve_parent
from flows.services.cluster import TUNING

_LOOPBACK: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
_STARTING = threading.Lock()


class _Node:
    """A process for the scheduler, or for a worker of the scheduler at `address`."""

    def __init__(self, address: str | None = None) -> None:
        context = multiprocessing.get_context("fork" if CAN_FORK else "spawn")
        self._answer, theirs = context.Pipe(duplex=False)
        process: Callable[..., multiprocessing.Process] = context.Process  # type: ignore[attr-defined]
        self.process = process(target=_run, args=(address, theirs), daemon=True)
        with _STARTING:
            self.process.start()
        theirs.close()

    def address(self) -> str | None:
        """Waits until it listens. None if it died first."""
        with self._answer, suppress(EOFError):
            return str(self._answer.recv())
        return None


def _prepare() -> None:
    """The scheduler needs these too, since it unpickles the function of each task."""
    with lasting_objects():
        import dask

        for name in ("distributed", "tasks.computing", "dask.array"):
            import_module(name)
        import_module("tomo_core.kernels.compiling").start_compiler()
    dask.config.set(TUNING)
    logging.getLogger("distributed").setLevel(logging.WARNING)


def _run(scheduler: str | None, answer: Connection) -> None:
    end_with_parent()
    _prepare()
    from distributed import Scheduler, Worker

    async def serve() -> None:
        node: Worker | Scheduler = (
            Worker(scheduler, nthreads=1, memory_limit=0, **_LOOPBACK)
            if scheduler
            else Scheduler(**_LOOPBACK)
        )
        async with node:
            answer.send(node.address)
            await node.finished()

    asyncio.run(serve())


def _start(count: int) -> None:
    if CAN_FORK:
        _prepare()
    scheduler = _Node()
    if (address := scheduler.address()) is None:
        raise RuntimeError("its scheduler failed")
    workers = _workers(address, count)
    if workers:
        announce(address)
    # If no worker can be restarted, the flow must not wait for ever.
    while workers and scheduler.process.is_alive():
        wait([each.process.sentinel for each in (scheduler, *workers)])
        living = [each for each in workers if each.process.is_alive()]
        workers = living + _workers(address, len(workers) - len(living))
    raise RuntimeError("its scheduler ended" if workers else "no worker is left")


def _workers(scheduler: str, count: int) -> list[_Node]:
    return [each for each in [_Node(scheduler) for _ in range(count)] if each.address()]


def _stop() -> None:
    """They hold nothing worth saving, and a busy worker would take seconds to close by itself."""
    _STARTING.acquire()  # For good, so that none is replaced.
    for process in multiprocessing.active_children():
        process.kill()


if __name__ == "__main__":
    serve_parent(lambda: _start(int(sys.argv[1])), _stop)
