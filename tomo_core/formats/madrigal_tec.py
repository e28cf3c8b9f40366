"""Madrigal's daily grid of ground receivers' vertical TEC, as netCDF or HDF5.

It has 19 million cells, so it is read in slabs, and each is added to the coarse cells at once.
"""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.errors import InputError, OtherDays
from tomo_core.formats.array_tables import MADRIGAL_ROWS
from tomo_core.formats.netcdf import looks_like_netcdf, xarray_engine
from tomo_core.geometry.timescales import DAY_S, day_of, day_start
from tomo_core.netcdf_lock import NETCDF_LOCK
from tomo_core.records.ground_tec import CELL, GroundTec

_ROW_NAMES = ("ut1_unix", "ut2_unix", "gdlat", "glon", "tec")
_AXES = ("timestamps", "gdlat", "glon")
_UNITS = {
    "tec": r"tec ?u?|tec units?|(10\^|1e\+?)16.*",
    "timestamps": r"(unix )?s(ec(ond)?s?)?( since 1970-0?1-0?1([ T]00:00(:00)?)? ?(Z|UTC)?)?",
    "gdlat": r"deg(rees?)?([ _]?n(orth)?)?",
    "glon": r"deg(rees?)?([ _]?e(ast)?)?",
}
_SLAB_VALUES, _SLAB_ROWS, _MOST_VALUES = 5_000_000, 500_000, 200_000_000
# A receiver's bias can make VTEC a little negative. Beyond these TECU it is a fault.
_LIMITS_TECU = (-10.0, 400.0)
# No value weighs more than one with this stated error.
_LEAST_ERROR_TECU = 1.0
_CELLS = (round(DAY_S / CELL[0]) + 1, round(180 / CELL[1]) + 1, round(360 / CELL[2]))


class _Slab(NamedTuple):
    time: Floats
    latitude: Floats
    longitude: Floats
    tec: Floats
    error: Floats


def is_tec_grid(content: bytes) -> bool:
    if not looks_like_netcdf(content):
        return False
    try:
        with _slabs(content) as slabs:
            return slabs is not None
    except InputError:  # Whichever reader gets the file says so.
        return False


def read_tec_grid(content: bytes, day: date) -> tuple[GroundTec, int]:
    """The day's means, weighted by `dtec`, and how many impossible values were left out."""
    sums, impossible, times = np.zeros((5, np.prod(_CELLS))), 0, []
    with _slabs(content) as slabs:
        if slabs is None:
            raise InputError("not Madrigal's grid of TEC, which has tec by timestamps, gdlat and glon")
        for slab in slabs:
            is_sound = (slab.tec > _LIMITS_TECU[0]) & (slab.tec < _LIMITS_TECU[1])
            is_sound &= (np.abs(slab.latitude) <= 90) & (np.abs(slab.longitude) <= 360) & (slab.time >= 0)
            is_sound &= slab.time < 2**32
            impossible += int((~is_sound).sum())
            times += list(slab.time[is_sound][:1])
            used = is_sound & (slab.time >= day_start(day)) & (slab.time <= day_start(day) + DAY_S)
            sums += _sums(_Slab(*(each[used] for each in slab)), day_start(day))
    weight, *values = sums[:, sums[0] > 0]
    if weight.size:
        return GroundTec(*(values / weight)), impossible
    if times:
        raise OtherDays(f"its TEC is of {day_of(times[0])}, not of {day}")
    raise InputError(f"none of its {impossible:,} values is possible" if impossible else "it holds no TEC")


def _sums(slab: _Slab, start: float) -> Floats:
    """For each cell, which is centred on a node: the weight, and the weighted time, place and TEC."""
    longitude = (slab.longitude + 180 + CELL[2] / 2) % 360 - CELL[2] / 2
    place = zip((slab.time - start, slab.latitude + 90, longitude), CELL, strict=True)
    indices = tuple(np.floor(each / size + 0.5).astype(int) for each, size in place)
    cell = np.ravel_multi_index(indices, _CELLS, mode="clip")
    weight = np.fmax(slab.error, _LEAST_ERROR_TECU) ** -2.0
    columns = (1.0, slab.time, slab.latitude, longitude - 180, slab.tec)
    return np.array([np.bincount(cell, weight * each, np.prod(_CELLS)) for each in columns], float)


@contextmanager
def _slabs(content: bytes) -> Iterator[Iterator[_Slab] | None]:
    """None for a file of another kind."""
    import h5py

    try:
        # The libraries warn of parts of a file that they skip, and none of those is needed.
        with NETCDF_LOCK, warnings.catch_warnings(action="ignore"):
            if content.startswith(b"\x89HDF"):
                with h5py.File(io.BytesIO(content)) as file:
                    if MADRIGAL_ROWS in file:
                        names = file[MADRIGAL_ROWS].dtype.names or ()
                        # Line-of-sight files have these too, but at the receiver's place or the pierce point.
                        is_grid = set(_ROW_NAMES) <= set(names) and "los_tec" not in names
                        yield _of_rows(file[MADRIGAL_ROWS]) if is_grid else None
                        return
            engine = xarray_engine(content)
            with xr.open_dataset(content, engine=engine, decode_times=False, cache=False) as grid:
                is_grid = "tec" in grid and set(grid.tec.dims) == set(_AXES) <= set(grid.coords)
                yield _of_grid(grid) if is_grid else None
    except InputError:
        raise
    except Exception as error:  # The libraries fail on damaged bytes in ways that they do not document.
        raise InputError("the netCDF or HDF5 file is cut off or damaged") from error


def _of_rows(rows: Any) -> Iterator[_Slab]:
    _check_size(rows.size)
    for first in range(0, rows.size, _SLAB_ROWS):
        part = rows[first : first + _SLAB_ROWS]
        part = part[~np.isnan(part["tec"])]
        begun, ended, *values = (part[name].astype(float) for name in _ROW_NAMES)
        error = part["dtec"] if "dtec" in part.dtype.names else np.zeros(part.size)
        yield _Slab((begun + ended) / 2, values[0], values[1], values[2], error)


def _of_grid(grid: xr.Dataset) -> Iterator[_Slab]:
    _check_size(grid.tec.size)
    for name, spellings in _UNITS.items():
        if (unit := str(grid[name].attrs.get("units", "")).strip()) and not re.fullmatch(
            spellings, unit, re.I
        ):
            raise InputError(f"{name} is in '{unit}', which Madrigal's grid of TEC does not use")
    # Along the first axis, whichever that is, since the file's chunks follow it.
    axis, length = grid.tec.dims[0], grid.tec.shape[0]
    step = max(_SLAB_VALUES * length // max(grid.tec.size, 1), 1)
    for first in range(0, length, step):
        part = grid.isel({axis: slice(first, first + step)})
        tec = part.tec.values
        filled = np.nonzero(~np.isnan(tec))
        at = dict(zip(part.tec.dims, filled, strict=True))
        time, latitude, longitude = (part[name].values[at[name]].astype(float) for name in _AXES)
        error = part.dtec.transpose(*part.tec.dims).values[filled] if "dtec" in part else np.zeros(time.size)
        yield _Slab(time, latitude, longitude, tec[filled], error)


def _check_size(values: int) -> None:
    if values > _MOST_VALUES:
        raise InputError(f"more than the limit of {_MOST_VALUES:,} values; give one day a file")
