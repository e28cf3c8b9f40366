"""A store as its last commit describes it, and the index that finds one day's rows in it.

numpy is imported only once values are read, so that a look at the index starts at once.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from tasks.store.folder import Files, Stage
from tasks.store.generations import Metadata, generation_of, index_folder
from tasks.store.row_table import Layout
from tasks.store.store_error import DamagedStore, StoreError

if TYPE_CHECKING:
    from tasks.store.chunks import StoredArray

VERSION_ATTRIBUTE = "cosmic_tomo_format_version"
FORMAT_VERSION = 2

VACANT = ""
"""The author of a row that belongs to no day: it waits for one, or to be dropped."""
UNFINISHED = "?"
"""Follows an author while it takes over a row, which may still hold another day's values."""


class Entry(NamedTuple):
    """Where a key is stored, and the day whose run wrote it."""

    row: int
    author: str

    @property
    def day(self) -> str:
        return self.author.removesuffix(UNFINISHED)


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
        return generation_of(self.arrays[self.layout.key]) if self.arrays else 0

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

    def indexed_days(self) -> list[str]:
        names = self.folder.names(self.index_folder)
        return sorted(name.removesuffix(".json") for name in names if name[0].isdigit())

    def listed(self, day: str) -> list[Entry]:
        """What the index says of a day's keys. It is exact for the authors whose writes have finished."""
        path = self.index_path(day)
        try:
            index = json.loads(self.folder.read([path]).get(path, b"{}"))
            return sorted(Entry(row, by) for by, rows in index.items() for row in rows if row < self.length)
        except (ValueError, TypeError, AttributeError) as error:
            raise DamagedStore(
                f"Cannot read the damaged index {self.folder.url}/{path}: redo that day"
            ) from error

    def entries(self, day: str) -> dict[Any, Entry]:
        """The stored keys of a day, vacant ones included.

        The index is written before the commit, so after a crash it may name rows that do not exist, or
        that another day has taken since. Each row is therefore checked against the key that it holds.
        """
        listed = self.listed(day)
        keys = self.keys(entry.row for entry in listed) if listed else []
        return {key: entry for key, entry in zip(keys, listed, strict=True) if self.layout.day_of(key) == day}

    def index_file(self, day: str, entries: Iterable[Entry]) -> dict[str, bytes | None]:
        rows = defaultdict(list)
        for entry in sorted(entries):
            rows[entry.author].append(entry.row)
        return {self.index_path(day): json.dumps(rows, separators=(",", ":")).encode() if rows else None}

    def array_files(self) -> Stage:
        """Each array's own metadata, for readers that know no consolidated metadata."""
        return {f"{self.layout.path}/{name}/zarr.json": _json(array) for name, array in self.arrays.items()}

    def commit_file(self) -> Stage:
        root = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": self.attributes,
            "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": self.arrays},
        }
        return {f"{self.layout.path}/zarr.json": _json(root)}


def read_snapshot(folder: Files, layout: Layout) -> Snapshot | None:
    """The store's last commit, or None if it has no rows. Refuses what is not a store of ours."""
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
        return snapshot if snapshot.length else None
    except (ValueError, KeyError, TypeError) as error:
        raise StoreError(
            f"{url} is not a cosmic-tomo store, or another program has changed it. "
            "Move it away, or choose another output folder."
        ) from error


def _check_version(url: str, version: Any) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise StoreError(
            f"{url} has format version {version}, and this cosmic-tomo knows the versions up to "
            f"{FORMAT_VERSION}. Upgrade cosmic-tomo, or choose another output folder."
        )


def _json(metadata: Metadata) -> bytes:
    return json.dumps(metadata, sort_keys=True).encode()
