"""A store as its last commit describes it, and the index that finds one day's rows in it."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tasks.store.chunks import StoredArray
from tasks.store.encoding import Metadata
from tasks.store.folder import Folder, Stage
from tasks.store.row_table import Layout
from tasks.store.store_error import StoreError, explained

VERSION_ATTRIBUTE = "cosmic_tomo_format_version"


class Entry(NamedTuple):
    """Where a key is stored, and the day whose run wrote it."""

    row: int
    author: str


@dataclass(frozen=True)
class Snapshot:
    """The consolidated metadata is the only truth: chunks and index entries beyond it do not count."""

    folder: Folder
    layout: Layout
    attributes: dict[str, Any]
    arrays: dict[str, Metadata]
    blank: frozenset[str] = frozenset()  # arrays that this write adds: no file of theirs counts yet

    @property
    def url(self) -> str:
        return f"{self.folder.url}/{self.layout.path}"

    @property
    def length(self) -> int:
        return self.arrays[self.layout.key]["shape"][0]

    def array(self, name: str) -> StoredArray:
        return StoredArray(self.folder, f"{self.layout.path}/{name}", self.arrays[name], name in self.blank)

    def entries(self, day: str) -> dict[Any, Entry]:
        """The stored keys of a day.

        The index is written before the commit, so after a crash it may name rows that do not exist, or
        that another day has taken since. Each row is therefore checked against the key that it holds.
        """
        path = self.layout.index_path(day)
        with explained(f"read the damaged index {self.folder.url}/{path}", ValueError):
            index = json.loads(self.folder.read([path]).get(path, b"{}"))
        listed = sorted(Entry(row, by) for by, rows in index.items() for row in rows if row < self.length)
        if not listed:
            return {}
        keys = self.array(self.layout.key).take(np.array([entry.row for entry in listed])).tolist()
        return {key: entry for key, entry in zip(keys, listed, strict=True) if self.layout.day_of(key) == day}

    def index_file(self, day: str, entries: Iterable[Entry]) -> Stage:
        rows = defaultdict(list)
        for entry in sorted(entries):
            rows[entry.author].append(entry.row)
        return {self.layout.index_path(day): json.dumps(rows, separators=(",", ":")).encode()}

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


def read_snapshot(folder: Folder, layout: Layout) -> Snapshot | None:
    """The store's last commit, or None if it has no rows yet. Refuses what is not a store of ours."""
    path, url = f"{layout.path}/zarr.json", f"{folder.url}/{layout.path}"
    content = folder.read([path]).get(path)
    if content is None:
        if not folder.names(layout.path):
            return None
        content = folder.read([path]).get(path, b"")  # a writer may have created it just now
    try:
        root = json.loads(content)
        _check_version(url, root["attributes"][VERSION_ATTRIBUTE], layout)
        snapshot = Snapshot(folder, layout, root["attributes"], root["consolidated_metadata"]["metadata"])
        return snapshot if snapshot.length else None
    except (ValueError, KeyError, TypeError) as error:
        raise StoreError(
            f"{url} is not a cosmic-tomo store, or another program has changed it. "
            "Move it away, or choose another output folder."
        ) from error


def _check_version(url: str, version: Any, layout: Layout) -> None:
    if version != layout.format_version:
        raise StoreError(
            f"{url} has format version {version}, and this cosmic-tomo knows version "
            f"{layout.format_version}. Upgrade cosmic-tomo, or choose another output folder."
        )


def _json(metadata: Metadata) -> bytes:
    return json.dumps(metadata, sort_keys=True).encode()
