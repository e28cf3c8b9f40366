"""The one write mechanism: from a dataset to the files that put its rows in a store, in a safe order."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from tasks.store.coordinates import with_coordinates
from tasks.store.encoding import Encoded
from tasks.store.folder import Files, Stage
from tasks.store.generations import in_generation
from tasks.store.row_table import Layout
from tasks.store.schema import axis_sizes, redescribed
from tasks.store.snapshot import (
    FORMAT_VERSION,
    UNFINISHED,
    VACANT,
    VERSION_ATTRIBUTE,
    Entry,
    Snapshot,
    dimensions,
)


@dataclass(frozen=True)
class _Placement:
    """Where a dataset's rows go."""

    rows: np.ndarray  # in the store; -1 where the stored version wins
    fresh: np.ndarray  # none of the row's values is kept
    claims: Stage  # the index while rows are taken over from other days
    index: Stage


def plan_write(
    store: Snapshot | None, folder: Files, layout: Layout, data: Encoded, day: date | None, anew: bool = False
) -> list[Stage]:
    """The stages that write `data`, which fits the store, on behalf of `day`. Changes nothing.

    With `anew`, the rows keep nothing of earlier runs, not even under labels that `data` lacks.
    """
    is_new = store is None
    store = store or Snapshot(folder, layout, {VERSION_ATTRIBUTE: FORMAT_VERSION}, {})
    added = [name for name in data.arrays if name not in store.arrays]
    labels = {
        axis: list(layout.labels.get(axis, ())) if axis in added else store.array(axis).whole().tolist()
        for axis in data.label_axes
    }
    labels = {axis: list(dict.fromkeys([*known, *data.values[axis]])) for axis, known in labels.items()}
    store = with_coordinates(_with_variables(redescribed(store, data), data, added))
    # A dead writer may have begun the same variables.
    litter = dict.fromkeys(path for name in added for path in folder.files(store.array(name).path))
    # The first file makes an empty store that opens, and marks the folder as ours.
    creation = [store.commit_file() if is_new else {}, litter, _grid_files(store, data, added)]
    placement = _place(store, data.keys, day, anew)
    sizes = {axis: len(names) for axis, names in labels.items()}
    grown = _resized(store, sizes | {layout.key: max(store.length, int(placement.rows.max()) + 1)})
    chunks = _row_files(store, grown, data, placement, labels) | _label_files(store, labels)
    # The index follows the chunks, so that a row has its author only once it holds the author's values.
    index = {**placement.index, **grown.array_files()}
    return [stage for stage in (*creation, placement.claims, chunks, index, grown.commit_file()) if stage]


def _with_variables(store: Snapshot, data: Encoded, added: list[str]) -> Snapshot:
    """An added variable has the store's rows and no chunk, so its old rows read as missing."""
    sizes = dict.fromkeys((store.layout.key, *data.label_axes), 0) | axis_sizes(store.arrays)
    arrays = dict(store.arrays)
    for name in added:
        has_rows = store.layout.key in dimensions(data.arrays[name])
        arrays[name] = in_generation(data.arrays[name], store.generation if has_rows else 0)
    return _resized(replace(store, arrays=arrays, blank=frozenset(added)), sizes)


def _resized(store: Snapshot, sizes: dict[str, int]) -> Snapshot:
    arrays = {}
    for name, array in store.arrays.items():
        shape = [sizes.get(axis, size) for axis, size in zip(dimensions(array), array["shape"], strict=True)]
        arrays[name] = array | {"shape": shape}
    return replace(store, arrays=arrays)


def _place(store: Snapshot, keys: list[Any], day: date | None, anew: bool) -> _Placement:
    days = [store.layout.day_of(key) for key in keys]
    entries = {own_day: store.entries(own_day) for own_day in set(days)}
    claimed: dict[str, dict[Any, Entry]] = {}
    stored = {own_day: dict(found) for own_day, found in entries.items()}
    rows, fresh, end = np.full(len(keys), -1), np.ones(len(keys), bool), store.length
    for position, (key, own_day) in enumerate(zip(keys, days, strict=True)):
        author = day.isoformat() if day else own_day
        known = entries[own_day].get(key)
        if known is None:
            rows[position], end = end, end + 1
        elif _rank(author, own_day) <= _rank(known.day, own_day):
            rows[position], fresh[position] = known.row, anew or author != known.author
            if known.author not in (author, VACANT):
                claimed.setdefault(own_day, stored[own_day])[key] = Entry(known.row, author + UNFINISHED)
        else:
            continue
        entries[own_day][key] = Entry(int(rows[position]), author)
    return _Placement(rows, fresh, _index_files(store, claimed), _index_files(store, entries))


def _index_files(store: Snapshot, entries: dict[str, dict[Any, Entry]]) -> Stage:
    files = [store.index_file(own_day, found.values()) for own_day, found in entries.items()]
    return {path: content for file in files for path, content in file.items()}


def _rank(author: str, own_day: str) -> tuple[bool, bool, str]:
    """Lowest wins: the key's own day, then the earliest other. The order of runs plays no part."""
    return author == VACANT, author != own_day, author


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
