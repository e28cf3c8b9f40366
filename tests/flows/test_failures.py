import os
import signal

import pytest

from tasks.store import Output
from tasks.temporary import TemporaryFolder
from tests.flows.running import ABEL, DAYS, OCCULTATIONS, assert_same_numbers, wait_for
from tests.s3 import s3_bucket, s3_server  # noqa: F401

# Kills the process group when the second day has put some chunks in place, and has not committed them.
KILL_MID_WRITE = """
import os, signal, sys
moved = []
def watch(event, arguments):
    if event == "os.rename" and (moved or str(arguments[1]).endswith("ledger/2006-09-16.json")):
        moved.append(arguments[1])
        if sum("profiles.zarr" in str(path) for path in moved) == 4:
            os.killpg(0, signal.SIGKILL)
sys.addaudithook(watch)
"""
# As pydantic does, if the signal comes while it serializes.
CTRL_C_BECOMES_ANOTHER_ERROR = """
import signal, time
from tasks.inputs.shared_days import Window
def download(self):
    try:
        signal.raise_signal(signal.SIGINT)
        time.sleep(60)
    except KeyboardInterrupt as error:
        raise ValueError("cannot serialize") from error
Window.download = download
"""
SLOW_SECOND_DAY = """
import sys, time
from tomo_core.day import pipeline
analyse_day = pipeline.analyse_day
def slowly(inputs, executor):
    if inputs.day.day == 16:
        sleeping = executor.submit("sleep", time.sleep, 600)
        print("asleep", file=sys.stderr, flush=True)
        sleeping()
    return analyse_day(inputs, executor)
pipeline.analyse_day = slowly
"""
NO_RETRIES = """
from flows.services import server
server._KINDS["embedded"]["PREFECT_CLIENT_MAX_RETRIES"] = "0"
"""
FULL_DISK = """
import errno, os
def fsync(descriptor):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
os.fsync = fsync
"""


def test_a_backfill_killed_mid_write_resumes_and_then_survives_a_full_disk(
    cluster_user, simulated, abel_profiles
):
    user = cluster_user
    arguments = ("backfill", DAYS[0], DAYS[2], "--source", simulated, *ABEL)
    killed = user.run(*arguments, prelude=KILL_MID_WRITE, status=-signal.SIGKILL)
    wait_for(lambda: not killed.family(), "the killed processes to go")
    assert [entry["state"] for entry in user.days().values()] == ["done", "failed"]
    before = user.open()
    assert before.sizes["occultation"] == OCCULTATIONS

    full = user.run("run", DAYS[2], "--source", simulated, *ABEL, prelude=FULL_DISK, status=1)
    assert "the disk is full" in full.stderr.splitlines()[-1]
    assert user.open().identical(before)

    assert "Waiting" not in user.run(*arguments).stderr
    assert_same_numbers(user.open(), abel_profiles)


@pytest.mark.parametrize("place", ["local", "s3"])
def test_two_runs_at_once_lose_and_double_nothing(cluster_user, simulated, abel_profiles, place, request):
    user = cluster_user
    out = request.getfixturevalue("s3_bucket") if place == "s3" else user.folder / "output"
    options = ("--source", simulated, "--out", out, *ABEL)
    with Output(out).files.locked():
        runs = [user.start("backfill", first, last, *options) for first, last in (DAYS[:2], DAYS[1:])]
        for run in runs:
            run.wait_until_it_says("Waiting for another")
    for run in runs:
        run.ends_with(0)
    assert_same_numbers(user.open(out=out), abel_profiles)


def test_ctrl_c_while_workers_compute_leaves_nothing_behind(forked_user, simulated):
    user = forked_user
    run = user.start("run", DAYS[0], "--source", simulated, "--workers", "2")
    run.wait_until_it_says("modelling")
    assert len(run.family()) >= 5

    os.killpg(run.popen.pid, signal.SIGINT)

    assert run.ends_with(130).stderr.endswith("Interrupted.\n")
    assert not run.family() and not list(user.temporary.iterdir()) and not user.days()


def test_ctrl_c_is_no_failure_of_the_day_where_a_library_disguises_it(cluster_user, simulated):
    arguments = ("run", DAYS[0], "--source", simulated, *ABEL)
    run = cluster_user.run(*arguments, prelude=CTRL_C_BECOMES_ANOTHER_ERROR, status=130)
    assert run.stderr.endswith("Interrupted.\n") and "Traceback" not in run.stderr
    assert not cluster_user.days()


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_signal_to_the_command_alone_ends_its_services_too(forked_user, simulated, number, status):
    user = forked_user
    output = Output(user.folder / "output")
    with output.files.locked():
        run = user.start("backfill", DAYS[0], DAYS[2], "--source", simulated, *ABEL)
        run.wait_until_it_says("Waiting for another")
        run.popen.send_signal(number)
        run.ends_with(status)
    wait_for(lambda: not run.family(), "the services to end")
    assert not list(user.temporary.iterdir()) and not output.days()


def test_an_unreachable_scheduler_ends_a_backfill_without_blaming_its_days(cluster_user, simulated):
    user = cluster_user
    user.variables["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "1s"
    options = ("--source", simulated, "--scheduler", "tcp://127.0.0.1:9", *ABEL)
    run = user.run("backfill", DAYS[0], DAYS[2], *options, status=1)
    assert run.stderr.startswith("Error: The Dask scheduler at tcp://127.0.0.1:9 cannot be reached")
    assert not user.days()


def test_an_unreachable_prefect_server_is_named(cluster_user, simulated):
    cluster_user.variables |= {"PREFECT_API_URL": "http://127.0.0.1:9/api", "PREFECT_CLIENT_MAX_RETRIES": "0"}
    run = cluster_user.run("run", DAYS[0], "--source", simulated, *ABEL, status=1)
    assert run.stderr.startswith("Error: The Prefect server at http://127.0.0.1:9/api cannot be used")


def test_a_day_that_outlives_its_prefect_server_is_reported_as_stored(forked_user, simulated):
    user = forked_user
    with Output(user.folder / "output").locked():
        run = user.start("run", DAYS[0], "--source", simulated, *ABEL, prelude=NO_RETRIES)
        run.wait_until_it_says("Waiting for another")
        run.child("server").kill()
    run.ends_with(0)
    (line,) = run.stderr.partition("Waiting for another")[2].splitlines()[1:]
    assert line.startswith("Warning: The Prefect server died: it was killed by signal 9.")
    assert f"{OCCULTATIONS} inverted" in run.stdout and user.days()[DAYS[0]]["state"] == "done"
    assert not run.family() and not list(user.temporary.iterdir())


def abandon_a_folder():
    (TemporaryFolder().path / "log").touch()
    os._exit(0)


def test_a_scheduler_that_dies_is_named_and_the_days_before_it_are_reported(forked_user, simulated):
    user = forked_user
    user.variables["COSMIC_TOMO_PARALLEL_DAYS"] = "1"
    user.call(abandon_a_folder).ends_with(0)
    assert list(user.temporary.iterdir())
    run = user.start("backfill", DAYS[0], DAYS[2], "--source", simulated, *ABEL, prelude=SLOW_SECOND_DAY)
    run.wait_until_it_says("asleep")

    min(run.child("cluster_main").children(), key=lambda each: each.pid).kill()

    _, done, _, error = run.ends_with(1).stderr.splitlines()
    assert done.startswith(f"{DAYS[0]} done (1 of 3 days, about ") and error.startswith(
        "Error: The local Dask scheduler died"
    )
    assert f"{DAYS[0]}  done" in run.stdout and list(user.days()) == DAYS[:1]
    assert not run.family() and not list(user.temporary.iterdir())
