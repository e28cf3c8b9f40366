"""Reading a store without loading all its keys, of which a mission has millions."""

from collections.abc import Callable, Sequence
from datetime import date

import xarray as xr

from tasks.store.folder import Folder
from tasks.store.row_table import Layout
from tasks.store.snapshot import Snapshot, read_snapshot
from tasks.store.store_error import StoreError, explained


def open_store(folder: Folder, layout: Layout) -> xr.Dataset | None:
    store = read_snapshot(folder, layout)
    return _lazy(store) if store else None


def read_day(
    folder: Folder,
    layout: Layout,
    day: date,
    variables: Sequence[str] | None,
    narrow: Callable[[xr.Dataset], xr.Dataset],
) -> xr.Dataset | None:
    store = read_snapshot(folder, layout)
    entries = store.entries(day.isoformat()) if store else {}
    if not store or not entries:
        return None
    dataset = _lazy(store)
    if variables is not None:
        if unknown := sorted(set(variables) - store.arrays.keys()):
            raise StoreError(f"{store.url} has no variable {', '.join(unknown)}")
        dataset = dataset[list(dict.fromkeys([*variables, layout.key]))]
    rows = [entry.row for _, entry in sorted(entries.items())]
    with explained(f"read {store.url}", RuntimeError):
        loaded = narrow(dataset.isel({layout.key: rows})).load()
    return _indexed(loaded, layout.key)


def _lazy(store: Snapshot) -> xr.Dataset:
    with explained(f"read {store.url}", RuntimeError):
        dataset = xr.open_zarr(
            store.folder.zarr_store(store.layout.path),
            chunks=None,
            consolidated=True,
            zarr_format=3,
            create_default_indexes=False,
        )
        axes = [str(axis) for axis in dataset.dims if axis in dataset.coords and axis != store.layout.key]
        return _indexed(dataset, *axes)


def _indexed(dataset: xr.Dataset, *axes: str) -> xr.Dataset:
    for axis in axes:
        dataset = dataset.set_xindex(axis)
    return dataset
