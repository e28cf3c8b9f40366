import os
import shutil
import signal
import tarfile

import psutil
from distributed import Client

from tests.flows.running import ABEL, DAYS, OCCULTATIONS, assert_same_numbers, has_prefect, wait_for

DAY = DAYS[0]
BAD_FILES = {
    "ionPrf_C001.2006.258.00.01.G01_2021.0390_nc": b"",
    "ionPrf_C001.2006.258.00.02.G01_[red]\x1b[2J.nc": b"<html>not netCDF</html>",
}


def test_a_day_on_two_workers_gives_the_numbers_of_plain_functions(user, source, profiles_with_neighbour):
    for name, content in (BAD_FILES | {"README.txt": b"stray", "._ionPrf_C001": b"stray"}).items():
        (source / name).write_bytes(content)
    user.shadow_our_packages()
    profile = user.home / ".prefect" / "profiles.toml"
    profile.parent.mkdir()
    profile.write_text('active = "mine"\n[profiles.mine]\nPREFECT_API_URL = "http://127.0.0.1:9/api"\n')

    run = user.run("run", "2006.258", "--source", source, "--workers", "2")

    assert_same_numbers(user.open(), profiles_with_neighbour)
    assert f"none of 2006-09-14, {user.days()[DAY]['neighbours'][str(DAYS[1])]} of {DAYS[1]}." in run.stdout
    assert user.open("analysis").sizes["time"] >= 24
    (report,) = user.folder.glob(f"*/reports/{DAY}.html")
    assert f"Report: {report}" in run.stdout and user.open().occultation.item(0) in report.read_text("utf-8")
    assert f'href="{DAY}.html"' in report.with_name("index.html").read_text("utf-8")
    assert f"{OCCULTATIONS + 2} found, {OCCULTATIONS} inverted" in run.stdout
    assert r"G01_[red]\x1b[2J.nc" in run.stdout and "\x1b" not in run.stdout + run.stderr
    assert run.stderr.splitlines() == [
        f"{DAY} {step}" for step in ("fetching", "reading", "modelling", "retrieving", "writing")
    ]
    opening = {}
    exec(run.stdout.splitlines()[-1].removeprefix("Open it with: "), opening)
    assert opening["profiles"].sizes["occultation"] == OCCULTATIONS
    rejected = {each["name"]: each["reason"] for each in user.days()[DAY]["rejected"]}
    assert rejected.keys() == BAD_FILES.keys() and "empty" in rejected[next(iter(BAD_FILES))]
    assert list(profile.parent.iterdir()) == [profile]
    assert not run.family() and not list(user.temporary.iterdir())


def test_a_worker_that_is_spawned_as_on_macos_and_killed_mid_day_gives_the_same_numbers(
    forked_user, simulated, first_day_profiles
):
    user = forked_user
    user.variables["TESTS_SPAWN"] = "1"
    run = user.start("run", DAY, "--source", simulated / str(DAY), "--workers", "1")
    run.wait_until_it_says("modelling")
    worker = max(run.family(), key=lambda each: (len(each.parents()), each.pid))
    listening = [c for each in run.family() for c in each.net_connections() if c.status == psutil.CONN_LISTEN]
    assert "spawn_main" in str(worker.cmdline())
    worker.kill()
    assert "writing" not in run.stderr

    run.ends_with(0)

    assert_same_numbers(user.open(), first_day_profiles)
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}


def test_days_out_of_order_late_files_and_force_make_no_duplicate(cluster_user, source, abel_profiles):
    user, options = cluster_user, ("--source", source, *ABEL)
    (packed,) = (source / str(DAY)).glob("ionPrf*")
    with tarfile.open(packed) as archive:
        archive.extractall(source / "loose", filter="data")
    packed.unlink()
    late = shutil.move(min((source / "loose").iterdir()), user.folder)

    user.run("backfill", DAYS[1], DAYS[2], *options)
    user.run("run", DAY, *options)
    assert user.open().sizes["occultation"] == 3 * OCCULTATIONS - 1
    shutil.move(late, source / "loose")
    assert "is skipped" not in user.run("run", DAY, *options).stdout
    assert "is skipped" in user.run("run", DAY, *options).stdout
    assert "writing" in user.run("run", DAY, "--force", *options).stderr

    assert_same_numbers(user.open(), abel_profiles)


def test_a_real_day(cluster_user, real_data):
    cluster_user.run("run", "2015-01-01", "--source", real_data / "cosmic1", *ABEL)
    assert cluster_user.open().electron_density.sel(retrieval="abel").notnull().any("altitude").sum() == 716


def test_a_busy_worker_of_a_separate_cluster_is_killed(
    cluster_user, scheduler, simulated, first_day_profiles
):
    run = cluster_user.start("run", DAY, "--source", simulated / str(DAY))
    with Client(scheduler) as client:
        processes = client.run(os.getpid)

        def busy():
            assert run.popen.poll() is None, run.stderr
            return [name for name, frames in client.call_stack().items() if "retrieve_batch" in str(frames)]

        os.kill(processes[wait_for(busy, "a busy worker")[0]], signal.SIGKILL)
    assert "writing" not in run.stderr
    run.ends_with(0)
    assert_same_numbers(cluster_user.open(), first_day_profiles)
    with Client(scheduler) as client:
        assert not any(client.run(has_prefect).values()) and not client.run_on_scheduler(has_prefect)
