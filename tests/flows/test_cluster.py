"""The `cluster` setting, the days in hand, and the folder of the servers' history."""

import json
import os
from types import SimpleNamespace

import pytest
from distributed import LocalCluster

from flows import services
from flows.doctor.checks import run_checks
from flows.doctor.services import service_checks
from flows.failures import ServiceError, UsageError
from flows.services.cluster import Cluster
from flows.services.cluster_settings import ClusterSettings
from flows.services.history import Note, history_fault, kept_login, noted, running_serve
from flows.settings import as_variables, load_settings
from tests.slurm import PARTITION, slurm  # noqa: F401

SLURM = '[cluster]\nclass = "dask_jobqueue.SLURMCluster"\n'
JOB = {"cores": 4, "memory": "8GB", "queue": PARTITION}


@pytest.fixture
def settings_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith(("PREFECT_API", "COSMIC_TOMO_"))]:
        monkeypatch.delenv(name)

    def load(text, **flags):
        (tmp_path / "settings.toml").write_text(text)
        return load_settings(tmp_path / "settings.toml", **flags)

    return load


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SLURM, "give its size"),
        ("[cluster]\nadapt.maximum = 2", "name its class"),
        (SLURM + "adapt.minimum = 2", "needs a maximum"),
        (SLURM + "adapt = {minimum_jobs = 3, maximum_jobs = 2}", "no less than the minimum"),
        (SLURM + "adapt = {minimum = 1, maximum_jobs = 2}", "give either"),
        (SLURM + "adapt.maximum_job = 2", "Unknown setting `cluster.adapt.maximum_job`"),
        (SLURM + "kwargs = {n_workers = 2, security = false}", "leave out `security`"),
        (f'scheduler = "tcp://127.0.0.1:9"\n{SLURM}adapt.maximum = 2', "Set only one"),
    ],
)
def test_mistakes_in_the_setting(settings_of, text, message):
    with pytest.raises(UsageError, match=message):
        settings_of(text)


def test_the_setting_passes_to_served_runs_and_yields_to_a_flag(settings_of, monkeypatch, tmp_path):
    text = SLURM + 'adapt.maximum_jobs = 2\nkwargs = {cores = 4, log_directory = "logs"}'
    settings = settings_of(text)
    assert settings.cluster.kwargs == {"cores": 4, "log_directory": str(tmp_path / "logs")}
    assert not settings_of(text, workers=2).cluster.class_name
    for name, value in as_variables(settings).items():
        monkeypatch.setenv(name, value)
    assert load_settings().cluster == settings.cluster


@pytest.fixture
def examine(slurm, settings_of, monkeypatch):  # noqa: F811
    for name, value in slurm.variables.items():
        monkeypatch.setenv(name, value)

    def finding(name="dask_jobqueue.SLURMCluster", **kwargs):
        kwargs = JOB | {"log_directory": str(slurm.logs)} | kwargs
        cluster = {"class": name, "kwargs": kwargs, "adapt": {"maximum_jobs": 2}}
        monkeypatch.setenv("COSMIC_TOMO_CLUSTER", json.dumps(cluster))
        checks = [each for each in service_checks(load_settings()) if each.setting == "cluster"]
        return run_checks(checks, 60)[0]

    return finding


def test_doctor_shows_the_job_script_and_submits_nothing(examine, slurm):  # noqa: F811
    found = examine(job_script_prologue=["module load python"])
    assert found.state == "ok" and not slurm.jobs()
    for part in (
        f"#SBATCH -p {PARTITION}\n",
        "\nmodule load python\n",
        "--nthreads 1 ",
        "--nworkers 4 ",
        " tls://",
    ):
        assert part in found.script
    assert "KEY='<temporary key>'" in found.script


@pytest.mark.parametrize(
    ("change", "state", "text"),
    [
        ({"queue": "none"}, "failed", "invalid partition"),
        ({"memory": "2GB"}, "warning", "A worker has 0.5 GB"),
        ({"memory": 8}, "failed", "needs a job's size"),
        ({"processes": 2}, "failed", "leave `processes` out"),
        ({"partition": "short"}, "failed", "unexpected keyword argument 'partition'"),
        ({"job_script_prologue": "module load python"}, "failed", "must be a list"),
        ({"name": "dask_jobqueue.SlurmCluster"}, "failed", "cannot be imported"),
        ({"name": "pathlib.Path"}, "failed", "is not a subclass"),
    ],
)
def test_doctor_names_what_is_wrong_with_a_cluster(examine, change, state, text):
    found = examine(**change)
    assert found.state == state and text in found.text


def test_the_workers_of_a_job_that_ends_count_as_one_loss():
    ClusterSettings(**{"class": "dask_jobqueue.SLURMCluster", "adapt": {"maximum": 1}}).load_class()
    from flows.services.jobs import OneLossAtATime

    task, plugin = SimpleNamespace(suspicious=0), OneLossAtATime()
    for jobs_ended in (1, 2):
        for _ in range(16):
            task.suspicious += 1
            plugin.remove_worker(SimpleNamespace(tasks={"batch": task}), "a worker")
        assert task.suspicious == jobs_ended
        plugin._until = 0


class Unencrypted(LocalCluster):
    def __init__(self, security, **kwargs):
        import dask

        dask.config.set({"distributed.comm.require-encryption": False})
        super().__init__(protocol="tcp://", **kwargs)


def test_another_class_is_used_only_with_tls(monkeypatch):
    kwargs = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "host": "127.0.0.1"}
    kwargs |= {"dashboard_address": "127.0.0.1:0", "memory_limit": "2GB"}
    secure, plain = (
        Cluster(None, None, ClusterSettings(**{"class": name, "kwargs": kwargs}))
        for name in ("distributed.LocalCluster", f"{__name__}.Unencrypted")
    )
    monkeypatch.setenv("PYTHONPATH", __file__.removesuffix("tests/flows/test_cluster.py"))
    try:
        plain.start()
        with secure.connect() as client:
            secure.survey(client)
            assert client.scheduler.address.startswith("tls://") and client.submit(abs, -2).result() == 2
        with pytest.raises(ServiceError, match="Unencrypted does not use TLS"):
            plain.connect()
    finally:
        secure.stop()
        plain.stop()


@pytest.mark.parametrize(
    ("workers", "are_local", "worker_gb", "memory_gb", "days"),
    [
        (2, True, 0, 24, 2),
        (8, True, 0, 24, 5),
        (8, True, 0, 10, 2),
        (2, True, 0, 2, 1),
        (64, False, 2, 256, 33),
        (64, False, 2, 16, 14),
        (64, False, 0.25, 256, 17),
        (1000, False, 0, 256, 64),
    ],
)
def test_the_days_in_hand_follow_the_workers_and_memory(
    workers, are_local, worker_gb, memory_gb, days, monkeypatch
):
    monkeypatch.setattr(services, "_memory_gb", lambda: memory_gb)
    assert services.default_parallel_days(workers, are_local, worker_gb) == days


def test_only_a_serve_that_still_runs_on_this_machine_is_reported_to(tmp_path):
    here = Note("serve", "http://127.0.0.1:9/api", None)
    assert running_serve(tmp_path / "absent") is None
    with noted(tmp_path, Note("backfill", here.api_url, "a:b")):
        assert running_serve(tmp_path) is None and history_fault(tmp_path) is None
    with noted(tmp_path, Note("serve", here.api_url, None, host="another")):
        assert running_serve(tmp_path) is None and "`serve` on another is using" in history_fault(tmp_path)
    with noted(tmp_path, here):
        assert running_serve(tmp_path) == here
        (path,) = tmp_path.glob("*/*.json")
        text = path.read_text()
    path.write_text(text)  # As after `kill -9`.
    assert running_serve(tmp_path) is None and not path.exists()


def test_the_login_is_kept_and_a_home_that_cannot_be_used_is_named(tmp_path):
    assert kept_login(tmp_path) == kept_login(tmp_path) == (tmp_path / "login").read_text().strip()
    assert "cannot be used (Not a directory)" in history_fault(tmp_path / "login" / "history")
