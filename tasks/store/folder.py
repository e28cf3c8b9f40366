"""What the stores and the ledger need of a place that keeps files."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol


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

    def check_writable(self) -> None:
        """Raise StoreError unless locking and writing can work. Leaves nothing behind, and does not wait."""

    def zarr_store(self, path: str) -> Any:
        """A read-only Zarr store at `path`."""
