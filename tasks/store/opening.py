"""Reading a store without loading all its keys, of which a mission has millions."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

import xarray as xr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.storage import MemoryStore, WrapperStore

from tasks.store.encoding import with_coordinates
from tasks.store.folder import DamagedStore, Files, Folder, StoreError, explained
from tasks.store.holdings import dates_near, written_by
from tasks.store.row_table import Layout
from tasks.store.snapshot import VACANT, Snapshot, read_snapshot


class _AtCommit(WrapperStore):
    """A Zarr store with the root metadata that the index was read with, whatever is committed meanwhile."""

    root = b""

    async def get(self, key: str, prototype: BufferPrototype, byte_range: Any = None) -> Buffer | None:
        if key == "zarr.json":
            return prototype.buffer.from_bytes(self.root)
        return await super().get(key, prototype, byte_range)


class FilesStore(MemoryStore):
    """The read-only Zarr store at `path` among some `Files`."""

    def __init__(self, files: Files, path: str) -> None:
        super().__init__(read_only=True)
        self._files, self._path = files, path

    async def get(
        self, key: str, prototype: BufferPrototype | None = None, byte_range: Any = None
    ) -> Buffer | None:
        assert prototype and byte_range is None, "the stores have no shards, which are read in parts"
        found = self._files.read([f"{self._path}/{key}"])
        return prototype.buffer.from_bytes(*found.values()) if found else None


def open_store(folder: Folder, layout: Layout, loaded: Sequence[str] = ()) -> xr.Dataset | None:
    """The whole store, lazily; or in memory, those of the variables `loaded` that it has."""
    if not (store := read_snapshot(folder, layout)):
        return None
    dataset = _lazy(folder, store)
    if not loaded:
        return dataset
    with _reading(store):
        return _indexed(dataset[[name for name in loaded if name in dataset]].load(), layout.key)


def read_day(
    folder: Folder,
    layout: Layout,
    day: date,
    variables: Sequence[str] | None,
    narrow: Callable[[xr.Dataset], xr.Dataset],
    with_neighbours: bool,
) -> xr.Dataset | None:
    store = read_snapshot(folder, layout)
    entries = store.entries(day.isoformat()) if store else {}
    if store and with_neighbours:
        entries |= written_by(store, day, dates_near(day, None))
    rows = [entry.row for _, entry in sorted(entries.items()) if entry.author != VACANT]
    if not store or not rows:
        return None
    dataset = _lazy(folder, store)
    if variables is not None:
        if unknown := sorted(set(variables) - store.arrays.keys()):
            raise StoreError(f"{store.url} has no variable {', '.join(unknown)}")
        dataset = dataset[list(dict.fromkeys([*variables, layout.key]))]
    run = slice(rows[0], rows[-1] + 1)  # Zarr reads a slice twice as fast as a list.
    with _reading(store):
        chosen = run if rows == list(range(run.start, run.stop)) else rows
        loaded = narrow(dataset.isel({layout.key: chosen})).load()
    return _indexed(loaded, layout.key)


def _lazy(folder: Folder, store: Snapshot) -> xr.Dataset:
    source = _AtCommit(folder.zarr_store(store.layout.path))
    source.root = b"".join(filter(None, with_coordinates(store).commit_file().values()))
    with _reading(store):
        dataset = xr.open_zarr(
            source,
            chunks=None,
            consolidated=True,
            zarr_format=3,
            create_default_indexes=False,
        )
        axes = [str(axis) for axis in dataset.dims if axis in dataset.coords and axis != store.layout.key]
        return _indexed(dataset, *axes)


@contextmanager
def _reading(store: Snapshot) -> Iterator[None]:
    try:
        with explained(f"read {store.url}"):
            yield
    except RuntimeError as error:  # Blosc's
        raise DamagedStore(f"Cannot read {store.url}: {error} (see `cosmic-tomo status --verify`)") from error


def _indexed(dataset: xr.Dataset, *axes: str) -> xr.Dataset:
    for axis in axes:
        dataset = dataset.set_xindex(axis)
    return dataset
