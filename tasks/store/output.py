"""The output folder as the flows use it.

zarr, xarray and s3fs are imported only where needed, so that reading the ledger starts at once.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from tasks.credentials import without_credentials
from tasks.store import ledger
from tasks.store.folder import Folder, Writer
from tasks.store.ledger import DayRecord
from tasks.store.local import LocalFolder
from tasks.store.row_table import LAYOUTS, layout_of
from tasks.store.store_error import StoreError

if TYPE_CHECKING:
    import xarray as xr

# By output. A range's days write from threads of one run, which must not take each other for another run.
_TURNS: dict[str, threading.Lock] = {}


class Output:
    """The stores and the ledger under a folder or an s3:// prefix. Creates nothing until a write."""

    def __init__(self, url: str | Path) -> None:
        self.url = _normalised(str(url))

    def __repr__(self) -> str:
        return f"Output({self.url!r})"

    def __reduce__(self) -> tuple[type[Output], tuple[str]]:
        return Output, (self.url,)

    def url_of(self, store_name: str) -> str:
        """What `xarray.open_zarr` takes to open a store."""
        return f"{self.url}/{layout_of(store_name).path}"

    def check_writable(self) -> None:
        """Raise StoreError if the folder cannot be written, or holds a store that is foreign or too new."""
        from tasks.store.snapshot import read_snapshot

        self._folder.check_writable()
        for layout in LAYOUTS:
            read_snapshot(self._folder, layout)

    def write_day(self, record: DayRecord, datasets: Mapping[str, xr.Dataset]) -> DayRecord:
        """Write a day's datasets, by store name, and then record the day as done. Returns that record.

        If any store refuses its dataset, none is written.
        """
        from tasks.store.writing import plan_write

        with self._locked() as write:
            stages = [ledger.as_writing(record, self.record(record.day))]
            for name, dataset in datasets.items():
                stages += plan_write(self._folder, layout_of(name), dataset, record.day)
            done = ledger.as_done(record)
            write([*stages, done])
        return DayRecord.model_validate_json(b"".join(filter(None, done.values())))

    def write(self, store_name: str, dataset: xr.Dataset) -> None:
        """Write rows that belong to no day's record."""
        from tasks.store.writing import plan_write

        layout = layout_of(store_name)
        with self._locked() as write:
            write(plan_write(self._folder, layout, dataset, None))

    def record_failure(self, day: date, message: str, **details: Any) -> None:
        """Mark a day as failed. `details` are fields of DayRecord, such as `rejected`.

        A day that was once done keeps that run's content, and gains the error and the rejected files.
        """
        attempt = DayRecord(day=day, error=message, **details)
        with self._locked() as write:
            write([ledger.as_failed(attempt, self.record(day))])

    def put(self, relative_path: str, content: bytes) -> str:
        """Save a report or a figure atomically. Returns its URL."""
        path = PurePosixPath(relative_path)
        if path.is_absolute() or ".." in path.parts or not path.parts:
            raise StoreError(f"{relative_path!r} is not a path inside {self.url}")
        with self._locked() as write:
            write([{str(path): content}])
        return f"{self.url}/{path}"

    def record(self, day: date) -> DayRecord | None:
        return ledger.read_record(self._folder, day)

    def holds(self, day: date) -> bool:
        """Whether the day's profiles are still there: the store may have been deleted without the ledger."""
        return bool(self._folder.read([layout_of("profiles").index_path(day.isoformat())]))

    def days(self) -> list[date]:
        """The days in the ledger, in order and in any state."""
        return ledger.recorded_days(self._folder)

    def stored_days(self, store_name: str) -> list[date]:
        """The days that a store's keys are of, in order, whether or not the ledger knows them."""
        return ledger.days_named(self._folder.names(layout_of(store_name).index_folder))

    def read_day(
        self,
        store_name: str,
        day: date,
        variables: Sequence[str] | None = None,
        narrow: Callable[[xr.Dataset], xr.Dataset] = lambda rows: rows,
    ) -> xr.Dataset | None:
        """The rows whose key is of `day`, loaded and sorted by key. None if there is none.

        `narrow` may select from them before they are loaded.
        """
        from tasks.store.opening import read_day

        return read_day(self._folder, layout_of(store_name), day, variables, narrow)

    def open(self, store_name: str) -> xr.Dataset | None:
        """A whole store, lazily and without an index on its keys. None if it has no rows."""
        from tasks.store.opening import open_store

        return open_store(self._folder, layout_of(store_name))

    @contextmanager
    def _locked(self) -> Iterator[Writer]:
        with _TURNS.setdefault(self.url, threading.Lock()), self._folder.locked() as write:
            yield write

    @cached_property
    def _folder(self) -> Folder:
        if not self.url.startswith("s3://"):
            return LocalFolder(Path(self.url))
        from tasks.store.s3 import S3Folder

        return S3Folder(self.url)


def _normalised(url: str) -> str:
    scheme, separator, rest = url.partition("://")
    if not separator or scheme == "file":
        return str(Path(rest or url).expanduser().absolute())
    shown = without_credentials(url)
    if scheme != "s3" or not rest.partition("/")[0]:
        raise StoreError(f"The output must be a folder or s3://bucket/prefix, not {shown}")
    if shown != url:
        raise StoreError(f"Give the keys for {shown} in the AWS environment variables, not in the URL")
    return url.rstrip("/")
