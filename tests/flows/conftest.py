import json
import shutil
from dataclasses import replace

import pytest
import xarray as xr

from tasks.inputs import InputSettings
from tasks.inputs.window import find_window
from tasks.store import Output
from tests.flows.running import BIN, DAYS, OCCULTATIONS, User, wait_for
from tomo_core.day.executors import Executor
from tomo_core.day.folders import open_file
from tomo_core.day.local_files import invert_files
from tomo_core.day.reading import read_occultations
from tomo_core.day.threads import one_blas_thread
from tomo_core.formats.files import Kind
from tomo_core.geometry.timescales import DAY_S
from tomo_core.options import Options
from tomo_core.simulation.day_files import simulate_day, write_tarball
from tomo_core.simulation.ionprf_writer import format_ionprf


@pytest.fixture
def user(tmp_path):
    user = User(tmp_path / "user")
    yield user
    user.close()


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Three small simulated days, each in its folder; the later two have only ionPrf. Tests change none."""
    root = tmp_path_factory.mktemp("simulated")
    first = simulate_day(DAYS[0], root / str(DAYS[0]), OCCULTATIONS).folder
    files = open_file(next(first.glob("ionPrf*")))
    occultations = [each for file in files for each in read_occultations(file, Options())]
    for day in DAYS[1:]:
        (root / str(day)).mkdir()
        packed = root / str(day) / f"ionPrf_sim_{day:%Y_%j}.tar.gz"
        write_tarball(packed, (format_ionprf(moved(each, day)) for each in occultations))
    return root


def moved(occultation, day):
    """On a later day, and denser: far cheaper than simulating that day."""
    days = (day - DAYS[0]).days
    return replace(
        occultation,
        id=occultation.id.replace(f"{DAYS[0]:%Y.%j}", f"{day:%Y.%j}"),
        track=replace(occultation.track, time=occultation.track.time + days * DAY_S),
        tec=occultation.tec * (1 + days / 10),
    )


@pytest.fixture
def source(simulated, tmp_path):
    """A copy of the simulated days that a test may change."""
    return shutil.copytree(simulated, tmp_path / "source")


@pytest.fixture(scope="session")
def abel_profiles(simulated, tmp_path_factory):
    """The three days, computed in this process without Prefect or Dask."""
    result = invert_files(sorted(simulated.glob("*/ionPrf*")), Options(retrievals="abel"))
    return as_stored(result, tmp_path_factory.mktemp("abel"))


@pytest.fixture(scope="session")
def first_day_profiles(simulated, tmp_path_factory):
    """The first day with every retrieval, computed likewise."""
    return as_stored(invert_files([simulated / str(DAYS[0])], Options()), tmp_path_factory.mktemp("all"))


@pytest.fixture(scope="session")
def profiles_with_neighbour(simulated, tmp_path_factory):
    """The same, with the second day's occultations in its analysis."""
    with one_blas_thread():
        result = find_window(DAYS[0], InputSettings(source=simulated), Options(), Kind).process(Executor())
    return as_stored(result, tmp_path_factory.mktemp("joint"))


def as_stored(result, folder):
    """The profiles with the store's rounding."""
    output, profiles = Output(folder), result.datasets["profiles"]
    output.write("profiles", profiles)
    return xr.open_zarr(output.url_of("profiles")).sel(retrieval=profiles.retrieval.values).load()


@pytest.fixture(scope="session")
def scheduler(tmp_path_factory):
    """A `dask scheduler` with two `dask worker`s, each in its own folder, without S3 keys."""
    machines = [User(tmp_path_factory.mktemp("machine")) for _ in range(3)]
    try:
        note, local = machines[0].folder / "scheduler.json", ("--host", "127.0.0.1", "--no-dashboard")
        local += ("--dashboard-address", "127.0.0.1:0")
        machines[0].spawn(BIN / "dask", "scheduler", "--port", "0", "--scheduler-file", note, *local)
        wait_for(lambda: note.exists() and note.read_text().endswith("}"), "the scheduler")
        address, workers = json.loads(note.read_text())["address"], []
        for machine in machines[1:]:
            machine.shadow_our_packages()
            workers.append(machine.spawn(BIN / "dask", "worker", address, "--nthreads", "1", *local))
        for worker in workers:
            worker.wait_until_it_says("Registered to")
        yield address
    finally:
        for machine in machines:
            machine.close()


@pytest.fixture
def cluster_user(user, scheduler):
    """A user of the shared cluster, which spares each run the start of its own."""
    user.variables["COSMIC_TOMO_SCHEDULER"] = scheduler
    return user
