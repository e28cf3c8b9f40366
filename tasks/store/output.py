"""The output folder as the flows use it.

zarr, xarray and s3fs are imported only where needed, so that reading the ledger starts at once.
"""

from __future__ import annotations

import threading
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, cast

from tasks.credentials import without_credentials
from tasks.store import ledger
from tasks.store.excerpt import Excerpt, NotCopied, copy_rows
from tasks.store.folder import Folder, LocalFolder, StoreError, Writer
from tasks.store.holdings import Inspection, dates_near, written_by
from tasks.store.ledger import DayRecord
from tasks.store.row_table import LAYOUTS, RANGES, VACANCY_MARKER, layout_of
from tasks.store.snapshot import VACANT, read_snapshot

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr

    from tasks.store.day_writer import DayWriter, Order, Planned
    from tasks.store.encoding import Encoded

# By output. A range's days write from threads of one run, which must not take each other for another run.
_TURNS: dict[str, threading.Lock] = {}
# By output, what ends the sign of life of this process's range.
_RANGES: dict[str, Callable[[], None]] = {}


class Output:
    """The stores and the ledger under a folder or an s3:// prefix. Creates nothing until a write."""

    def __init__(self, url: str | Path) -> None:
        self.url = _normalised(str(url))

    @classmethod
    def of_excerpt(cls, excerpt: Excerpt) -> Output:
        """Only for reading records and days."""
        output = cls(excerpt.url)
        output.files = cast(Folder, excerpt)
        return output

    def __repr__(self) -> str:
        return f"Output({self.url!r})"

    def __reduce__(self) -> tuple[type[Output], tuple[str]]:
        return Output, (self.url,)

    def url_of(self, store_name: str) -> str:
        """What `xarray.open_zarr` takes to open a store."""
        return f"{self.url}/{layout_of(store_name).path}"

    def check_writable(self) -> None:
        """Raise StoreError if the folder cannot be written, or holds a store that is foreign or too new."""
        self.files.check_writable()
        for layout in LAYOUTS:
            read_snapshot(self.files, layout)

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
        from tasks.store.day_writer import plan_day
        from tasks.store.encoding import encode_all

        rows = encode_all(datasets)
        with self._writer() as writer:
            planned = plan_day(writer.prepare(record.day, rows, replace, upcoming), self.files, rows)
            return self._commit(writer, record, planned, replace, upcoming)

    def write_day_from_afar(
        self,
        record: DayRecord,
        outlines: Mapping[str, Encoded],
        plan: Callable[[Order, Excerpt], Planned | NotCopied],
        replace: bool = False,
        upcoming: Sequence[date] | None = None,
    ) -> DayRecord:
        """As `write_day`, for rows whose values lie elsewhere. `plan` runs `plan_day` there.

        A worker may be long in coming, so the lock is free meanwhile. If another writer then changes what
        the plan was made from, it is made again under the lock.
        """
        with self._writer() as writer:
            order = writer.prepare(record.day, outlines, replace, upcoming)
            self._keep_reserved(upcoming)
            excerpt = writer.excerpt(order, outlines)
        planned = plan(order, excerpt)
        with self._writer() as writer:
            is_current = order.stores == writer.stores_for(outlines) and excerpt.is_current()
            if isinstance(planned, NotCopied) or not is_current:
                order = writer.prepare(record.day, outlines, replace, upcoming)
                planned = writer.excerpt(order, outlines).completed_for(partial(plan, order))
            return self._commit(writer, record, planned, replace, upcoming)

    def _commit(
        self,
        writer: DayWriter,
        record: DayRecord,
        planned: Planned,
        replace: bool,
        upcoming: Sequence[date] | None,
    ) -> DayRecord:
        writer.commit(record, planned, replace, upcoming)
        self._keep_reserved(upcoming)
        return self.record(record.day) or record

    def _keep_reserved(self, upcoming: Sequence[date] | None) -> None:
        """Tell other runs to leave this range's vacant rows alone."""
        if upcoming and self.url not in _RANGES and self._has_vacancies():
            _RANGES[self.url] = self.files.sign_of_life(f"{RANGES}/{uuid.uuid4().hex}")

    def write(self, store_name: str, dataset: xr.Dataset) -> None:
        """Write rows that belong to no day's record."""
        with self._writer() as writer:
            writer.write_rows(store_name, dataset)

    def remove(self, days: Sequence[date]) -> dict[str, int]:
        """Take out all that runs of `days` wrote: rows, records and reports. Counts the rows by store."""
        with self._writer() as writer:
            return writer.remove(days, [f"reports/{day}.html" for day in days])

    def tidy(self) -> None:
        """End this process's range, and drop the rows that belong to no day, unless another range goes on."""
        if end := _RANGES.pop(self.url, None):
            end()
        if self._has_vacancies() or self.files.files(RANGES):
            with self._writer() as writer:
                writer.mend()
                writer.tidy()

    def _has_vacancies(self) -> bool:
        return bool(self.files.read([layout.private_path(VACANCY_MARKER) for layout in LAYOUTS]))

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

    def record(self, day: date) -> DayRecord | None:
        return ledger.read_record(self.files, day)

    def holds(self, day: date) -> bool:
        """Whether the day's profiles are still there: the store may have been deleted without the ledger."""
        store = read_snapshot(self.files, layout_of("profiles"))
        return store is not None and any(entry.author != VACANT for entry in store.listed(day.isoformat()))

    def inspection(self) -> Inspection:
        """Something to check the records of days against the stores with."""
        return Inspection(self.files)

    def keys_written_by(self, store_name: str, day: date) -> set[Any]:
        """The keys, as they are stored, of the rows that runs of `day` wrote."""
        store = read_snapshot(self.files, layout_of(store_name))
        return set(written_by(store, day, dates_near(day, self.record(day)))) if store else set()

    def days(self) -> list[date]:
        """The days in the ledger, in order and in any state."""
        return ledger.recorded_days(self.files)

    def days_with_traces(self, days: Sequence[date]) -> list[date]:
        """Those of `days` that have a record, or rows whose record is lost."""
        recorded, traced = {*self.days(), *ledger.missing_days(self.files)}, set()
        for layout in LAYOUTS:
            near = {day + timedelta(offset) for day in self.stored_days(layout.name) for offset in (-1, 0, 1)}
            unrecorded = near.intersection(days) - recorded
            traced |= {day for day in unrecorded if self.keys_written_by(layout.name, day)}
        return [day for day in days if day in recorded or day in traced]

    def stored_days(self, store_name: str) -> list[date]:
        """The days that a store's keys are of, in order, whether or not the ledger knows them."""
        store = read_snapshot(self.files, layout_of(store_name))
        return ledger.days_named(store.census) if store else []

    def read_day(
        self,
        store_name: str,
        day: date,
        variables: Sequence[str] | None = None,
        narrow: Callable[[xr.Dataset], xr.Dataset] = lambda rows: rows,
        with_neighbours: bool = False,
    ) -> xr.Dataset | None:
        """The rows whose key is of `day`, loaded and sorted by key. None if there is none.

        `narrow` may select from them before they are loaded. `with_neighbours` adds the rows about midnight
        that the day's run wrote, whose keys are of the days beside it.
        """
        from tasks.store.opening import read_day

        return read_day(self.files, layout_of(store_name), day, variables, narrow, with_neighbours)

    def columns(
        self, store_name: str, days: Sequence[date], variables: Sequence[str]
    ) -> dict[str, np.ndarray]:
        """The stored values of the rows whose keys are of `days`: for a few variables, far quicker than
        `read_day`. Times are in microseconds since 1970. Empty if there is no such store."""
        import numpy as np

        if not (store := read_snapshot(self.files, layout_of(store_name))):
            return {}
        entries = (entry for day in days for entry in store.entries(day.isoformat()).values())
        rows = np.array([entry.row for entry in entries if entry.author != VACANT], int)
        return {name: store.array(name).take(rows) for name in variables}

    def excerpt(self, day: date) -> Excerpt:
        """What `record` and `read_day` read for this day, in all stores."""
        excerpt = Excerpt.of(self.files)
        ledger.read_record(excerpt, day)
        for store in filter(None, (read_snapshot(excerpt, layout) for layout in LAYOUTS)):
            entries = store.entries(day.isoformat()) | written_by(store, day, dates_near(day, None))
            copy_rows(store, [entry.row for entry in entries.values()])
        return excerpt

    def open(self, store_name: str) -> xr.Dataset | None:
        """A whole store, lazily and without an index on its keys. None if it has no rows."""
        from tasks.store.opening import open_store

        return open_store(self.files, layout_of(store_name))

    @contextmanager
    def _writer(self) -> Iterator[DayWriter]:
        from tasks.store.day_writer import DayWriter

        with self.locked() as write:
            yield DayWriter(self.files, write)

    @contextmanager
    def locked(self) -> Iterator[Writer]:
        """Keeps all other writers out, of this process too."""
        with _TURNS.setdefault(self.url, threading.Lock()), self.files.locked() as write:
            yield write

    @cached_property
    def files(self) -> Folder:
        """For reading. Writing takes `locked`."""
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
