"""An output folder on a local or mounted disk."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from tasks.store.folder import Changes, CopyOf, Writer
from tasks.store.store_error import explained
from tasks.store.waiting import wait_for_lock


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
