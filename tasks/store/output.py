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
from tasks.store.holdings import dates_near, written_by
from tasks.store.inspection import Inspection
from tasks.store.ledger import DayRecord
from tasks.store.local import LocalFolder
from tasks.store.row_table import LAYOUTS, VACANCY_MARKER, layout_of
from tasks.store.snapshot import VACANT, read_snapshot
from tasks.store.store_error import StoreError

if TYPE_CHECKING:
    import xarray as xr

    from tasks.store.day_writer import DayWriter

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
        self._folder.check_writable()
        for layout in LAYOUTS:
            read_snapshot(self._folder, layout)

    def write_day(
        self,
        record: DayRecord,
        datasets: Mapping[str, xr.Dataset],
        replace: bool = False,
        upcoming: Sequence[date] | None = None,
    ) -> DayRecord:
        """Write a day's datasets, by store name, and then record the day as done. Returns that record.

        If any store refuses its dataset, none is written. With `replace`, nothing of the day's earlier runs
        stays. A range gives the days that it has still to write as `upcoming`, and ends with `tidy`.
        """
        with self._writer() as writer:
            writer.write_day(record, datasets, replace, upcoming or ())
            if upcoming is None:
                writer.tidy()
            return self.record(record.day) or record

    def write(self, store_name: str, dataset: xr.Dataset) -> None:
        """Write rows that belong to no day's record."""
        with self._writer() as writer:
            writer.write_rows(store_name, dataset)

    def remove(self, days: Sequence[date]) -> dict[str, int]:
        """Take out all that runs of `days` wrote: rows, records and reports. Counts the rows by store."""
        with self._writer() as writer:
            return writer.remove(days, [f"reports/{day}.html" for day in days])

    def tidy(self) -> None:
        """Drop the rows that belong to no day, if there are any."""
        if self._folder.read([layout.private_path(VACANCY_MARKER) for layout in LAYOUTS]):
            with self._writer() as writer:
                writer.tidy()

    def record_failure(self, day: date, message: str, **details: Any) -> None:
        """Mark a day as failed. `details` are fields of DayRecord, such as `rejected`.

        A day that was once done keeps that run's content, and gains the error and the rejected files.
        """
        attempt = DayRecord(day=day, error=message, **details)
        with self.locked() as write:
            write([ledger.as_failed(attempt, self.record(day))])

    def put(self, relative_path: str, content: bytes) -> str:
        """Save a report or a figure atomically. Returns its URL."""
        path = PurePosixPath(relative_path)
        if path.is_absolute() or ".." in path.parts or not path.parts:
            raise StoreError(f"{relative_path!r} is not a path inside {self.url}")
        with self.locked() as write:
            write([{str(path): content}])
        return f"{self.url}/{path}"

    @property
    def files(self) -> Folder:
        """For reading. Writing takes `locked`."""
        return self._folder

    def record(self, day: date) -> DayRecord | None:
        return ledger.read_record(self._folder, day)

    def holds(self, day: date) -> bool:
        """Whether the day's profiles are still there: the store may have been deleted without the ledger."""
        store = read_snapshot(self._folder, layout_of("profiles"))
        return store is not None and any(entry.author != VACANT for entry in store.listed(day.isoformat()))

    def inspection(self) -> Inspection:
        """Something to check the records of days against the stores with."""
        return Inspection(self._folder)

    def keys_written_by(self, store_name: str, day: date) -> set[Any]:
        """The keys, as they are stored, of the rows that runs of `day` wrote."""
        store = read_snapshot(self._folder, layout_of(store_name))
        return set(written_by(store, day, dates_near(day, self.record(day)))) if store else set()

    def days(self) -> list[date]:
        """The days in the ledger, in order and in any state."""
        return ledger.recorded_days(self._folder)

    def days_with_traces(self, days: Sequence[date]) -> list[date]:
        """Those of `days` that have a record, or rows whose record is lost."""
        recorded, traced = set(self.days()), set()
        for layout in LAYOUTS:
            unrecorded = set(self.stored_days(layout.name)).intersection(days) - recorded
            traced |= {day for day in unrecorded if self.keys_written_by(layout.name, day)}
        return [day for day in days if day in recorded or day in traced]

    def stored_days(self, store_name: str) -> list[date]:
        """The days that a store's keys are of, in order, whether or not the ledger knows them."""
        store = read_snapshot(self._folder, layout_of(store_name))
        return ledger.days_named(self._folder.names(store.index_folder)) if store else []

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
    def _writer(self) -> Iterator[DayWriter]:
        from tasks.store.day_writer import DayWriter

        with self.locked() as write:
            yield DayWriter(self._folder, write)

    @contextmanager
    def locked(self) -> Iterator[Writer]:
        """Keeps all other writers out, of this process too."""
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
