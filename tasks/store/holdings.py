"""What the stores hold of one day: noted in its record when it is written, and checked against that later."""

from __future__ import annotations

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

from tasks.store.folder import Files, StoreError
from tasks.store.ledger import DayRecord, Holding, days_named
from tasks.store.row_table import LAYOUTS, Layout
from tasks.store.snapshot import UNFINISHED, VACANT, Entry, Snapshot, dimensions, read_snapshot

if TYPE_CHECKING:
    import numpy as np


def dates_near(day: date, record: DayRecord | None) -> set[str]:
    """The dates that the keys written by `day` can have: its files reach into the days beside it."""
    known = {each for held in (record.stores.values() if record else ()) for each in held.elsewhere}
    return known | {(day + timedelta(offset)).isoformat() for offset in (-1, 0, 1)}


def written_by(store: Snapshot, day: date, dates: Iterable[str]) -> dict[Any, Entry]:
    """The rows that runs of `day` have written, among the keys of `dates`."""
    author = day.isoformat()
    dates = [each for each in dates if any(entry.day == author for entry in store.listed(each))]
    return {key: entry for each in dates for key, entry in store.entries(each).items() if entry.day == author}


def holding(store: Snapshot, day: date, keys: Iterable[Any]) -> Holding | None:
    """`keys` are all that the day has given, whether or not another day's version of them won."""
    elsewhere = defaultdict(list)
    for key in sorted(set(keys)):
        if (own_day := store.layout.day_of(key)) != day.isoformat():
            elsewhere[own_day].append(str(key))
    own = written_by(store, day, [day.isoformat()])
    if not own and not elsewhere:
        return None
    return Holding(rows=len(own), checksum=_checksum(store, own), elsewhere=elsewhere)


def expected_stores(record: DayRecord) -> dict[str, Holding | None]:
    """A record of format 1 tells only by its counts which stores it wrote."""
    if record.processing_version > 1:
        return dict(record.stores)
    signs = {
        "profiles": "inverted" in record.counts,
        "tomography": "tomography" in record.counts,
        "tip_sensitivity": "tomography" in record.counts,
        "analysis": bool(record.analysis),
        "layers": "compensated" in record.counts,
    }
    return {layout.name: None for layout in LAYOUTS if signs.get(layout.name)}


def faults_of(store: Snapshot, day: date, held: Holding | None, thorough: bool) -> Iterator[str]:
    """How the store differs from what the day left in it. Only a `thorough` check reads the values."""
    name, author = store.layout.path, day.isoformat()
    try:
        indexed = rows = sum(entry.day == author for entry in store.indexed(author))
        if held and rows != held.rows:  # A dead writer's entries are told only by their keys.
            rows = len(written_by(store, day, [author]))
        if held is None:
            if not rows and not written_by(store, day, dates_near(day, None)):
                yield f"{name} has none of its rows"
            elif thorough:
                _checksum(store, written_by(store, day, [author]))
        elif rows != held.rows:
            yield f"{name} has {rows} of its {held.rows} rows"
        elif indexed < rows:
            yield f"{name} has {indexed} of its {rows} rows in its index"
        elif lost := _lost_elsewhere(store, held):
            yield f"{name} lacks {', '.join(lost)}"
        elif thorough and _checksum(store, written_by(store, day, [author])) != held.checksum:
            yield f"its values in {name} are not those that were written"
    except StoreError as error:
        yield str(error)


def _lost_elsewhere(store: Snapshot, held: Holding) -> list[str]:
    found = (item for day in held.elsewhere for item in store.entries(day).items())
    present = {str(key) for key, entry in found if entry.author != VACANT}
    return [key for keys in held.elsewhere.values() for key in keys if key not in present]


def _checksum(store: Snapshot, entries: dict[Any, Entry]) -> str:
    """In order of key. What is wholly missing adds nothing, so stores may gain variables and labels."""
    import numpy as np

    rows, checksum = np.array([entries[key].row for key in sorted(entries)], int), 0
    for name in sorted(store.row_arrays) if rows.size else ():
        array, axes = store.array(name), dimensions(store.arrays[name])
        values = array.take(rows)
        labelled = [
            n for n, axis in enumerate(axes) if n and store.arrays.get(axis, {}).get("data_type") == "string"
        ]
        values = np.moveaxis(values, labelled, range(len(labelled)))
        for label in np.ndindex(values.shape[: len(labelled)]):
            if (written := array.codec.is_written(values[label])).any():
                # Where values are missing counts, but not which of the many NaNs says so.
                checksum = zlib.crc32(f"{name}{label}".encode() + np.packbits(written).tobytes(), checksum)
                checksum = zlib.crc32(_bytes(values[label][written]), checksum)
    return f"{checksum:08x}"


def _bytes(values: np.ndarray) -> bytes:
    return "\0".join(values.tolist()).encode() if values.dtype == "O" else values.tobytes()


@dataclass
class Survey:
    """What the keys of all stores show, whatever the ledger says."""

    days: set[date] = field(default_factory=set)  # those that have rows
    doubled: dict[date, list[str]] = field(
        default_factory=dict
    )  # a day's keys that are stored twice, in words
    unreadable: list[str] = field(default_factory=list)


class Inspection:
    """Checks any number of days, and reads each store's metadata once for all that are sound."""

    def __init__(self, folder: Files) -> None:
        self._folder = folder
        self._stores: dict[str, Snapshot] = {}

    def damage(self, record: DayRecord, thorough: bool = False) -> list[str]:
        """What is wrong with a day, in words. A `thorough` check reads every value; else only the indexes."""
        expected = expected_stores(record)
        found: list[str] = []
        for layout in (each for each in LAYOUTS if each.name in expected):
            with suppress(KeyError):
                if not any(faults_of(self._stores[layout.name], record.day, expected[layout.name], thorough)):
                    continue
            # A fault counts only against the newest commit, since a writer may be at work.
            try:
                found += faults_of(self._opened(layout), record.day, expected[layout.name], thorough)
            except StoreError as error:
                found.append(str(error))
        return found

    def survey(self) -> Survey:
        """Reads every key."""
        survey = Survey()
        for layout in LAYOUTS:
            try:
                store = read_snapshot(self._folder, layout)
                rows = store.rows() if store else []
            except StoreError as error:
                survey.unreadable.append(str(error))
                continue
            times, doubled = Counter(row.key for row in rows), defaultdict(set)
            for row in (row for row in rows if times[row.key] > 1):
                doubled[row.author.removesuffix(UNFINISHED)].add(row.key)
            survey.days.update(days_named({row.author.removesuffix(UNFINISHED) for row in rows}))
            for day in days_named(doubled):
                words = f"{layout.path} has {len(doubled[day.isoformat()])} of its keys twice"
                survey.doubled.setdefault(day, []).append(words)
        return survey

    def _opened(self, layout: Layout) -> Snapshot:
        store = read_snapshot(self._folder, layout)
        if store is None:
            raise StoreError(f"{layout.path} is missing")
        if lost := sorted(store.arrays.keys() - set(self._folder.names(layout.path))):
            raise StoreError(f"{layout.path} has lost {', '.join(lost)}")
        self._stores[layout.name] = store
        return store
