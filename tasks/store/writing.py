"""The one write mechanism: from a dataset to the files that put its rows in a store, in a safe order."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from tasks.store.encoding import Encoded, encode
from tasks.store.folder import Folder, Stage
from tasks.store.row_table import Layout
from tasks.store.schema import axis_sizes, check_schema, dimensions, redescribed
from tasks.store.snapshot import VERSION_ATTRIBUTE, Entry, Snapshot, read_snapshot
from tasks.store.store_error import StoreError


@dataclass(frozen=True)
class _Placement:
    """Where a dataset's rows go."""

    rows: np.ndarray  # in the store; -1 where the stored version wins
    fresh: np.ndarray  # new, or taken over from another day: none of the row's values is kept
    index: Stage


def plan_write(folder: Folder, layout: Layout, dataset: xr.Dataset, day: date | None) -> list[Stage]:
    """The stages that write `dataset` on behalf of `day`. Changes nothing; call it with the lock held."""
    if dataset.sizes.get(layout.key) == 0:
        return []
    data = encode(layout, dataset)
    store, creation = read_snapshot(folder, layout), []
    is_new = store is None
    if store is None:
        store = Snapshot(folder, layout, data.attributes | {VERSION_ATTRIBUTE: layout.format_version}, {})
    check_schema(store, data)
    added = [name for name in data.arrays if name not in store.arrays]
    labels = {
        axis: list(layout.labels.get(axis, ())) if axis in added else store.array(axis).whole().tolist()
        for axis in data.label_axes
    }
    labels = {axis: list(dict.fromkeys([*known, *data.values[axis]])) for axis, known in labels.items()}
    store = _with_variables(redescribed(store, data), data, added)
    if is_new:
        # The first file makes an empty store that opens, and marks the folder as ours.
        creation.append(store.commit_file())
    else:
        # A dead writer may have begun the same variables.
        creation.append(
            dict.fromkeys(path for name in added for path in folder.files(store.array(name).path))
        )
    creation.append(_grid_files(store, data, added))
    placement = _place(store, data.values[layout.key].tolist(), day)
    sizes = {axis: len(names) for axis, names in labels.items()}
    grown = _resized(store, sizes | {layout.key: max(store.length, int(placement.rows.max()) + 1)})
    chunks = _row_files(store, grown, data, placement, labels) | _label_files(store, labels)
    # The index follows the chunks, so that a row changes author only once it holds the author's values.
    return [*creation, chunks, {**placement.index, **grown.array_files()}, grown.commit_file()]


def _with_variables(store: Snapshot, data: Encoded, added: list[str]) -> Snapshot:
    """An added variable has the store's rows and no chunk, so its old rows read as missing."""
    sizes = dict.fromkeys((store.layout.key, *data.label_axes), 0) | axis_sizes(store.arrays)
    arrays = store.arrays | {name: data.arrays[name] for name in added}
    return _resized(replace(store, arrays=arrays, blank=frozenset(added)), sizes)


def _resized(store: Snapshot, sizes: dict[str, int]) -> Snapshot:
    arrays = {}
    for name, array in store.arrays.items():
        shape = [sizes.get(axis, size) for axis, size in zip(dimensions(array), array["shape"], strict=True)]
        arrays[name] = array | {"shape": shape}
    return replace(store, arrays=arrays)


def _place(store: Snapshot, keys: list[Any], day: date | None) -> _Placement:
    days = [_day_of(store.layout, key) for key in keys]
    entries = {own_day: store.entries(own_day) for own_day in set(days)}
    rows, fresh, end = np.full(len(keys), -1), np.zeros(len(keys), bool), store.length
    for position, (key, own_day) in enumerate(zip(keys, days, strict=True)):
        author = day.isoformat() if day else own_day
        known = entries[own_day].get(key)
        if known is None:
            rows[position], fresh[position], end = end, True, end + 1
        elif _rank(author, own_day) <= _rank(known.author, own_day):
            rows[position], fresh[position] = known.row, author != known.author
        else:
            continue
        entries[own_day][key] = Entry(int(rows[position]), author)
    files = [store.index_file(own_day, found.values()) for own_day, found in entries.items()]
    return _Placement(rows, fresh, {path: content for file in files for path, content in file.items()})


def _rank(author: str, own_day: str) -> tuple[bool, str]:
    """Lowest wins: the key's own day, then the earliest other. The order of runs plays no part."""
    return author != own_day, author


def _day_of(layout: Layout, key: Any) -> str:
    try:
        return layout.day_of(key)
    except (ValueError, OverflowError) as error:
        raise StoreError(f"Cannot write {layout.path}: the {layout.key} {key!r} holds no date") from error


def _row_files(
    store: Snapshot, grown: Snapshot, data: Encoded, placement: _Placement, labels: dict[str, list[str]]
) -> dict[str, bytes | None]:
    kept = placement.rows >= 0
    places = {axis: [names.index(name) for name in data.values[axis]] for axis, names in labels.items()}
    places[store.layout.key] = placement.rows[kept].tolist()
    files: dict[str, bytes | None] = {}
    for name, array in grown.arrays.items():
        axes = dimensions(array)
        if store.layout.key in axes:
            sizes = zip(axes, array["shape"], strict=True)
            where = [np.array(places.get(axis, range(size)), dtype=int) for axis, size in sizes]
            # A variable that the dataset lacks is blanked, so that a row never mixes two runs' variables.
            values = data.values.get(name)
            rows = values if values is None or kept.all() else values[kept]
            files |= store.array(name).updated(array["shape"], where, rows, placement.fresh[kept])
    return files


def _label_files(store: Snapshot, labels: dict[str, list[str]]) -> dict[str, bytes | None]:
    files: dict[str, bytes | None] = {}
    for axis, names in labels.items():
        if len(names) > store.array(axis).shape[0]:
            files |= store.array(axis).replaced(np.array(names, dtype=object))
    return files


def _grid_files(store: Snapshot, data: Encoded, names: list[str]) -> Stage:
    files: dict[str, bytes | None] = {}
    for name in names:
        if name not in data.label_axes and store.layout.key not in dimensions(store.arrays[name]):
            files |= store.array(name).replaced(data.values[name])
    return files
