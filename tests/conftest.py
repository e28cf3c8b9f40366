"""Keeps every test on loopback, with telemetry off, property tests seeded and numerical warnings fatal."""

import ipaddress
import os
import shutil
import socket
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from flows.services import ONE_THREAD
from tests.startup.sitecustomize import coarsen

os.environ.update(
    ONE_THREAD,
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    DO_NOT_TRACK="1",
    AWS_EC2_METADATA_DISABLED="true",
    MPLBACKEND="agg",
    PYTHONWARNINGS="error::RuntimeWarning",  # For the processes that tests start.
)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "error::RuntimeWarning")


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    resolve = socket.getaddrinfo

    def guarded(host, *arguments, **keywords):
        name = host.decode() if isinstance(host, bytes) else host
        try:
            local = name in (None, "", "localhost") or ipaddress.ip_address(name).is_loopback
        except ValueError:
            local = False
        if not local:
            raise RuntimeError(f"a test tried to reach {name}")
        return resolve(host, *arguments, **keywords)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture(scope="session")
def real_data():
    """A folder of real input files, which cannot be distributed with the project."""
    folder = Path(os.environ.get("REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real data: set REAL_DATA")
    return folder


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Takes a name and a function that fills a folder, and gives the folder, which xdist's workers share."""
    own = tmp_path_factory.getbasetemp()
    root = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own

    def made(name, fill):
        folder, done = root / f"shared-{name}", root / f"shared-{name}.done"
        with FileLock(root / f"shared-{name}.lock"):
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                fill(folder)
                done.touch()
        return folder

    return made


@pytest.fixture
def coarse_analysis(monkeypatch):
    """For tests that need an analysis, but not a good one."""
    coarsen(monkeypatch.setattr)
