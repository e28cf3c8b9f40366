"""The Dask cluster that all the days of a run share."""

import logging
import os
import threading
from functools import cached_property
from importlib import metadata
from typing import TYPE_CHECKING

from flows.failures import ServiceError
from flows.services import ONE_THREAD, default_parallel_days, default_workers
from flows.services.child import START_TIMEOUT_S, STOP_TIMEOUT_S, Child
from tasks.credentials import redact

if TYPE_CHECKING:
    from distributed import Client

    from flows.services.cluster_settings import ClusterSettings

logger = logging.getLogger(__name__)

# Dask's default has glibc hand every large temporary array back to the system, to be faulted in again.
KEEP_MEMORY = {
    "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20),
    "MALLOC_MMAP_THRESHOLD_": str(16 * 2**20),
    # What one thread frees then serves the others.
    "MALLOC_ARENA_MAX": "1",
}
TUNING = {
    # Batches are few and slow, so an idle worker should take over another's at once.
    "distributed.scheduler.work-stealing-interval": "100ms",
    # This log would hold the arguments of the last thousand tasks.
    "distributed.admin.low-level-log-length": 10,
    # There is no dashboard to show what these measure.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
}
# The files in the private folder of a named cluster's process.
SETTING, CERTIFICATE, KEY = "cluster.json", "certificate.pem", "key.pem"
# Jobs and rented machines outlive a process that is killed while it gives them back.
_CLOSING_S = 300.0


class Cluster:
    """The scheduler at `address`, the cluster that is `named`, or else local worker processes.

    The last two start when first needed.
    """

    def __init__(
        self, address: str | None, workers: int | None, named: "ClusterSettings | None" = None
    ) -> None:
        self._address, self._workers = address, workers
        self._named = named if named and named.class_name and not address else None
        self.is_shared = bool(address)
        self.is_local = not (address or self._named)
        self._child: Child | None = None
        self._lock = threading.Lock()
        # Of workers elsewhere, as last seen: how many there can be, and the GB of each if it is limited.
        self._count, self._worker_gb = 0, 0.0

    @property
    def count(self) -> int:
        """The workers to share work among. For a named cluster the most, since waiting work calls them in."""
        return self._local_count if self.is_local else max(self._count, 1)

    @cached_property
    def _local_count(self) -> int:
        return self._workers or default_workers()

    def parallel_days(self) -> int:
        """The default of that setting. It changes as workers elsewhere become known."""
        return default_parallel_days(self.count, self.is_local, self._worker_gb)

    def start(self) -> None:
        """Does not wait."""
        with self._lock:
            if self.is_shared or self._child:
                return
            child, environment = Child("The Dask cluster"), {**os.environ, **ONE_THREAD, **KEEP_MEMORY}
            if self._named:
                (child.folder / SETTING).write_text(self._named.model_dump_json())
                # Jobs inherit the rest, and have no use for the server's login or the archives' addresses.
                ours = ("PREFECT_", "COSMIC_TOMO_")
                rest = {name: value for name, value in environment.items() if not name.startswith(ours)}
                child.start("flows.services.named_cluster", environment=rest)
            else:
                environment["TMPDIR"] = str(child.folder)
                child.start("flows.services.cluster_main", str(self.count), environment=environment)
            self._child = child

    def address(self) -> str:
        """Waits for local workers to be ready, or for a named cluster's first, however long it is queued."""
        return self._address or self._announced()[0]

    def _announced(self) -> list[str]:
        self.start()
        assert self._child
        return self._child.read_address(None if self._named else START_TIMEOUT_S).split()

    def connect(self) -> "Client":
        """A new client. Raises ServiceError if the scheduler cannot be reached, or a worker is unfit."""
        from distributed import Client, Security

        address, security = self.address(), None
        if self._named and self._child:
            certificate, key = (str(self._child.folder / name) for name in (CERTIFICATE, KEY))
            security = Security(
                True, tls_ca_file=certificate, tls_client_cert=certificate, tls_client_key=key
            )
        try:
            # Results bypass the scheduler where the workers are sure to be within reach.
            return Client(address, security=security, set_as_default=False, direct_to_workers=self.is_local)
        except (OSError, ValueError) as error:
            raise self._failure(f"cannot be reached: {error}") from None

    def survey(self, client: "Client") -> None:
        """Learn the size of workers elsewhere. Raises ServiceError if one has another version."""
        if self.is_local or (self._named and self._count):  # Its workers are all alike.
            return
        if not check_worker_versions(client):
            logger.warning("Waiting for a worker to join the Dask scheduler")
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        self._worker_gb = min(
            ((each["memory_limit"] or 0) / each["nthreads"] / 1e9 for each in workers), default=0
        )
        self._count = int(self._announced()[1]) if self._named else sum(each["nthreads"] for each in workers)

    def lost(self) -> ServiceError:
        """What to say when a client has lost the scheduler."""
        return self._failure("died, or went out of reach. Run the command again.")

    def _failure(self, event: str) -> ServiceError:
        # A named cluster that gives up closes its scheduler first, and then says why.
        if self._named and self._child and self._child.has_ended(STOP_TIMEOUT_S):
            return self._child.failure("ended")
        title = (
            "The local Dask scheduler" if self.is_local else f"The Dask scheduler at {redact(self.address())}"
        )
        return ServiceError(f"{title} {event}")

    def stop(self) -> None:
        if self._child:
            self._child.stop(_CLOSING_S if self._named else STOP_TIMEOUT_S)


def check_worker_versions(client: "Client") -> int:
    """The number of workers. Raises ServiceError if one lacks this version of cosmic-tomo."""
    ours = metadata.version("cosmic-tomo")
    versions = client.run(metadata.version, "cosmic-tomo", on_error="return")
    for worker, version in versions.items():
        if version != ours and not isinstance(version, OSError):
            has = f"version {version}" if isinstance(version, str) else "none"
            raise ServiceError(f"The Dask worker {worker} needs cosmic-tomo {ours}, and has {has}.")
    return len(versions)
