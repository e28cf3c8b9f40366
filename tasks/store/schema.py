"""The guard before each write: what a dataset shares with its store must mean the same in both.

Either may have variables that the other lacks.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tasks.store.encoding import Encoded
from tasks.store.generations import Metadata
from tasks.store.snapshot import Snapshot, dimensions
from tasks.store.store_error import StoreError

# The attributes that say what a stored number means. The others are prose, and may be reworded.
_MEANING = ("units", "flag_masks", "flag_values", "flag_meanings")
_FLAG_LISTS = ("flag_masks", "flag_meanings")


def check_schema(store: Snapshot, data: Encoded) -> None:
    if difference := next(_differences(store, data), None):
        raise StoreError(
            f"The results do not fit {store.url}: {difference}. Nothing was written. "
            "Use the settings and version that made the store, or choose another output folder."
        )


def redescribed(store: Snapshot, data: Encoded) -> Snapshot:
    """The store with the dataset's wording, and the flags and coordinates of both. Check the schema first."""
    arrays = dict(store.arrays)
    for name in arrays.keys() & data.arrays.keys():
        stored, given = arrays[name], data.arrays[name]
        attributes = _merged(stored["attributes"], given["attributes"])
        if _flags(stored) > _flags(given):
            attributes |= {key: stored["attributes"][key] for key in _FLAG_LISTS}
        arrays[name] = stored | {"attributes": attributes}
    return replace(store, arrays=arrays, attributes=_merged(store.attributes, data.attributes))


def _merged(stored: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    names = {name for each in (stored, given) for name in each.get("coordinates", "").split()}
    return stored | given | ({"coordinates": " ".join(sorted(names))} if names else {})


def _flags(array: Metadata) -> set[tuple[int, str]]:
    attributes = array["attributes"]
    return set(
        zip(attributes.get("flag_masks", []), attributes.get("flag_meanings", "").split(), strict=False)
    )


def _only_adds_flags(array: Metadata, other: Metadata) -> bool:
    """In either direction, so that the earlier release can still write after the later one has."""
    fewer, more = sorted((_flags(array), _flags(other)), key=len)
    return bool(fewer) and fewer <= more


def _differences(store: Snapshot, data: Encoded) -> Iterator[str]:
    growing = (store.layout.key, *data.label_axes)
    shared = {name: array for name, array in data.arrays.items() if name in store.arrays}
    for name, array in shared.items():
        stored = _traits(store.arrays[name], growing)
        may_differ = _FLAG_LISTS if _only_adds_flags(array, store.arrays[name]) else ()
        for trait, value in _traits(array, growing).items():
            if value != stored[trait] and trait not in may_differ:
                yield f"{name} has {trait} {value}, but {stored[trait]} in the store"
    stored_sizes = axis_sizes(store.arrays)
    for axis, size in axis_sizes(data.arrays).items():
        if axis not in growing and stored_sizes.get(axis, size) != size:
            yield f"{axis} has size {size}, but {stored_sizes[axis]} in the store"
    for name, array in shared.items():
        is_grid = not set(dimensions(array)) & set(growing)
        if is_grid and not _equal(store.array(name).whole(), data.values[name]):
            yield f"the values of {name} differ"


def axis_sizes(arrays: dict[str, Metadata]) -> dict[str, int]:
    return {
        axis: size
        for array in arrays.values()
        for axis, size in zip(dimensions(array), array["shape"], strict=True)
    }


def _traits(array: Metadata, growing: tuple[str, ...]) -> dict[str, Any]:
    sizes = zip(dimensions(array), array["shape"], strict=True)
    return {
        "dimensions": dimensions(array),
        "sizes": {axis: size for axis, size in sizes if axis not in growing},
        "type": array["data_type"],
        "fill value": array["fill_value"],
        **{name: array["attributes"].get(name) for name in _MEANING},
    }


def _equal(stored: np.ndarray, values: np.ndarray) -> bool:
    return np.array_equal(stored, values, equal_nan=values.dtype.kind == "f")
