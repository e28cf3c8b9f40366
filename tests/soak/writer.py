"""One operation, in a process of its own that may die by SIGKILL, or meet an error, at one file operation."""

import errno
import gc
import itertools
import logging
import os
import signal
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

# What a write imports only when it needs it is imported here, once for all the forked writers.
import dask.array  # noqa: F401
import psutil

from tasks.store import DayRecord, Output, StoreError, day_writer, encoding, folder, rewriting, s3  # noqa: F401
from tests.soak.model import Failure, Removal
from tests.tasks.store.samples import write_from_afar

FAILED = 3  # the exit status after a write error

_FILE_OPERATIONS = (
    (Path, "replace"),
    (Path, "unlink"),
    (s3.S3Folder, "_put"),
    (s3.S3Folder, "_delete"),
    (s3.Lease, "_put"),
)


@dataclass(frozen=True)
class Operation:
    """`fatal` is the number of the file operation that it does not get past, if any."""

    kind: str
    steps: tuple
    fatal: int | None = None
    is_error: bool = False  # in place of a kill
    sweeps: bool = False  # old files go at once, and not after an hour


def perform(url, operation, environment):
    gc.disable()  # A collection would copy every page that it shares with its parent.
    os.environ.update(environment)
    logging.getLogger("tasks.store").setLevel(logging.ERROR)
    os.fsync = lambda descriptor: None  # The kernel keeps what a killed process wrote.
    encoding._CHUNK_BYTES = 64  # so that a few rows span many chunks
    folder.POLL_SECONDS = 0.2 if url.startswith("s3://") else 0.005  # so that two ranges take turns
    hasten_leases()
    if operation.sweeps:
        rewriting.GRACE *= 0
    count = itertools.count()
    for owner, name in _FILE_OPERATIONS:
        setattr(owner, name, _mortal(getattr(owner, name), lambda: next(count) == operation.fatal, operation))
    output, steps = Output(url), operation.steps
    try:
        for position, step in enumerate(steps):
            _take(output, step, [each.day for each in steps[position + 1 :]] if len(steps) > 1 else None)
        output.tidy()
    except StoreError as error:
        if not operation.is_error or "Input/output error" not in str(error):
            raise
        os._exit(FAILED)


def _take(output, step, upcoming):
    if isinstance(step, Removal):
        output.remove(step.days)
    elif isinstance(step, Failure):
        output.record_failure(*step.days, "The archive is down.")
    else:
        record = DayRecord(day=step.day, counts={"run": step.number})
        try:
            # The flow's way, and the one for rows that are at hand.
            write = write_from_afar if step.number % 4 else Output.write_day
            write(output, record, step.datasets(), step.replace, upcoming)
        except StoreError as error:  # As the flow does.
            output.record_failure(step.day, str(error))
            raise


def _mortal(function, is_due, operation):
    def call(*arguments, **keywords):
        if is_due():
            if operation.is_error:
                raise OSError(errno.EIO, "Input/output error")
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments, **keywords)

    return call


def hasten_leases():
    """The lease of a process that has ended expires after a second, and no living one's is cut short."""
    start, is_free = s3.Lease.__init__, s3._is_free

    def named(lease, *arguments):
        start(lease, *arguments)
        lease._owner = f"{os.getpid()}-{lease._owner}"

    def is_free_sooner(head):
        if not psutil.pid_exists(int(next(iter(head["Metadata"].values())).partition("-")[0])):
            head = head | {"LastModified": head["LastModified"] - timedelta(seconds=s3.LEASE_SECONDS - 1)}
        return is_free(head)

    s3.Lease.__init__, s3._is_free = named, is_free_sooner
