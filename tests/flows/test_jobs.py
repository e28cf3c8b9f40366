"""Workers as SLURM's jobs. `make slurm` runs these on the real thing."""

import json
import re
import signal
import socket
import ssl

import pytest
from distributed import Event

from flows.services.cluster import Cluster
from flows.services.cluster_settings import ClusterSettings
from tasks.store import Output
from tests.flows.running import ABEL, DAYS, assert_same_numbers, wait_for
from tests.slurm import IS_REAL, PARTITION, slurm  # noqa: F401

SLURM = "dask_jobqueue.SLURMCluster"
real_only = pytest.mark.skipif(not IS_REAL, reason="run `make slurm`")
# The second day sends a step that never ends in the job that it meets first.
STUCK_IN_ONE_JOB = """
import json, sys
from tomo_core.day import pipeline
analyse_day = pipeline.analyse_day
def stuck(inputs, executor):
    def ask(code):
        return executor.submit("ask", eval, f"(lambda os, time: {code})(*map(__import__, ['os', 'time']))")
    if inputs.day.day == 16:
        variables, files = ask(f"(dict(os.environ), os.listdir({sys.argv[5]!r}))")()
        job = variables["SLURM_JOB_ID"]
        sleeping = ask(f"time.sleep(600 * (os.environ['SLURM_JOB_ID'] == {job!r}))")
        addresses = [executor.client.scheduler.address, *executor.client.nthreads()]
        print("stuck", json.dumps([job, list(variables), files, addresses]), file=sys.stderr, flush=True)
        sleeping()
    return analyse_day(inputs, executor)
pipeline.analyse_day = stuck
"""


@pytest.fixture
def backfill(cluster_user, slurm, simulated):  # noqa: F811
    """Starts one on jobs with these arguments."""

    def start(prelude=None, jobs=1, what=None, **kwargs):
        cores = 2 if IS_REAL else 1
        usual = {"cores": cores, "memory": "4GB", "queue": PARTITION, "interface": "lo"}
        cluster = {
            "class": SLURM,
            "kwargs": usual | {"log_directory": str(slurm.logs)} | kwargs,
            "adapt": {"minimum_jobs": jobs, "maximum_jobs": jobs, "interval": "200ms"},
        }
        cluster_user.variables |= {
            "COSMIC_TOMO_SCHEDULER": "",
            "COSMIC_TOMO_CLUSTER": json.dumps(cluster),
            "DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "500ms",
        }
        what = what or (DAYS[0], DAYS[2], "--source", simulated, *ABEL)
        return cluster_user.start("backfill", *what, prelude=prelude)

    return start


def when_stuck(run):
    """The job, the names of its variables, what it sees of the inputs, and where the cluster listens."""
    run.wait_until_it_says("stuck [")
    return json.loads(re.search("stuck (.*)", run.stderr)[1])


def assert_needs_a_key(port):
    with socket.create_connection(("127.0.0.1", port), timeout=60) as plain:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        with context.wrap_socket(plain) as secured, pytest.raises(ssl.SSLError, match="CERTIFICATE_REQUIRED"):
            secured.recv(1)


def test_a_job_that_is_cancelled_midway_is_replaced(backfill, slurm, user, abel_profiles):  # noqa: F811
    run = backfill(STUCK_IN_ONE_JOB)
    job, variables, files, addresses = when_stuck(run)
    assert not [name for name in variables if name.startswith(("PREFECT_", "COSMIC_TOMO_"))]
    assert bool(files) != IS_REAL
    for address in addresses:
        assert_needs_a_key(int(address.removeprefix("tls://127.0.0.1:")))

    slurm.run("scancel", job)

    assert "3 done" in run.ends_with(0).stdout and "Warning" not in run.stderr
    assert_same_numbers(user.open(), abel_profiles)
    wait_for(lambda: not slurm.jobs(), "the last job to end")
    assert not run.family() and not list(user.temporary.glob("cosmic-tomo-*"))


@real_only
def test_a_day_that_loses_all_its_jobs_before_it_is_written(
    backfill,
    slurm,  # noqa: F811
    user,
    simulated,
    first_day_profiles,
):
    """With every retrieval, whose results the workers still hold."""
    with Output(user.folder / "output").locked():
        run = backfill(jobs=2, cores=1, what=(DAYS[0], DAYS[0], "--source", simulated / str(DAYS[0])))
        run.wait_until_it_says("Waiting for another")
        slurm.run("scancel", "1", "2")
        wait_for(lambda: not {"1", "2"} & set(slurm.jobs()), "their end", pause_s=0.5)
    run.ends_with(0)
    assert_same_numbers(user.open(), first_day_profiles)


@real_only
def test_a_job_that_reaches_its_wall_time_is_replaced(backfill, slurm, user, abel_profiles):  # noqa: F811
    run = backfill(STUCK_IN_ONE_JOB, walltime="00:01:00")
    job, *_ = when_stuck(run)
    assert "3 done" in run.ends_with(0).stdout
    assert "JobState=TIMEOUT" in slurm.run("scontrol", "show", "job", job)
    assert_same_numbers(user.open(), abel_profiles)


@real_only
def test_whole_jobs_come_and_go_with_the_work(slurm, monkeypatch):  # noqa: F811
    monkeypatch.setenv("SLURM_CONF", slurm.variables["SLURM_CONF"])
    kwargs = {"cores": 2, "memory": "4GB", "interface": "lo", "log_directory": slurm.logs}
    adapt = {"maximum": 3, "wait_count": 3}
    cluster = Cluster(None, None, ClusterSettings(**{"class": SLURM, "kwargs": kwargs, "adapt": adapt}))
    try:
        with cluster.connect() as client:
            cluster.survey(client)
            assert (cluster.count, cluster.parallel_days(), slurm.jobs()) == (4, 3, ["1"])
            go = Event(client=client)
            futures = [client.submit(go.wait, pure=False) for _ in range(8)]
            wait_for(lambda: len(client.nthreads()) == 4, "the second job")
            assert sorted(slurm.jobs()) == ["1", "2"]
            go.set()
            wait_for(lambda: len(slurm.jobs()) == 1, "an idle job to end", pause_s=0.5)
            assert all(client.gather(futures)) and len(client.nthreads()) == 2
    finally:
        cluster.stop()
    wait_for(lambda: not slurm.jobs(), "the last job to end")


@real_only
@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_queued_jobs_are_replaced_and_end_with_the_command(backfill, slurm, number, status):  # noqa: F811
    run = backfill(jobs=2, job_extra_directives=["--hold"])
    first, _ = wait_for(lambda: len(jobs := slurm.jobs()) == 2 and jobs, "the jobs")
    slurm.run("scancel", first)
    run.wait_until_it_says(f"Job {first} ended before a worker joined")
    wait_for(lambda: len(slurm.jobs()) == 2, "another job")
    run.popen.send_signal(number)
    run.ends_with(status)
    wait_for(lambda: not slurm.jobs() and not run.family(), "the jobs to end")


@pytest.mark.parametrize(
    ("kwargs", "cause"),
    [
        ({"python": "/bin/false"}, "3 jobs in a row were refused, or ended before a worker joined"),
        pytest.param(
            {"queue": "none"}, "its job was refused: sbatch: error: invalid partition", marks=real_only
        ),
    ],
)
def test_jobs_that_cannot_work_end_the_run_without_blaming_its_days(backfill, slurm, user, kwargs, cause):  # noqa: F811
    error = backfill(**kwargs).ends_with(1).stderr.splitlines()[-1]
    assert error.startswith(f"Error: The Dask cluster did not start: {cause}")
    assert not slurm.jobs() and not user.days()
