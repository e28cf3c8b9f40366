import time

import pytest

from tests.archives import archives  # noqa: F401
from tests.s3 import s3_bucket, s3_server  # noqa: F401


@pytest.fixture
def waits(monkeypatch):
    """The pauses that were asked for. None is taken, but the monotonic clock moves on by each."""
    asked, monotonic = [], time.monotonic
    monkeypatch.setattr(time, "sleep", asked.append)
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + sum(asked))
    return asked
