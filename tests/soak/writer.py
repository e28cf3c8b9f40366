"""One operation, in a process of its own that may die by SIGKILL just before one of its file operations."""

import gc
import itertools
import logging
import os
import signal
from pathlib import Path

# What a write imports only when it needs it is imported here, once for all the forked writers.
import dask.array  # noqa: F401

from tasks.store import DayRecord, Output, day_writer, encoding, lease, rewriting  # noqa: F401
from tasks.store.s3 import S3Folder
from tests.soak.model import Removal

_FILE_OPERATIONS = (
    (Path, "replace"),
    (Path, "unlink"),
    (S3Folder, "_put"),
    (S3Folder, "_delete"),
    (lease.Lease, "_put"),
)


def perform(url, steps, fatal_operation, sweeps, environment):
    gc.disable()  # A collection would copy every page that it shares with its parent.
    os.environ.update(environment)
    logging.getLogger("tasks.store.waiting").disabled = True
    os.fsync = lambda descriptor: None  # The kernel keeps what a killed process wrote.
    encoding._CHUNK_BYTES = 64  # so that a few rows span many chunks
    lease.LEASE_SECONDS = 1.0
    if sweeps:
        rewriting.GRACE *= 0
    operations = itertools.count()
    for owner, name in _FILE_OPERATIONS:
        setattr(owner, name, _mortal(getattr(owner, name), lambda: next(operations) == fatal_operation))
    output = Output(url)
    for position, step in enumerate(steps):
        if isinstance(step, Removal):
            output.remove(step.days)
        else:
            upcoming = [each.day for each in steps[position + 1 :]] if len(steps) > 1 else None
            record = DayRecord(day=step.day, counts={"run": step.number})
            output.write_day(record, step.datasets(), step.replace, upcoming)
    output.tidy()


def _mortal(function, is_due):
    def call(*arguments, **keywords):
        if is_due():
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments, **keywords)

    return call
