"""The `cluster` setting: a Dask cluster class, its arguments and its adaptive limits."""

import os
import pkgutil
import signal
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from flows.failures import UsageError
from tomo_core.formats.paths import typed_path

_FOLDERS = ("log_directory", "shared_temp_directory")
_OURS = ("security", "protocol", "asynchronous")


class Limits(BaseModel):
    """Arguments of the cluster's `adapt`. `minimum` and `maximum` count workers."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    minimum: int | None = Field(default=None, ge=0)
    maximum: int | None = Field(default=None, ge=1)
    minimum_jobs: int | None = Field(default=None, ge=0)
    maximum_jobs: int | None = Field(default=None, ge=1)
    interval: str = "1s"
    # A job that is given up must queue again, so it has to be idle for this many intervals.
    wait_count: int = Field(default=120, ge=1)
    # Short, so that there is a worker for each waiting batch.
    target_duration: str = "500ms"

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        in_workers, in_jobs = (self.minimum, self.maximum), (self.minimum_jobs, self.maximum_jobs)
        if (in_workers != (None, None)) == (in_jobs != (None, None)):
            raise ValueError("give either `maximum` and `minimum`, or `maximum_jobs` and `minimum_jobs`")
        least, most = in_jobs if in_workers == (None, None) else in_workers
        if most is None or (least or 0) > most:
            raise ValueError("it needs a maximum, which is no less than the minimum")
        return self


class ClusterSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True)

    class_name: str | None = Field(
        default=None, alias="class", description="Such as dask_jobqueue.SLURMCluster."
    )
    kwargs: dict[str, Any] = Field(default={}, description="The arguments of the class.")
    adapt: Limits | None = Field(default=None, description="Between how many workers or jobs it scales.")

    @field_validator("kwargs")
    @classmethod
    def _usable(cls, kwargs: dict[str, Any]) -> dict[str, Any]:
        if taken := [name for name in _OURS if name in kwargs]:
            raise ValueError(f"leave out `{taken[0]}`: the cluster is started with TLS and temporary keys")
        # The cluster is started from another working folder.
        typed = {name: kwargs[name] for name in _FOLDERS if isinstance(kwargs.get(name), str | os.PathLike)}
        return kwargs | {name: str(Path(typed_path(path)).absolute()) for name, path in typed.items()}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.class_name and (self.kwargs or self.adapt):
            raise ValueError('name its class, such as class = "dask_jobqueue.SLURMCluster"')
        if self.class_name and not (self.adapt or self.kwargs.get("n_workers")):
            raise ValueError("give its size, as a maximum in `cluster.adapt` or as `n_workers`")
        return self

    def load_class(self) -> type:
        """Raises UsageError if there is no such cluster class. Call it first in the main thread."""
        from distributed.deploy import Cluster

        name, on_ctrl_c = self.class_name or "", signal.getsignal(signal.SIGINT)
        try:
            found = pkgutil.resolve_name(name)
        except (ImportError, AttributeError, ValueError) as error:
            lacks_extra = isinstance(error, ImportError) and error.name == "dask_jobqueue"
            advice = " Install the extra: pip install '.[jobqueue]'." if lacks_extra else ""
            raise UsageError(f"`cluster.class` {name} cannot be imported: {error}.{advice}") from None
        if signal.getsignal(signal.SIGINT) is not on_ctrl_c:  # Importing dask-jobqueue takes it over.
            signal.signal(signal.SIGINT, on_ctrl_c)
        if not (isinstance(found, type) and issubclass(found, Cluster)):
            raise UsageError(f"`cluster.class` {name} is not a subclass of distributed.deploy.Cluster.")
        return found
