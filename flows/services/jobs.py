"""Workers as the jobs of a batch system, through dask-jobqueue: their script, and their replacement."""

import inspect
import math
import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import dask
from dask.utils import parse_timedelta
from dask_jobqueue import JobQueueCluster, SLURMCluster
from distributed import Adaptive, Scheduler, SchedulerPlugin, Security
from platformdirs import user_log_dir

from flows.failures import ServiceError, UsageError
from flows.services import ONE_THREAD, WORKER_GB
from flows.services.child import warn
from flows.services.cluster import KEEP_MEMORY, TUNING
from flows.services.cluster_settings import ClusterSettings, Limits

_NO_DASHBOARD = "127.0.0.1:0"
_IN_JOBS = {
    "distributed.comm.require-encryption": True,
    # The batch system limits the job as a whole. Dask could pause a worker for good.
    **{f"distributed.worker.memory.{step}": False for step in ("target", "spill", "pause", "terminate")},
    **{name: value for name, value in TUNING.items() if ".scheduler." not in name},
}
# The workers of jobs that end together are lost within this time.
_TOGETHER_S = 30.0
# Dask's three, and room for the loss that it counts before `OneLossAtATime` takes it back.
_ALLOWED_LOSSES = 4
# All the workers of a job make their imports at once, often from a network disk.
_JOINING_S = 300
_FEWEST_FAILED_JOBS = 3
_COMMAND_TIMEOUT_S = 20.0


def job_script(settings: ClusterSettings) -> str:
    """What each job will run, with placeholders for the scheduler's address and the keys."""
    return str(_job(settings).job_script())


def _job(settings: ClusterSettings) -> Any:
    kind: Any = settings.load_class()
    arguments = _arguments(settings, "<temporary certificate>", "<temporary key>")
    of_cluster = set(inspect.signature(JobQueueCluster).parameters) - {"interface", "protocol", "config_name"}
    of_job = {name: value for name, value in arguments.items() if name not in of_cluster}
    try:
        return kind.job_cls("tls://SCHEDULER:PORT", name="NAME", **of_job)
    except (TypeError, ValueError, OSError) as error:
        raise UsageError(f"Bad value for `cluster.kwargs`: {error}.") from None


def _tls(certificate: str, key: str, *roles: str) -> dict[str, str]:
    """Dask's configuration takes the text of a key in place of its path."""
    parts = {"cert": certificate, "key": key}
    of_roles = {f"distributed.comm.tls.{role}.{part}": parts[part] for role in roles for part in parts}
    return {"distributed.comm.tls.ca-file": certificate, **of_roles}


def _arguments(settings: ClusterSettings, certificate: str, key: str) -> dict[str, Any]:
    """The user's, from the setting or else from Dask's configuration, with what our workers need."""
    kind: Any = settings.load_class()
    section = settings.kwargs.get("config_name") or kind.job_cls.default_config_name()

    def given(name: str) -> Any:
        return settings.kwargs.get(name, dask.config.get(f"jobqueue.{section}.{name}", None))

    def listed(name: str) -> list[str]:
        if not isinstance(lines := given(name) or [], list):
            raise UsageError(f"`cluster.kwargs.{name}` must be a list.")
        return lines

    cores, logs = given("cores"), given("log_directory") or user_log_dir("cosmic-tomo")
    if not isinstance(cores, int) or cores < 1 or not isinstance(given("memory"), str):
        raise UsageError('`cluster.kwargs` needs a job\'s size, such as cores = 8 and memory = "16GB".')
    if given("processes") not in (None, cores):
        raise UsageError("A worker has one thread, so leave `processes` out of `cluster.kwargs`.")
    # SLURM shows a job's script to its owner alone. Other systems get the keys as files in a shared folder.
    config = _IN_JOBS | (_tls(certificate, key, "worker") if issubclass(kind, SLURMCluster) else {})
    # A tasks.py in the job's working folder must not shadow our package.
    variables = {"PYTHONSAFEPATH": "1", **ONE_THREAD, **KEEP_MEMORY, **_as_variables(config)}
    exports = [f"export {name}={shlex.quote(value)}" for name, value in variables.items()]
    # A worker that cannot import its work must not join.
    options = ["--preload", "tasks.computing", "--no-dashboard", "--dashboard-address", _NO_DASHBOARD]
    return {name: value for name, value in settings.kwargs.items() if name != "n_workers"} | {
        "processes": cores,
        "protocol": "tls://",
        "job_name": settings.kwargs.get("job_name", "cosmic-tomo"),
        "death_timeout": settings.kwargs.get("death_timeout", _JOINING_S),
        "log_directory": logs,
        "shared_temp_directory": given("shared_temp_directory") or logs,
        "job_script_prologue": [*listed("job_script_prologue"), *exports],
        "worker_extra_args": [*options, *listed("worker_extra_args")],
        "scheduler_options": {"dashboard": False, "dashboard_address": _NO_DASHBOARD}
        | {"allowed_failures": _ALLOWED_LOSSES, **(given("scheduler_options") or {})},
    }


def _as_variables(config: Mapping[str, object]) -> dict[str, str]:
    names = ("DASK_" + name.upper().replace(".", "__").replace("-", "_") for name in config)
    return dict(zip(names, map(str, config.values()), strict=True))


def _job_of(worker: object, processes: int) -> str:
    """The workers of a job are named after it, and numbered if there are several."""
    return str(worker).rpartition("-")[0] if processes > 1 else str(worker)


def _by_job(worker: Any) -> str:
    return _job_of(worker.name, processes=2)


class WholeJobs(Adaptive):
    """Dask would cancel a queued job that is wanted only in part, and then queue a new one."""

    def __init__(self, cluster: Any, processes: int, **limits: Any) -> None:
        super().__init__(cluster, worker_key=_by_job if processes > 1 else None, **limits)
        self._processes = processes

    async def safe_target(self) -> int:
        # No work is sent before there is a worker.
        return max(math.ceil(await super().safe_target() / self._processes), 1) * self._processes


class OneLossAtATime(SchedulerPlugin):
    """Counts the workers that end together as one loss for a task.

    Dask fails a task that has lost a few workers, taking it for the cause. But as jobs reach their
    wall time, a task is handed from each ending worker to the next.
    """

    def __init__(self) -> None:
        self._until = -math.inf
        # Each task's losses before the workers that are now ending, and since.
        self._before: dict[Any, int] = {}
        self._since: dict[Any, int] = {}

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: Any) -> None:
        if time.monotonic() > self._until:
            self._until, self._before = time.monotonic() + _TOGETHER_S, self._since
        for key, task in scheduler.tasks.items():
            task.suspicious = min(task.suspicious, self._before.get(key, 0) + 1)
        self._since = {key: task.suspicious for key, task in scheduler.tasks.items()}


class Jobs:
    """A job queue's cluster. dask-jobqueue by itself does not notice that a job has ended."""

    def __init__(self, settings: ClusterSettings, keys: Security) -> None:
        if reason := shortage(settings):  # This also names a bad argument before anything starts.
            warn(reason)
        kind: Any = settings.load_class()
        certificate, key = (keys.get_tls_config_for_role("worker")[part] for part in ("cert", "key"))
        arguments = _arguments(settings, certificate, key)
        self._is_slurm = issubclass(kind, SLURMCluster)
        if self._is_slurm:
            dask.config.set(_tls(certificate, key, "scheduler", "client"))
        self._logs, self._processes = arguments["log_directory"], arguments["processes"]
        os.chdir(self._logs)  # Jobs start where they were submitted.
        self.cluster = kind(**arguments, security=None if self._is_slurm else keys)
        self.cluster.scheduler.add_plugin(OneLossAtATime())
        size = settings.kwargs.get("n_workers")
        self._limits = settings.adapt or Limits(minimum=size, maximum=size)
        self._period_s = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        self._next_look = time.monotonic() + self._period_s
        # By the id of a job, when one of its workers was last seen.
        self._seen: dict[str, float] = {}
        self._failed_in_a_row, self._has_told_of_limit = 0, False

    def submit(self) -> int:
        """Gives the most workers that there can be. Raises ServiceError if the first job is refused."""

        async def first_job() -> None:
            self.cluster.scale(jobs=1)
            await self.cluster

        try:
            self.cluster.sync(first_job)
        except (RuntimeError, ValueError, OSError) as error:
            raise ServiceError(f"its job was refused: {str(error).rpartition('stderr:')[2]}") from None
        limits = self._limits.model_dump(exclude_none=True)
        adaptive = self.cluster.adapt(WholeJobs, processes=self._processes, **limits)
        return int(math.ceil(adaptive.maximum / self._processes) * self._processes)

    def replace_ended(self) -> None:
        """Drop the jobs that have ended, so that others are submitted. Raises ServiceError if none works."""
        now = time.monotonic()
        ids = {name: job.job_id for name, job in self.cluster.workers.copy().items()}
        workers = self.cluster.scheduler_info["workers"].copy().values()
        working = {_job_of(each["name"], self._processes) for each in workers}
        self._seen |= {ids[name]: now for name in working & set(ids)}
        if working:
            self._failed_in_a_row = 0
        if now < self._next_look:
            return
        self._next_look = now + self._period_s
        if ended := self._ended({name: job for name, job in ids.items() if name not in working}, now):
            self._account_for([ids[name] for name in ended], len(ids))
            with suppress(RuntimeError):  # Another job was refused meanwhile, which the next look finds.
                self.cluster.sync(self.cluster.scale_down, ended)

    def _ended(self, without_workers: dict[str, str | None], now: float) -> list[str]:
        """A worker that has died is restarted within its job, and a job that has had none may be queued."""
        unseen = {job for job in without_workers.values() if job and job not in self._seen}
        gone = unseen - _slurm_jobs(unseen) if unseen and self._is_slurm else set()
        return [
            name
            for name, job in without_workers.items()
            if job is None or job in gone or now - self._seen.get(job, now) > self._period_s
        ]

    def _account_for(self, ended: list[str | None], planned: int) -> None:
        failed = [job for job in ended if job not in self._seen]
        started = [job for job in failed if job]
        # A refusal beside other jobs only means that the user may have no more.
        self._failed_in_a_row += len(failed if len(ended) == planned else started)
        what = f"before a worker joined. Look for logs in {self._logs}, which the nodes must be able to write"
        if self._failed_in_a_row >= max(_FEWEST_FAILED_JOBS, 2 * planned):
            raise ServiceError(f"{self._failed_in_a_row} jobs in a row were refused, or ended {what}")
        if started:
            warn(f"Job {', '.join(started)} ended {what}.")
        if None in failed and not self._has_told_of_limit:
            self._has_told_of_limit = True
            warn(
                "A job was refused, and will be submitted again. Is the maximum of `cluster.adapt` too high?"
            )


def _slurm_jobs(asked: set[str]) -> set[str]:
    """The user's jobs that are queued or running. While SLURM does not answer, all that are `asked` for."""
    command = ["squeue", "--noheader", "--all", "--format=%A", f"--user={os.getuid()}"]
    # The user's defaults for squeue could hide some.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        return set(
            subprocess.check_output(command, text=True, env=environment, timeout=_COMMAND_TIMEOUT_S).split()
        )
    except (OSError, subprocess.SubprocessError):
        return asked


def refusal(kind: Any, script: str) -> str | None:
    """Why this script could not be submitted. Only SLURM can be asked without submitting it."""
    if not shutil.which(program := shlex.split(kind.job_cls.submit_command)[0]):
        return f"there is no `{program}` on the PATH"
    if not issubclass(kind, SLURMCluster):
        return None
    answer = subprocess.run(
        [program, "--test-only"], input=script, text=True, capture_output=True, timeout=_COMMAND_TIMEOUT_S
    )
    return (
        (answer.stderr or f"{program} ended with status {answer.returncode}") if answer.returncode else None
    )


def shortage(settings: ClusterSettings) -> str | None:
    """What to say if a job has too little memory for its workers."""
    job = _job(settings)
    if (each_gb := job.worker_memory / job.worker_processes / 1e9) >= WORKER_GB:
        return None
    return f"A worker has {each_gb:.1f} GB, and a full day needs {WORKER_GB:g}. Raise the job's `memory`."
