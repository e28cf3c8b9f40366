"""What the stores and the ledger need of a place that keeps files, and such a place on a disk."""

import errno
import logging
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from filelock import BaseFileLock, FileLock, Timeout

from tomo_core.errors import CosmicTomoError

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.25
REMINDER_SECONDS = 60.0
# A day's write takes seconds, and the rewrite of a whole mission's store on S3 a fraction of this.
PATIENCE_SECONDS = 2 * 3600.0


class StoreError(CosmicTomoError):
    """The output cannot be read or written, or refuses what it was given."""


class DamagedStore(StoreError):
    """A file of a store is lost, or does not decode."""


@contextmanager
def explained(action: str, *other_failures: type[Exception]) -> Iterator[None]:
    """Turn the system's failures into a StoreError that starts "Cannot <action>"."""
    failures: tuple[type[Exception], ...] = (OSError, *other_failures)
    try:
        yield
    except failures as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            cause = "the disk is full. What was stored before is intact: free some space and run again"
        else:
            cause = str(error) or type(error).__name__
        raise StoreError(f"Cannot {action}: {cause}") from error


class CopyOf(NamedTuple):
    """The content of another file in the folder, which need not pass through this process."""

    path: str


Stage = Mapping[str, bytes | None]
"""Files by relative path, which may land in any order. None deletes."""

Changes = Mapping[str, bytes | CopyOf | None]
"""A stage that may also copy files that were there before the write began."""

Writer = Callable[[Sequence[Changes]], None]
"""Replaces each file atomically, and finishes one stage before it starts the next."""


class Files(Protocol):
    """Files to read. Paths are relative, with forward slashes."""

    @property
    def url(self) -> str: ...

    def read(self, paths: Sequence[str]) -> dict[str, bytes]:
        """The content of those files that exist."""

    def names(self, path: str) -> list[str]:
        """What lies directly under `path`; nothing if it does not exist."""

    def files(self, path: str) -> list[str]:
        """Every file at any depth under `path`, by its path in the folder."""


class Folder(Files, Protocol):
    """A local folder or an S3 prefix."""

    def stamps(self, path: str) -> dict[str, str]:
        """For each file directly under `path`, a text that changes when it is rewritten. Reads no file."""

    def locked(self) -> AbstractContextManager[Writer]:
        """Wait for the folder's lock. Holding it is the only way to write."""

    def sign_of_life(self, path: str) -> Callable[[], None]:
        """Keep a new file at `path` alive until the result is called, or this process ends."""

    def is_alive(self, path: str) -> bool:
        """Whether some process keeps that sign of life."""

    def check_writable(self) -> None:
        """Raise StoreError unless locking and writing can work. Leaves nothing behind, and does not wait."""

    def zarr_store(self, path: str) -> Any:
        """A read-only Zarr store at `path`."""


def wait_for_lock(take: Callable[[], bool], url: str) -> None:
    """Call `take` until it succeeds."""
    start, reminders = time.monotonic(), 0
    while not take():
        waited = time.monotonic() - start
        if waited > PATIENCE_SECONDS:
            raise StoreError(
                f"Another run has kept the lock on {url} for {waited / 60:.0f} minutes. "
                "Stop that run if it hangs, and run again."
            )
        if waited >= reminders * REMINDER_SECONDS:
            so_far = f" ({waited / 60:.0f} min so far)" if reminders else ""
            logger.warning("Waiting for another run to finish writing to %s%s", url, so_far)
            reminders += 1
        time.sleep(POLL_SECONDS)


@dataclass(frozen=True)
class LocalFolder:
    """The `Folder` whose lock is the kernel's, and so dies with its owner."""

    root: Path

    @property
    def url(self) -> str:
        return str(self.root)

    def read(self, paths: Sequence[str]) -> dict[str, bytes]:
        found = {}
        for path in paths:
            with explained(f"read {self.root / path}"), suppress(FileNotFoundError):
                found[path] = (self.root / path).read_bytes()
        return found

    def names(self, path: str) -> list[str]:
        with explained(f"list {self.root / path}"), suppress(FileNotFoundError):
            return [entry.name for entry in (self.root / path).iterdir()]
        return []

    def files(self, path: str) -> list[str]:
        with explained(f"list {self.root / path}"):
            found = (entry for entry in (self.root / path).rglob("*") if entry.is_file())
            return [entry.relative_to(self.root).as_posix() for entry in found]

    def stamps(self, path: str) -> dict[str, str]:
        found = {}
        with explained(f"list {self.root / path}"), suppress(FileNotFoundError):
            for entry in os.scandir(self.root / path):
                status = entry.stat()
                found[entry.name] = f"{status.st_mtime_ns}-{status.st_size}"
        return found

    @contextmanager
    def locked(self) -> Iterator[Writer]:
        # A lock object per use has a descriptor of its own, so it keeps out other threads too.
        lock = FileLock(self.root / ".lock")
        with explained(f"write to {self.root}"):
            self.root.mkdir(parents=True, exist_ok=True)
            wait_for_lock(partial(_take, lock), self.url)
        try:
            yield self._write
        finally:
            lock.release()

    def sign_of_life(self, path: str) -> Callable[[], None]:
        lock = FileLock(self.root / path, thread_local=False)
        with explained(f"write to {self.root}"):
            (self.root / path).parent.mkdir(exist_ok=True)
            lock.acquire()
        return lock.release

    def is_alive(self, path: str) -> bool:
        lock = FileLock(self.root / path)
        with explained(f"read {self.root / path}"):
            was_free = _take(lock)
            lock.release()
        return not was_free

    def check_writable(self) -> None:
        with explained(f"write to {self.root}"):
            nearest = next(path for path in (self.root, *self.root.parents) if os.path.lexists(path))
            try:
                with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
                    probe.write(b"probe")
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(nearest)) from error

    def zarr_store(self, path: str) -> Any:
        from zarr.storage import LocalStore

        return LocalStore(self.root / path, read_only=True)

    def _write(self, stages: Sequence[Changes]) -> None:
        """Put all content on the disk before any of it is moved into place: a full disk changes nothing."""
        staging = self.root / ".staging"
        shutil.rmtree(staging, ignore_errors=True)  # what a killed writer left
        try:
            with explained(f"write to {self.root}"):
                for number, stage in enumerate(stages):
                    self._save(stage, staging / str(number))
                for number, stage in enumerate(stages):
                    self._publish(stage, staging / str(number))
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    def _publish(self, stage: Changes, staged: Path) -> None:
        if staged.exists():
            _move_into(staged, self.root)
        for path, content in stage.items():
            if content is None:
                with suppress(FileNotFoundError):
                    (self.root / path).unlink()
                    with suppress(OSError):  # the folder holds more; the root always does
                        os.removedirs((self.root / path).parent)

    def _save(self, stage: Changes, folder: Path) -> None:
        for path, content in stage.items():
            if content is not None:
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, CopyOf):
                _link(self.root / content.path, folder / path)
            elif content is not None:
                _save_file(content, folder / path)


def _take(lock: BaseFileLock) -> bool:
    with suppress(Timeout):
        lock.acquire(timeout=0)
    return lock.is_locked


def _link(source: Path, target: Path) -> None:
    """Files are replaced and never changed, so two names can share one."""
    try:
        os.link(source, target)
    except OSError:  # a file system without hard links
        _save_file(source.read_bytes(), target)


def _save_file(content: bytes, path: Path) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _move_into(source: Path, target: Path) -> None:
    """Merge two trees. A new folder moves whole, so a new store never shows without its metadata."""
    for entry in sorted(source.iterdir()):
        if entry.is_dir() and (target / entry.name).is_dir():
            _move_into(entry, target / entry.name)
        else:
            entry.replace(target / entry.name)
