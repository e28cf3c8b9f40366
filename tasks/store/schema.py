"""The guard before each write: a dataset must have the store's variables and grid."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tasks.store.encoding import Encoded, Metadata
from tasks.store.snapshot import Snapshot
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


def with_added_flags(store: Snapshot, data: Encoded) -> Snapshot:
    """The store, described with the flags that a later release has added. Call `check_schema` first."""
    arrays = dict(store.arrays)
    for name, array in data.arrays.items():
        if _flags(array) > _flags(arrays[name]):
            added = {key: array["attributes"][key] for key in _FLAG_LISTS}
            arrays[name] = arrays[name] | {"attributes": arrays[name]["attributes"] | added}
    return replace(store, arrays=arrays)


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
    if missing := sorted(store.arrays.keys() - data.arrays.keys()):
        yield f"they lack {', '.join(missing)}"
    if unknown := sorted(data.arrays.keys() - store.arrays.keys()):
        yield f"the store lacks {', '.join(unknown)}"
    growing = (store.layout.key, *data.label_axes)
    for name, array in data.arrays.items():
        stored = _traits(store.arrays[name], growing)
        may_differ = _FLAG_LISTS if _only_adds_flags(array, store.arrays[name]) else ()
        for trait, value in _traits(array, growing).items():
            if value != stored[trait] and trait not in may_differ:
                yield f"{name} has {trait} {value}, but {stored[trait]} in the store"
    for name, array in data.arrays.items():
        is_grid = not set(dimensions(array)) & set(growing)
        if is_grid and not _equal(store.array(name).whole(), data.values[name]):
            yield f"the values of {name} differ"


def dimensions(array: Metadata) -> list[str]:
    return array.get("dimension_names") or []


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
