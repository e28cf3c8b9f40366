"""The guard before each write: a dataset must have the store's variables and grid."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tasks.store.encoding import Encoded, Metadata
from tasks.store.errors import StoreError
from tasks.store.snapshot import Snapshot

# The attributes that say what a stored number means. The others are prose, and may be reworded.
_MEANING = ("units", "flag_masks", "flag_values", "flag_meanings")


def check_schema(store: Snapshot, data: Encoded) -> None:
    if difference := next(_differences(store, data), None):
        raise StoreError(
            f"The results do not fit {store.url}: {difference}. Nothing was written. "
            "Use the settings and version that made the store, or choose another output folder."
        )


def _differences(store: Snapshot, data: Encoded) -> Iterator[str]:
    if missing := sorted(store.arrays.keys() - data.arrays.keys()):
        yield f"they lack {', '.join(missing)}"
    if unknown := sorted(data.arrays.keys() - store.arrays.keys()):
        yield f"the store lacks {', '.join(unknown)}"
    growing = (store.layout.key, *data.label_axes)
    for name, array in data.arrays.items():
        stored = _traits(store.arrays[name], growing)
        for trait, value in _traits(array, growing).items():
            if value != stored[trait]:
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
