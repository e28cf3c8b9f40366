"""A netCDF file that grows by a day at a time."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from tasks.store.snapshot import VERSION_ATTRIBUTE

_ROW = "occultation"
_EPOCH = "1970-01-01"
_CHUNK_ROWS = 128
# The library's default lets each variable hold up to 64 MiB of finished chunks.
_CACHE_BYTES = 2**22


def write_netcdf(days: Iterable[xr.Dataset], path: Path) -> None:
    """The layout is that of `profiles.zarr`. Without a day there is no file."""
    for number, day in enumerate(days):
        (_append if number else _create)(_with_encodings(day), path)


def add_attributes(path: Path, attributes: Mapping[str, str]) -> None:
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts(attributes)


def _with_encodings(day: xr.Dataset) -> xr.Dataset:
    """Those of netCDF in place of Zarr's, and the same for every day."""
    day = day.drop_encoding()
    for variable in day.variables.values():
        if _ROW not in variable.dims:
            variable.encoding["_FillValue"] = None  # CF allows none on an axis
        elif variable.dtype.kind in "fiM":
            row = [1 if axis == "retrieval" else size for axis, size in variable.sizes.items()][1:]
            variable.encoding = {"zlib": True, "complevel": 1, "chunksizes": (_CHUNK_ROWS, *row)}
        if variable.dtype.kind == "M":
            variable.encoding |= {"units": f"seconds since {_EPOCH}", "dtype": "float64"}
    return day


def _create(day: xr.Dataset, path: Path) -> None:
    day.attrs.pop(VERSION_ATTRIBUTE, None)
    day.isel({_ROW: slice(1)}).to_netcdf(path, engine="netcdf4", unlimited_dims=[_ROW])
    _append(day.isel({_ROW: slice(1, None)}), path)


def _append(day: xr.Dataset, path: Path) -> None:
    with netCDF4.Dataset(path, "a") as file:
        file.set_auto_maskandscale(False)
        start = file.dimensions[_ROW].size
        for name, variable in day.variables.items():
            if _ROW in variable.dims and variable.size:
                values = variable.values
                if values.dtype.kind == "M":
                    values = (values - np.datetime64(_EPOCH)) / np.timedelta64(1, "s")
                stored = file[str(name)]
                stored.set_var_chunk_cache(_CACHE_BYTES)
                stored[start : start + len(values)] = values.astype(object) if stored.dtype is str else values
