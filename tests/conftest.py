"""Keeps every test on loopback, with telemetry off and property tests seeded."""

import ipaddress
import os
import socket
from pathlib import Path

import pytest
from hypothesis import settings

from flows.services import ONE_THREAD

os.environ.update(
    ONE_THREAD,
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    DO_NOT_TRACK="1",
    AWS_EC2_METADATA_DISABLED="true",
    MPLBACKEND="agg",
)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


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
