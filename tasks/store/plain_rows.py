"""A store's rows as plain arrays, read several times faster than through zarr and xarray."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from tasks.store.folder import Files
from tasks.store.row_table import layout_of
from tasks.store.snapshot import VACANT, Snapshot, read_snapshot


@dataclass(frozen=True)
class PlainRows:
    """Some rows of one commit. Each variable is read when it is asked for."""

    store: Snapshot
    rows: np.ndarray

    def __len__(self) -> int:
        return self.rows.size

    def __contains__(self, name: str) -> bool:
        """A store of an earlier release lacks the later variables."""
        return name in self.store.arrays

    def __getitem__(self, name: str) -> np.ndarray:
        return self.read(name)

    def read(self, name: str, levels: np.ndarray | None = None) -> np.ndarray:
        """A variable's values in these rows, or a whole axis. `levels` are indices of its last axis."""
        array = self.store.array(name)
        values = array.take(self.rows, levels) if name in self.store.row_arrays else array.whole()
        is_time = " since " in array.metadata["attributes"].get("units", "")
        return values.view("datetime64[us]") if is_time else values

    def where(self, chosen: np.ndarray) -> "PlainRows":
        return PlainRows(self.store, self.rows[chosen])


def plain_rows(folder: Files, store_name: str, day: date | None = None) -> PlainRows | None:
    """The rows of `day`, sorted by key; or all, vacant ones too. None if there is none.

    A day has the keys that name it, and the occultations about midnight that its run wrote.
    """
    store = read_snapshot(folder, layout_of(store_name))
    if store is None:
        return None
    if day is None:
        return PlainRows(store, np.arange(store.length))
    entries = store.entries(str(day))
    if store.layout.key == "occultation":
        for beside in (day - timedelta(1), day + timedelta(1)):
            own = [entry for entry in store.listed(str(beside)) if entry.author == str(day)]
            keys = store.keys(entry.row for entry in own) if own else []
            # As in `entries`: after a crash, the index may name a row that holds another key.
            pairs = zip(keys, own, strict=True)
            entries |= {key: entry for key, entry in pairs if store.layout.day_of(key) == str(beside)}
    rows = [entry.row for _, entry in sorted(entries.items()) if entry.author != VACANT]
    return PlainRows(store, np.array(rows)) if rows else None
