"""From an xarray dataset to the values and the Zarr metadata that are stored, and whether those fit a store.

What a dataset shares with its store must mean the same in both. Either may have variables that the other
lacks.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import BitRound

from tasks.store.folder import StoreError
from tasks.store.row_table import Layout, Metadata, layout_of
from tasks.store.snapshot import Snapshot, dimensions

_CHUNK_BYTES = 2**21  # before compression; each append rewrites one partly filled chunk
_TIME_ATTRIBUTES = {"units": "microseconds since 1970-01-01", "calendar": "proleptic_gregorian"}
_NOT_A_TIME = np.iinfo(np.int64).min  # numpy's NaT, which xarray reads back as such
_PLACES = ("latitude", "longitude")
# The attributes that say what a stored number means. The others are prose, and may be reworded.
_MEANING = ("units", "flag_masks", "flag_values", "flag_meanings")
_FLAG_LISTS = ("flag_masks", "flag_meanings")


@dataclass(frozen=True)
class Encoded:
    """A dataset in stored form. Variables that have the key dimension have it first."""

    values: dict[str, np.ndarray]
    arrays: dict[str, Metadata]  # as a new store would declare them
    attributes: dict[str, Any]
    label_axes: tuple[str, ...]
    keys: list[Any]
    key: str
    keepbits: dict[str, int]  # of mantissa, for the variables that are rounded

    def rounded(self, name: str) -> np.ndarray | None:
        """One variable as it is stored. All at once, they would double a day's memory."""
        values = self.values.get(name)
        if values is None or name not in self.keepbits:
            return values
        bits = BitRound(self.keepbits[name]).encode(np.ascontiguousarray(values))
        return bits.view(values.dtype).reshape(values.shape)

    def outline(self) -> "Encoded":
        """Without the rows' values: enough to check a store, and to make it ready."""
        small = (
            name for name in self.values if name == self.key or self.key not in dimensions(self.arrays[name])
        )
        return replace(self, values={name: self.values[name] for name in small})


def encode_all(datasets: Mapping[str, xr.Dataset]) -> dict[str, Encoded]:
    """Those that have rows, by store."""
    return {
        name: encode(layout_of(name), dataset)
        for name, dataset in datasets.items()
        if dataset.sizes.get(layout_of(name).key) != 0
    }


def relabelled(rows: Mapping[str, Encoded], ids: Mapping[str, str]) -> dict[str, Encoded]:
    """With these occultations under other ids."""

    def changed(data: Encoded) -> Encoded:
        keys = [ids.get(key, key) for key in data.keys]
        return replace(data, keys=keys, values=data.values | {data.key: np.array(keys, object)})

    return {name: changed(data) if data.key == "occultation" else data for name, data in rows.items()}


def encode(layout: Layout, dataset: xr.Dataset) -> Encoded:
    if layout.key not in dataset.coords or layout.key not in dataset.dims:
        raise StoreError(f"A dataset for {layout.path} needs the coordinate {layout.key!r}")
    if layout.is_sorted and not dataset.get_index(layout.key).is_monotonic_increasing:
        dataset = dataset.sortby(layout.key)
    variables = {str(name): each for name, each in dataset.transpose(layout.key, ...).variables.items()}
    values = {name: _stored_values(name, variable) for name, variable in variables.items()}
    axes = tuple(
        name for name, each in variables.items() if each.dims == (name,) != (layout.key,) and _is_text(each)
    )
    _check_axes(layout, variables, axes)
    return Encoded(
        values=values,
        arrays={name: _declare(each, values[name], layout, axes) for name, each in variables.items()},
        # `with_coordinates` takes them from here to the variables that they describe.
        attributes=_naming(_plain(dataset.attrs), {str(name) for name in dataset.coords}),
        label_axes=axes,
        keys=[_dated(layout, key) for key in values[layout.key].tolist()],
        key=layout.key,
        keepbits={
            name: each.encoding["keepbits"]
            for name, each in variables.items()
            if each.dtype.kind == "f" and each.encoding.get("keepbits") is not None
        },
    )


def _dated(layout: Layout, key: Any) -> Any:
    try:
        layout.day_of(key)
    except (ValueError, OverflowError) as error:
        raise StoreError(f"Cannot write {layout.path}: the {layout.key} {key!r} holds no date") from error
    return key


def _is_text(variable: xr.Variable) -> bool:
    return variable.values.dtype.kind in "UTO"


def _stored_values(name: str, variable: xr.Variable) -> np.ndarray:
    values = variable.values
    match values.dtype.kind:
        case "f" | "i" | "u" | "b":
            return values
        case "M":
            return values.astype("datetime64[us]").view(np.int64)
    if not all(isinstance(text, str) for text in values.flat):
        raise StoreError(f"Cannot store {name}: its {values.dtype} values are no numbers, strings or times")
    return values.astype(object)


def _check_axes(layout: Layout, variables: dict[str, xr.Variable], label_axes: tuple[str, ...]) -> None:
    for axis in (layout.key, *label_axes):
        entries, counts = np.unique(variables[axis].values, return_counts=True)
        if (counts > 1).any():
            raise StoreError(f"A dataset for {layout.path} holds {axis} {entries[counts.argmax()]} twice")
    for name, variable in variables.items():
        if name not in label_axes and layout.key not in variable.dims and set(variable.dims) & {*label_axes}:
            raise StoreError(f"Cannot store {name}: it has a label axis, so it needs {layout.key!r} too")


def _declare(variable: xr.Variable, values: np.ndarray, layout: Layout, labels: tuple[str, ...]) -> Metadata:
    import zarr  # Here, since the flow's own process checks and commits without it.
    from zarr.codecs import BloscCodec
    from zarr.storage import MemoryStore

    is_text, is_time = _is_text(variable), variable.dtype.kind == "M"
    fill = {"f": np.nan, "O": ""}.get(values.dtype.kind, variable.encoding.get("unwritten", 0))
    array = zarr.create_array(
        MemoryStore(),
        shape=values.shape,
        chunks=_chunk_shape(variable, values.itemsize, layout, labels),
        dtype=str if is_text else values.dtype.newbyteorder("="),
        fill_value=_NOT_A_TIME if is_time else fill,
        # Shuffled by bits, each mantissa bit that was rounded away costs nothing.
        compressors=BloscCodec(cname="zstd", clevel=3, shuffle="noshuffle" if is_text else "bitshuffle"),
        dimension_names=[str(dimension) for dimension in variable.dims],
        attributes=_plain(variable.attrs | (_TIME_ATTRIBUTES if is_time else {})),
        zarr_format=3,
    )
    return _plain(array.metadata.to_dict())


def _chunk_shape(
    variable: xr.Variable, itemsize: int, layout: Layout, label_axes: tuple[str, ...]
) -> tuple[int, ...]:
    """A run of rows, for one label, over the whole grid."""
    if layout.key not in variable.dims:
        return tuple(256 if axis in label_axes else max(size, 1) for axis, size in variable.sizes.items())
    row = [1 if axis in label_axes else max(size, 1) for axis, size in variable.sizes.items()][1:]
    rows = max(_CHUNK_BYTES // (math.prod(row) * itemsize), 1)
    return (min(2 ** int(math.log2(rows)), layout.chunk_rows), *row)


def _plain(value: Any) -> Any:
    """As JSON gives it back, so that new and stored metadata compare equal."""
    return json.loads(json.dumps(value, default=lambda item: item.tolist()))


def with_coordinates(store: Snapshot) -> Snapshot:
    """The store with the CF attribute `coordinates` brought up to date everywhere.

    What says where, when and who stays with each variable that is selected. Text and times must be
    coordinates in any case, since `where` and `fillna` cannot mix them with NaN.
    """
    holders = [store.attributes, *(array["attributes"] for array in store.arrays.values())]
    declared = {name for each in holders for name in each.get("coordinates", "").split()}
    axes = {name for name, array in store.arrays.items() if dimensions(array) == [name]}
    names = {
        name for name, array in store.arrays.items() if name in declared or _is_label(name, array)
    } - axes
    arrays, attached = {}, set()
    for name, array in store.arrays.items():
        own = {each for each in names if set(dimensions(store.arrays[each])) <= set(dimensions(array))}
        own = set() if name in names | axes else own
        arrays[name] = array | {"attributes": _naming(array["attributes"], own)}
        attached |= own
    return replace(store, arrays=arrays, attributes=_naming(store.attributes, names - attached))


def _is_label(name: str, array: Metadata) -> bool:
    return name in _PLACES or array["data_type"] == "string" or "calendar" in array["attributes"]


def _naming(attributes: dict[str, Any], coordinates: set[str]) -> dict[str, Any]:
    others = {key: value for key, value in attributes.items() if key != "coordinates"}
    return others | ({"coordinates": " ".join(sorted(coordinates))} if coordinates else {})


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
        if is_grid and not _equal(store.array(name).whole(), data.rounded(name)):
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


def _equal(stored: np.ndarray, values: np.ndarray | None) -> bool:
    return values is not None and np.array_equal(stored, values, equal_nan=values.dtype.kind == "f")
