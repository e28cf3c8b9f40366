"""What the stores and the ledger need of a place that keeps files."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

Stage = Mapping[str, bytes | None]
"""Files by relative path, which may land in any order. None deletes."""

Writer = Callable[[Sequence[Stage]], None]
"""Replaces each file atomically, and finishes one stage before it starts the next."""


class Folder(Protocol):
    """A local folder or an S3 prefix. Paths are relative, with forward slashes."""

    @property
    def url(self) -> str: ...

    def read(self, paths: Sequence[str]) -> dict[str, bytes]:
        """The content of those files that exist."""

    def names(self, path: str) -> list[str]:
        """What lies directly under `path`; nothing if it does not exist."""

    def files(self, path: str) -> list[str]:
        """Every file at any depth under `path`, by its path in the folder."""

    def locked(self) -> AbstractContextManager[Writer]:
        """Wait for the folder's lock. Holding it is the only way to write."""

    def check_writable(self) -> None:
        """Raise StoreError unless writing can work. Leaves nothing behind, and does not wait."""

    def zarr_store(self, path: str) -> Any:
        """A read-only Zarr store at `path`."""
