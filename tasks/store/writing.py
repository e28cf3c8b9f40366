"""The one write mechanism: from a dataset to the files that put its rows in a store, in a safe order.

A result is what a retrieval gave for an occultation, or a calibration for a satellite. A rerun replaces
results whole, and keeps those for which it has none.
"""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from tasks.store.encoding import Encoded, axis_sizes, redescribed, with_coordinates
from tasks.store.folder import Files, Stage
from tasks.store.row_table import Layout, Metadata, chunk_shape, generation_of, in_generation, widened
from tasks.store.snapshot import (
    FORMAT_VERSION,
    UNFINISHED,
    VACANT,
    VERSION_ATTRIBUTE,
    Entry,
    Snapshot,
    dimensions,
    read_commit,
)
from tomo_core.records.quality import Quality


@dataclass(frozen=True)
class _Placement:
    """Where a dataset's rows go."""

    rows: np.ndarray  # in the store; -1 where the stored version wins
    fresh: np.ndarray  # none of the row's values is kept
    claims: Stage  # the index while rows are taken over from other days
    index: Stage


class Write(NamedTuple):
    """`kept` counts the earlier results that stay in the written rows, by store or store/label."""

    stages: list[Stage]
    kept: dict[str, int]


def plan_write(
    store: Snapshot | None, folder: Files, layout: Layout, data: Encoded, day: date | None, anew: bool = False
) -> Write:
    """The stages that write `data`, which fits the store, on behalf of `day`. Changes nothing.

    With `anew`, the rows keep nothing of earlier runs, not even under labels that `data` lacks.
    """
    is_new = store is None
    # An emptied store may still be open somewhere, so its chunks go on from where they were.
    keys_so_far = (store or read_commit(folder, layout) or data).arrays[layout.key]
    store = store or Snapshot(folder, layout, {VERSION_ATTRIBUTE: FORMAT_VERSION}, {})
    added = [name for name in data.arrays if name not in store.arrays]
    labels = {
        axis: list(layout.labels.get(axis, ())) if axis in added else store.array(axis).whole().tolist()
        for axis in data.label_axes
    }
    labels = {axis: list(dict.fromkeys([*known, *data.values[axis]])) for axis, known in labels.items()}
    store = with_coordinates(_with_variables(redescribed(store, data), data, added, keys_so_far))
    # A dead writer may have begun the same variables.
    litter = dict.fromkeys(path for name in added for path in folder.files(store.array(name).path))
    # The first file makes an empty store that opens, and marks the folder as ours.
    creation = [store.commit_file() if is_new else {}, litter, _grid_files(store, data, added)]
    placement = _place(store, data.keys, day, anew)
    sizes = {axis: len(names) for axis, names in labels.items()}
    grown = _resized(store, sizes | {layout.key: max(store.length, int(placement.rows.max()) + 1)})
    places = {axis: [names.index(name) for name in data.values[axis]] for axis, names in labels.items()}
    earlier = _earlier_results(store, grown, data, placement, places)
    chunks = _row_files(store, grown, data, placement, places, earlier) | _label_files(store, labels)
    # The index follows the chunks, so that a row has its author only once it holds the author's values.
    index = {**placement.index, **grown.array_files()}
    stages = (*creation, placement.claims, chunks, index, grown.commit_file())
    return Write([stage for stage in stages if stage], _counted(store, earlier))


def _with_variables(store: Snapshot, data: Encoded, added: list[str], keys_so_far: Metadata) -> Snapshot:
    """An added variable has the store's rows and no chunk, so its old rows read as missing.

    Its chunks are named and widened as if it had been through the rewrites of the keys.
    """
    sizes = dict.fromkeys((store.layout.key, *data.label_axes), 0) | axis_sizes(store.arrays)
    growth = max(chunk_shape(keys_so_far)[0] - chunk_shape(data.arrays[store.layout.key])[0], 0)
    arrays = store.arrays | {name: data.arrays[name] for name in added}
    for name in (name for name in added if store.layout.key in dimensions(arrays[name])):
        arrays[name] = widened(in_generation(arrays[name], generation_of(keys_so_far)), growth)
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
    claims, index = (
        store.index_files({own_day: found.values() for own_day, found in each.items()})
        for each in (claimed, entries)
    )
    census = store.census | {own_day: len(found) for own_day, found in entries.items()}
    return _Placement(rows, fresh, claims, index | store.census_file(census))


def _rank(author: str, own_day: str) -> tuple[bool, bool, str]:
    """Lowest wins: the key's own day, then the earliest other. The order of runs plays no part."""
    return author == VACANT, author != own_day, author


def _result_axis(store: Snapshot) -> str | None:
    """The label axis along which a row has several results."""
    axes = dimensions(store.arrays.get(store.layout.result or "", {}))
    return axes[1] if len(axes) > 1 else None


def _is_result(values: np.ndarray) -> np.ndarray:
    """By row and label, from a value or from quality flags."""
    found = ~np.isnan(values) if values.dtype.kind == "f" else values & int(Quality.NOT_RETRIEVED) == 0
    return found if found.ndim > 1 else found[:, None]


def _earlier_results(
    store: Snapshot, grown: Snapshot, data: Encoded, placement: _Placement, places: dict[str, list[int]]
) -> np.ndarray:
    """By the dataset's rows and the store's labels: where the store has a result and the dataset has none."""
    name, axis, is_rerun = store.layout.result, _result_axis(store), ~placement.fresh
    earlier = np.zeros((is_rerun.size, axis_sizes(grown.arrays)[axis] if axis else 1), bool)
    if name in store.arrays and is_rerun.any():
        stored = _is_result(store.array(name).take(placement.rows[is_rerun]))
        earlier[is_rerun, : stored.shape[1]] = stored
        given = places.get(axis, []) if axis else [0]
        earlier[:, given] &= ~_is_result(data.values[name]) if name in data.values else False
    return earlier


def _counted(store: Snapshot, earlier: np.ndarray) -> dict[str, int]:
    if not earlier.any():
        return {}
    name, axis = store.layout.name, _result_axis(store)
    names = [f"{name}/{label}" for label in store.array(axis).whole()] if axis else [name]
    return {name: count for name, count in zip(names, earlier.sum(axis=0).tolist(), strict=False) if count}


def _row_files(
    store: Snapshot,
    grown: Snapshot,
    data: Encoded,
    placement: _Placement,
    places: dict[str, list[int]],
    earlier: np.ndarray,
) -> dict[str, bytes | None]:
    wins = placement.rows >= 0
    places = places | {store.layout.key: placement.rows[wins].tolist()}
    files: dict[str, bytes | None] = {}
    for name in grown.row_arrays:
        axes, shape = dimensions(grown.arrays[name]), grown.arrays[name]["shape"]
        where = {
            axis: np.array(places.get(axis, range(size)), int) for axis, size in zip(axes, shape, strict=True)
        }
        # A variable that the dataset lacks is blanked, so that a result never mixes two runs' variables.
        values = data.rounded(name)
        values = values if values is None or wins.all() else values[wins]
        spared = _spared(_result_axis(store), where, values, earlier[wins]) if earlier.any() else None
        files |= store.array(name).updated(shape, list(where.values()), values, placement.fresh[wins], spared)
    return files


def _spared(
    axis: str | None, where: dict[str, np.ndarray], values: np.ndarray | None, earlier: np.ndarray
) -> np.ndarray:
    """The cells of one variable that stay with the `earlier` results. It broadcasts against `values`."""
    if axis in where:
        return earlier[:, where[axis]].reshape(
            len(earlier), *(-1 if each == axis else 1 for each in [*where][1:])
        )
    spared = earlier.any(axis=1)
    # A variable of the whole row may come from any of its results, as the conductances do from `aided`.
    if axis and values is not None:
        spared &= values.dtype.kind == "f" and np.isnan(values).reshape(len(values), -1).all(axis=1)
    return spared.reshape(-1, *[1] * (len(where) - 1))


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
            files |= store.array(name).replaced(np.asarray(data.rounded(name)))
    return files
