import json
import os
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import pytest
import xarray as xr

from flows.services.cluster import Cluster
from flows.services.server import prefect_server
from tasks.inputs import InputSettings
from tasks.planning import plan_day
from tasks.store import Output
from tests.flows.running import DAYS, OCCULTATIONS, User, wait_for
from tests.startup.sitecustomize import coarsen
from tomo_core.day.executors import Executor, one_blas_thread
from tomo_core.day.folders import open_file
from tomo_core.day.local_files import invert_files
from tomo_core.day.pipeline import analyse_day, retrieve_day
from tomo_core.day.reading import read_occultations
from tomo_core.geometry.timescales import DAY_S
from tomo_core.options import Options
from tomo_core.simulation.day_files import simulate_day, write_tarball
from tomo_core.simulation.occultation_files import format_ionprf


@pytest.fixture
def user(tmp_path):
    user = User(tmp_path / "user")
    yield user
    user.close()


@pytest.fixture(scope="session")
def simulated(made_once):
    """Three small simulated days, each in its folder; the later two have only ionPrf. Tests change none."""
    return made_once("simulated", _simulate)


def _simulate(root):
    first = simulate_day(DAYS[0], root / str(DAYS[0]), OCCULTATIONS).folder
    files = open_file(next(first.glob("ionPrf*")))
    occultations = [each for file in files for each in read_occultations(file, Options())]
    for day in DAYS[1:]:
        (root / str(day)).mkdir()
        packed = root / str(day) / f"ionPrf_sim_{day:%Y_%j}.tar.gz"
        write_tarball(packed, (format_ionprf(moved(each, day)) for each in occultations))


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
def abel_profiles(simulated, made_once):
    """The three days, computed in this process without Prefect or Dask."""
    tarballs = sorted(simulated.glob("*/ionPrf*"))
    return as_stored(made_once, "abel", lambda: invert_files(tarballs, Options(retrievals="abel")))


@pytest.fixture(scope="session")
def first_day_profiles(simulated, made_once):
    """The first day with every retrieval, computed likewise."""
    return as_stored(made_once, "first", lambda: invert_files([simulated / str(DAYS[0])], Options()))


@pytest.fixture(scope="session")
def profiles_with_neighbour(simulated, made_once, tmp_path_factory):
    """The same, with the second day's occultations in its analysis."""

    def result():
        from tasks.steps import read

        settings, output = InputSettings(source=simulated), Output(tmp_path_factory.mktemp("empty"))
        plan = plan_day(DAYS[0], settings, Options(), output, level1=False, force=False)
        with one_blas_thread():
            return retrieve_day(analyse_day(read(plan, Executor()), Executor()), Executor())

    return as_stored(made_once, "joint", result)


def as_stored(made_once, name, result):
    """The profiles that `result` gives with a coarse analysis, with the store's rounding."""

    def store(folder):
        with pytest.MonkeyPatch.context() as patch:
            coarsen(patch.setattr)
            profiles = result().datasets["profiles"]
        Output(folder).write("profiles", profiles)
        (folder / "retrievals").write_text(" ".join(profiles.retrieval.values))

    folder = made_once(name, store)
    retrievals = (folder / "retrievals").read_text().split()
    return xr.open_zarr(Output(folder).url_of("profiles")).sel(retrieval=retrievals).load()


def _keep_services():
    cluster = Cluster(None, 2)
    cluster.start()
    with prefect_server():
        names = [name for name in os.environ if name.startswith(("PREFECT_API", "PREFECT_CLIENT"))]
        variables = {name: os.environ[name] for name in names} | {"PREFECT_LOGGING_TO_API_ENABLED": "false"}
        Path("unfinished").write_text(json.dumps(variables | {"COSMIC_TOMO_SCHEDULER": cluster.address()}))
        Path("unfinished").rename("variables.json")
        signal.pause()


@pytest.fixture(scope="session")
def services(tmp_path_factory):
    """The variables that name a Prefect server and a cluster of two workers, as a command starts them."""
    keeper = User(tmp_path_factory.mktemp("services"))
    try:
        process, note = keeper.call(_keep_services), keeper.folder / "variables.json"
        wait_for(lambda: note.exists() or process.popen.poll() is not None, "the services")
        assert note.exists(), process.stderr
        yield json.loads(note.read_text())
    finally:
        keeper.close()


@pytest.fixture
def scheduler(services):
    return services["COSMIC_TOMO_SCHEDULER"]


@pytest.fixture
def cluster_user(user, services):
    with user.using(services):
        yield user


@pytest.fixture
def forked_user(user):
    """A user whose runs start their own services."""
    user.forked = True
    return user
