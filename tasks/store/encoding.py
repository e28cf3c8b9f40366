"""From an xarray dataset to the values and the Zarr metadata that are stored."""

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numcodecs import BitRound
from xarray.conventions import encode_dataset_coordinates
from zarr.codecs import BloscCodec
from zarr.storage import MemoryStore

from tasks.store.generations import Metadata
from tasks.store.row_table import Layout
from tasks.store.store_error import StoreError

_CHUNK_BYTES = 2**21  # before compression; each append rewrites one partly filled chunk
_TIME_ATTRIBUTES = {"units": "microseconds since 1970-01-01", "calendar": "proleptic_gregorian"}
_NOT_A_TIME = np.iinfo(np.int64).min  # numpy's NaT, which xarray reads back as such


@dataclass(frozen=True)
class Encoded:
    """A dataset in stored form. Variables that have the key dimension have it first."""

    values: dict[str, np.ndarray]
    arrays: dict[str, Metadata]  # as a new store would declare them
    attributes: dict[str, Any]
    label_axes: tuple[str, ...]
    keys: list[Any]


def encode(layout: Layout, dataset: xr.Dataset) -> Encoded:
    if layout.key not in dataset.coords or layout.key not in dataset.dims:
        raise StoreError(f"A dataset for {layout.path} needs the coordinate {layout.key!r}")
    if layout.is_sorted and not dataset.get_index(layout.key).is_monotonic_increasing:
        dataset = dataset.sortby(layout.key)
    variables, attributes = encode_dataset_coordinates(dataset.transpose(layout.key, ...))
    stored = {str(name): _encode_variable(str(name), variable) for name, variable in variables.items()}
    axes = tuple(name for name, v in stored.items() if v.dims == (name,) != (layout.key,) and v.dtype == "O")
    _check_axes(layout, stored, axes)
    return Encoded(
        values={name: variable.values for name, variable in stored.items()},
        arrays={name: _declare(variable, layout, axes) for name, variable in stored.items()},
        attributes=_plain(attributes),
        label_axes=axes,
        keys=[_dated(layout, key) for key in stored[layout.key].values.tolist()],
    )


def _dated(layout: Layout, key: Any) -> Any:
    try:
        layout.day_of(key)
    except (ValueError, OverflowError) as error:
        raise StoreError(f"Cannot write {layout.path}: the {layout.key} {key!r} holds no date") from error
    return key


def _encode_variable(name: str, variable: xr.Variable) -> xr.Variable:
    values, attributes = variable.values, dict(variable.attrs)
    fill: Any
    match values.dtype.kind:
        case "f":
            values, fill = _rounded(values, variable.encoding.get("keepbits")), np.nan
        case "i" | "u" | "b":
            fill = variable.encoding.get("unwritten", 0)
        case "M":
            values, fill = values.astype("datetime64[us]").view(np.int64), _NOT_A_TIME
            attributes |= _TIME_ATTRIBUTES
        case "U" | "T" | "O":
            values, fill = values.astype(object), ""
            if not all(isinstance(text, str) for text in values.flat):
                raise StoreError(f"Cannot store {name}: it holds objects other than strings")
        case _:
            raise StoreError(f"Cannot store {name}: {values.dtype} is no number, string or time")
    return xr.Variable(variable.dims, values, attributes, {"unwritten": fill}, fastpath=True)


def _rounded(values: np.ndarray, keepbits: int | None) -> np.ndarray:
    if keepbits is None:
        return values
    return BitRound(keepbits).encode(np.ascontiguousarray(values)).view(values.dtype).reshape(values.shape)


def _check_axes(layout: Layout, variables: dict[str, xr.Variable], label_axes: tuple[str, ...]) -> None:
    for axis in (layout.key, *label_axes):
        entries, counts = np.unique(variables[axis].values, return_counts=True)
        if (counts > 1).any():
            raise StoreError(f"A dataset for {layout.path} holds {axis} {entries[counts.argmax()]} twice")
    for name, variable in variables.items():
        if name not in label_axes and layout.key not in variable.dims and set(variable.dims) & {*label_axes}:
            raise StoreError(f"Cannot store {name}: it has a label axis, so it needs {layout.key!r} too")


def _declare(variable: xr.Variable, layout: Layout, label_axes: tuple[str, ...]) -> Metadata:
    is_text = variable.dtype == "O"
    array = zarr.create_array(
        MemoryStore(),
        shape=variable.shape,
        chunks=_chunk_shape(variable, layout, label_axes),
        dtype=str if is_text else variable.dtype.newbyteorder("="),
        fill_value=variable.encoding["unwritten"],
        # Shuffled by bits, each mantissa bit that was rounded away costs nothing.
        compressors=BloscCodec(cname="zstd", clevel=3, shuffle="noshuffle" if is_text else "bitshuffle"),
        dimension_names=[str(dimension) for dimension in variable.dims],
        attributes=_plain(variable.attrs),
        zarr_format=3,
    )
    return _plain(array.metadata.to_dict())


def _chunk_shape(variable: xr.Variable, layout: Layout, label_axes: tuple[str, ...]) -> tuple[int, ...]:
    """A run of rows, for one label, over the whole grid."""
    if layout.key not in variable.dims:
        return tuple(256 if axis in label_axes else max(size, 1) for axis, size in variable.sizes.items())
    row = [1 if axis in label_axes else max(size, 1) for axis, size in variable.sizes.items()][1:]
    rows = max(_CHUNK_BYTES // (math.prod(row) * variable.dtype.itemsize), 1)
    return (min(2 ** int(math.log2(rows)), layout.chunk_rows), *row)


def _plain(value: Any) -> Any:
    """As JSON gives it back, so that new and stored metadata compare equal."""
    return json.loads(json.dumps(value, default=lambda item: item.tolist()))
