import time

import pytest

from tasks.inputs import network
from tests.archives import archives  # noqa: F401
from tests.s3 import s3_bucket, s3_server  # noqa: F401


@pytest.fixture(autouse=True)
def no_failed_mirrors(monkeypatch):
    """A later test's server may get the port of an earlier one's."""
    monkeypatch.setattr(network, "_failed_mirrors", {})


@pytest.fixture
def waits(monkeypatch):
    """The pauses that were asked for, none of which is taken."""
    asked = []
    monkeypatch.setattr(time, "sleep", asked.append)
    return asked
