"""A store as its last commit describes it, and the index that finds one day's rows in it.

The index is only a cache. Its census says how many keys each date has, which shows a lost file without a
look at the keys. What is lost is found again from the keys, and the next write saves it.

numpy is imported only once values are read, so that a look at the index starts at once.
"""

from __future__ import annotations

import json
import logging
import math
import threading
from array import array as Integers
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from tasks.store.folder import DamagedStore, Files, Stage, StoreError
from tasks.store.row_table import Layout, Metadata, chunk_shape, day_of_time, generation_of, index_folder

if TYPE_CHECKING:
    from tasks.store.chunks import StoredArray

logger = logging.getLogger(__name__)

VERSION_ATTRIBUTE = "cosmic_tomo_format_version"
FORMAT_VERSION = 2
# Format 2 with chunks that are wider than their grid, which the releases of format 2 would write wrongly.
_WIDENED_VERSION = 3

VACANT = ""
"""The author of a row that belongs to no day: it waits for one, or to be dropped."""
UNFINISHED = "?"
"""Follows an author while it takes over a row, which may still hold another day's values."""

_CENSUS = "dates"
_LOST = "%s has lost part of its index, first seen for %s. The rows are found by their keys instead."
_AUTHOR_VARIABLE = "written_by"

# By store, a commit and the rows of each date by their keys, of which a mission's take seconds to read.
_SCANS: dict[str, tuple[object, Mapping[str, Sequence[int]]]] = {}
_ONE_SCAN = threading.Lock()
_REPORTED: set[tuple[str, int, int]] = set()  # the commits whose lost index has been warned of


class Entry(NamedTuple):
    """Where a key is stored, and the day whose run wrote it."""

    row: int
    author: str

    @property
    def day(self) -> str:
        return self.author.removesuffix(UNFINISHED)


class Row(NamedTuple):
    """A row with its key. `source` is where it lies now."""

    key: Any
    author: str
    source: int


def dimensions(array: Metadata) -> list[str]:
    return array.get("dimension_names") or []


@dataclass(frozen=True)
class Snapshot:
    """The consolidated metadata is the only truth: chunks and index entries beyond it do not count.

    Attributes:
        blank: the arrays that the write in hand adds.
        on_damage: see `StoredArray`. Damage to the keys is never passed over.
    """

    folder: Files
    layout: Layout
    attributes: dict[str, Any]
    arrays: dict[str, Metadata]
    blank: frozenset[str] = frozenset()
    on_damage: Callable[[str, range], None] | None = None

    @property
    def url(self) -> str:
        return f"{self.folder.url}/{self.layout.path}"

    @property
    def length(self) -> int:
        return self.arrays[self.layout.key]["shape"][0]

    @property
    def generation(self) -> int:
        return generation_of(self.arrays[self.layout.key])

    @property
    def row_arrays(self) -> list[str]:
        return [name for name, array in self.arrays.items() if self.layout.key in dimensions(array)]

    def array(self, name: str) -> StoredArray:
        from tasks.store.chunks import StoredArray

        on_damage = self.on_damage if name != self.layout.key and name in self.row_arrays else None
        path = f"{self.layout.path}/{name}"
        return StoredArray(self.folder, path, self.arrays[name], name in self.blank, on_damage)

    def keys(self, rows: Iterable[int]) -> list[Any]:
        import numpy as np

        array = self.array(self.layout.key)
        found = array.take(np.fromiter(rows, int))
        if not array.codec.is_written(found).all():
            raise DamagedStore(f"{self.url} has lost keys: restore it, or delete it and redo its days")
        return found.tolist()

    @property
    def index_folder(self) -> str:
        return self.layout.private_path(index_folder(self.generation))

    def index_path(self, day: str) -> str:
        return f"{self.index_folder}/{day}.json"

    @property
    def census_path(self) -> str:
        return self.index_path(_CENSUS)

    def indexed_days(self) -> list[str]:
        names = self.folder.names(self.index_folder)
        return sorted(name.removesuffix(".json") for name in names if name[0].isdigit())

    def saved_census(self) -> dict[str, int]:
        """Nothing if it is lost or damaged, or if an earlier release made the store."""
        path = self.census_path
        with suppress(KeyError, ValueError, TypeError, AttributeError):
            return {day: int(count) for day, count in json.loads(self.folder.read([path])[path]).items()}
        return {}

    @cached_property
    def census(self) -> dict[str, int]:
        """The number of keys of each date, and perhaps of those that a writer has yet to commit."""
        saved = self.saved_census() if self.length else {}
        if sum(saved.values()) >= self.length:
            return saved
        return {day: len(rows) for day, rows in self._scan().items()}

    def indexed(self, day: str) -> list[Entry]:
        """What a day's index file says. It is exact for the authors whose writes have finished."""
        path = self.index_path(day)
        try:
            index = json.loads(self.folder.read([path]).get(path, b"{}"))
            return sorted(Entry(row, by) for by, rows in index.items() for row in rows if row < self.length)
        except (ValueError, TypeError, AttributeError) as error:
            raise DamagedStore(
                f"Cannot read the damaged index {self.folder.url}/{path}: redo that day"
            ) from error

    def surviving(self, day: str) -> list[Entry]:
        """As `indexed`, with a damaged file taken as a lost one."""
        with suppress(DamagedStore):
            return self.indexed(day)
        return []

    def listed(self, day: str) -> list[Entry]:
        """As `indexed`, with the rows that the index has lost."""
        found = self.surviving(day)
        if len(found) >= self.census.get(day, 0):
            return found
        return self._completed(day, found, self._scan().get(day, []))

    def entries(self, day: str) -> dict[Any, Entry]:
        """The stored keys of a day, vacant ones included.

        The index is written before the commit, so after a crash it may name rows that do not exist, or
        that another day has taken since. Each row is therefore checked against the key that it holds.
        """
        listed = self.listed(day)
        keys = self.keys(entry.row for entry in listed) if listed else []
        return {key: entry for key, entry in zip(keys, listed, strict=True) if self.layout.day_of(key) == day}

    def rows(self) -> list[Row]:
        """All of them, in their stored order."""
        keys = self.keys(range(self.length))
        by_day = self._by_day(keys).items()
        entries = (entry for day, rows in by_day for entry in self._completed(day, self.surviving(day), rows))
        return [Row(keys[row], author, row) for row, author in sorted(entries)]

    def _by_day(self, keys: Sequence[Any]) -> Mapping[str, Sequence[int]]:
        rows: dict[str, Integers[int]] = defaultdict(lambda: Integers("q"))
        for row, key in enumerate(keys):
            rows[self.layout.day_of(key)].append(row)
        return dict(rows)

    def _scan(self) -> Mapping[str, Sequence[int]]:
        commit = (self.arrays[self.layout.key], *self.keys([0, self.length - 1]))
        with _ONE_SCAN:
            if self.url not in _SCANS or _SCANS[self.url][0] != commit:
                _SCANS[self.url] = commit, self._by_day(self.keys(range(self.length)))
            return _SCANS[self.url][1]

    def _completed(self, day: str, found: Iterable[Entry], rows: Sequence[int]) -> list[Entry]:
        """An entry for each of `rows`, which hold the day's keys."""
        authors = dict(found)
        if lost := [row for row in rows if row not in authors]:
            if (commit := (self.url, self.generation, self.length)) not in _REPORTED:
                _REPORTED.add(commit)
                logger.warning(_LOST, self.url, day)
            authors |= self._authors(day, lost)
        return [Entry(row, authors[row]) for row in rows]

    def _authors(self, day: str, rows: Sequence[int]) -> dict[int, str]:
        """A row without values is vacant. Any other is by the day that it names, or else by its key's day."""
        import numpy as np

        # Damaged values are for the day's rerun to find, which needs the index first.
        store, blank = replace(self, on_damage=lambda path, rows: None), np.array(rows)
        authors = dict.fromkeys(rows, day)
        if _AUTHOR_VARIABLE in self.arrays:
            array = store.array(_AUTHOR_VARIABLE)
            named = zip(rows, array.take(blank).tolist(), strict=True)
            authors |= {row: day_of_time(time) for row, time in named if time != array.codec.fill}
        others = (store.array(name) for name in self.row_arrays if name != self.layout.key)
        for array in sorted(others, key=lambda array: math.prod(array.shape[1:])):
            if blank.size:
                blank = blank[~array.codec.is_written(array.take(blank)).reshape(blank.size, -1).any(axis=1)]
        return authors | dict.fromkeys(blank.tolist(), VACANT)

    def index_files(self, entries: Mapping[str, Iterable[Entry]]) -> dict[str, bytes | None]:
        """The index of some dates, whole."""
        return {self.index_path(day): _index_json(of_day) for day, of_day in entries.items()}

    def census_file(self, census: Mapping[str, int]) -> dict[str, bytes | None]:
        counts = {day: count for day, count in census.items() if count}
        return {self.census_path: _json(counts) if counts else None}

    def array_files(self) -> Stage:
        """Each array's own metadata, for readers that know no consolidated metadata."""
        return {f"{self.layout.path}/{name}/zarr.json": _json(array) for name, array in self.arrays.items()}

    def commit_file(self) -> Stage:
        grids = (self.arrays[name] for name in self.row_arrays)
        sizes = (
            pair for each in grids for pair in zip(chunk_shape(each)[1:], each["shape"][1:], strict=True)
        )
        is_widened = any(chunk > max(size, 1) for chunk, size in sizes)
        root = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": self.attributes | ({VERSION_ATTRIBUTE: _WIDENED_VERSION} if is_widened else {}),
            "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": self.arrays},
        }
        return {f"{self.layout.path}/zarr.json": _json(root)}


def read_snapshot(folder: Files, layout: Layout) -> Snapshot | None:
    """The store's last commit, or None if it has no rows."""
    store = read_commit(folder, layout)
    return store if store and store.length else None


def read_commit(folder: Files, layout: Layout) -> Snapshot | None:
    """None if there is no store. Refuses what is not a store of ours."""
    path, url = f"{layout.path}/zarr.json", f"{folder.url}/{layout.path}"
    content = folder.read([path]).get(path)
    if content is None:
        if not folder.names(layout.path):
            return None
        content = folder.read([path]).get(path, b"")  # a writer may have created it just now
    try:
        root = json.loads(content)
        _check_version(url, root["attributes"][VERSION_ATTRIBUTE])
        snapshot = Snapshot(folder, layout, root["attributes"], root["consolidated_metadata"]["metadata"])
        if layout.key not in snapshot.arrays:
            raise KeyError(layout.key)
        return snapshot
    except (ValueError, KeyError, TypeError) as error:
        raise StoreError(
            f"{url} is not a cosmic-tomo store, or another program has changed it. "
            "Move it away, or choose another output folder."
        ) from error


def _check_version(url: str, version: Any) -> None:
    if version not in range(1, _WIDENED_VERSION + 1):
        raise StoreError(
            f"{url} has format version {version}, and this cosmic-tomo knows the versions up to "
            f"{_WIDENED_VERSION}. Upgrade cosmic-tomo, or choose another output folder."
        )


def _json(metadata: Metadata) -> bytes:
    return json.dumps(metadata, sort_keys=True).encode()


def _index_json(entries: Iterable[Entry]) -> bytes | None:
    rows = defaultdict(list)
    for entry in sorted(entries):
        rows[entry.author].append(entry.row)
    return json.dumps(rows, separators=(",", ":")).encode() if rows else None
