"""The Dask cluster that all the days of a run share."""

import asyncio
import os
import threading
from contextlib import suppress
from importlib import metadata
from typing import TYPE_CHECKING

from flows.failures import ServiceError
from flows.services import ONE_THREAD
from flows.services.child import Child
from flows.services.server import flush_reports

if TYPE_CHECKING:
    from distributed import Client

# Dask's default has glibc hand every large temporary array back to the system, to be faulted in again.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(64 * 2**20), "MALLOC_MMAP_THRESHOLD_": str(16 * 2**20)}


class Cluster:
    """The scheduler at `address`, or else local worker processes, which start when first needed."""

    def __init__(self, address: str | None, workers: int | None) -> None:
        self._address, self._workers = address, workers
        self._child: Child | None = None
        self._lock = threading.RLock()

    def start(self) -> None:
        """Does not wait."""
        with self._lock:
            if self._address or self._child:
                return
            self._child = Child("The Dask cluster")
            environment = {**os.environ, **ONE_THREAD, **_KEEP_MEMORY, "TMPDIR": str(self._child.folder)}
            self._child.start("flows.services.cluster_main", str(self._workers or 0), environment=environment)

    def address(self) -> str:
        """Waits for local workers to be ready."""
        with self._lock:
            self.start()
            if self._address is None:
                assert self._child
                self._address = self._child.read_address()
            return self._address

    def flush_reports(self) -> None:
        """Have local workers send their last logs and task states, which would be lost when they stop."""
        if self._child and self._address:
            from distributed import Client

            with suppress(OSError), Client(self._address, set_as_default=False) as client:
                client.run(_flush_reports, on_error="ignore")

    def stop(self) -> None:
        if self._child:
            self._child.stop()


def check_worker_versions(client: "Client") -> int:
    """The number of workers. Raises ServiceError if one lacks this version of cosmic-tomo."""
    ours = metadata.version("cosmic-tomo")
    versions = client.run(metadata.version, "cosmic-tomo", on_error="return")
    for worker, version in versions.items():
        if version != ours and not isinstance(version, OSError):
            has = f"version {version}" if isinstance(version, str) else "none"
            raise ServiceError(f"The Dask worker {worker} needs cosmic-tomo {ours}, and has {has}.")
    return len(versions)


async def _flush_reports() -> None:
    await asyncio.to_thread(flush_reports)
