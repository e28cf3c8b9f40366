"""Measurements in binary files, as rows: netCDF with or without groups, Madrigal's HDF5 and NASA's CDF."""

import io
import math
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tomo_core.errors import InputError
from tomo_core.formats.columns import TIME_ALIASES, Aliases, Columns, find_roles, looks_like_time_or_place
from tomo_core.formats.netcdf import MAX_SAMPLES, MAX_VALUES, NetcdfFile, looks_like_netcdf, xarray_engine
from tomo_core.formats.tables import column_key
from tomo_core.geometry.timescales import from_datetime64
from tomo_core.netcdf_lock import NETCDF_LOCK

_CDF = (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02", b"\x00\x00\xff\xff\x00\x00\xff\xff")
_CDF_TIMES = ("CDF_EPOCH", "CDF_EPOCH16", "CDF_TIME_TT2000")
MADRIGAL_ROWS = "Data/Table Layout"
_COORDINATES = ("time", "latitude", "longitude", "altitude")
# The global attributes that place an instrument, by the name of the column that each becomes.
_SITE = {
    "instrument_latitude": "instrumentlatitude latitude lat gdlat gdlatr",
    "instrument_longitude": "instrumentlongitude longitude lon glon gdlonr",
    "instrument_altitude": "instrumentaltitude",
}

# Which of the roles that are present is the measured one, if any is.
Measured = Callable[[Mapping[str, object]], str | None]


class _Group(NamedTuple):
    """`variable` gives one of the `names`, and reads no more of the file than it must."""

    names: Sequence[str]
    variable: Callable[[str], xr.Variable]
    attributes: Mapping[str, Any]


def is_array_file(content: bytes) -> bool:
    return looks_like_netcdf(content) or content.startswith(_CDF)


def read_array_tables(
    content: bytes, aliases: Aliases, measured: Measured
) -> tuple[list[Columns], list[str]]:
    """A table for each group that has a measured variable, and the names of the variables of all groups."""
    kind = "CDF" if content.startswith(_CDF) else "netCDF or HDF5"
    tables, names = list[Columns](), list[str]()
    try:
        # The libraries warn of parts of a file that they skip, and none of those is needed.
        with NETCDF_LOCK, warnings.catch_warnings(action="ignore"):
            for group in _groups(content):
                names += group.names
                if role := measured(find_roles(group.names, aliases)):
                    tables.append(_rows(group, aliases, role))
    except InputError:
        raise
    except Exception as error:  # The libraries fail on damaged bytes in ways that they do not document.
        raise InputError(f"the {kind} file is cut off or damaged") from error
    return tables, list(dict.fromkeys(names))


def _groups(content: bytes) -> Iterator[_Group]:
    if content.startswith(_CDF):
        yield from _cdf(content)
        return
    if content.startswith(b"\x89HDF"):
        import h5py

        with h5py.File(io.BytesIO(content)) as file:
            if MADRIGAL_ROWS in file:
                yield _madrigal(file)
                return
    engine = xarray_engine(content)
    unread: Any = {"decode_times": False, "decode_timedelta": False, "create_default_indexes": False}
    groups = (
        {"/": xr.open_dataset(content, engine=engine, **unread)}
        if engine == "scipy"
        else xr.open_groups(content, engine=engine, **unread)
    )
    try:
        root = groups["/"]
        for group in groups.values():
            # A group shares the root's coordinates and site.
            shared = {
                name: each for name, each in root.variables.items() if each.ndim <= 1 and group.data_vars
            }
            own = {str(name): each for name, each in (*shared.items(), *group.variables.items())}
            yield _Group(list(own), own.__getitem__, root.attrs | group.attrs)
    finally:
        for group in groups.values():
            group.close()


def _madrigal(file: Any) -> _Group:
    """Its rows are one compound array, and the units and the site are in tables beside it."""

    def pairs(table: str, key: str, value: str) -> dict[str, str]:
        found = file.get(f"Metadata/{table}")
        rows = found[:10_000] if found is not None and {key, value} <= set(found.dtype.names or ()) else ()
        return {row[key].decode("latin-1").lower(): row[value].decode("latin-1") for row in rows}

    rows, units = file[MADRIGAL_ROWS], pairs("Data Parameters", "mnemonic", "units")
    _check_size(rows.size)
    return _Group(
        rows.dtype.names,
        lambda name: xr.Variable("row", rows[name], {"units": units.get(name.lower(), "")}),
        pairs("Experiment Parameters", "name", "value"),
    )


def _cdf(content: bytes) -> Iterator[_Group]:
    import cdflib

    def variable(name: str) -> xr.Variable:
        about, stated = file.varinq(name), {key.lower(): each for key, each in file.varattsget(name).items()}
        _check_size((about.Last_Rec + 1) * math.prod(about.Dim_Sizes))
        values = np.atleast_1d(file.varget(name)) if about.Last_Rec >= 0 else np.empty(0)
        attributes = {"units": stated.get("units", ""), "_FillValue": stated.get("fillval")}
        if about.Data_Type_Description in _CDF_TIMES and values.size:
            values = from_datetime64(cdflib.cdfepoch.to_datetime(values))
            attributes = {"units": "seconds since 1970-01-01"}
        # CDF names no dimensions, so those of one length are taken for the same.
        return xr.Variable([f"{axis}:{size}" for axis, size in enumerate(values.shape)], values, attributes)

    with tempfile.TemporaryDirectory() as folder:  # cdflib reads only named files.
        (path := Path(folder, "file.cdf")).write_bytes(content)
        file = cdflib.CDF(path, string_encoding="latin-1")
        listed = file.cdf_info()
        yield _Group([*listed.zVariables, *listed.rVariables], variable, {})


def _rows(group: _Group, aliases: Aliases, measured_role: str) -> Columns:
    """A row for each cell of the measured variable that has a value, with the others spread over it."""
    roles = find_roles(group.names, aliases)
    measured_name = roles[measured_role][0].name
    measured = group.variable(measured_name)
    _check_size(measured.size)
    if measured.dtype.kind not in "fiu":
        raise InputError(f"{measured_name} does not hold numbers")
    values = np.atleast_1d(measured.values)
    filled = np.flatnonzero(np.isfinite(values))
    every = max(math.ceil(filled.size / MAX_SAMPLES), 1)
    cells = dict(zip(measured.dims, np.unravel_index(filled[::every], values.shape), strict=False))
    count = filled[::every].size

    arrays, attributes = dict[str, np.ndarray](), dict[str, dict[str, Any]]()
    playing = {each[0].name: role for role, each in roles.items()}
    rivals = {each.name for columns in roles.values() for each in columns}
    for name in (name for name in group.names if name in rivals or looks_like_time_or_place(name)):
        if name not in playing:  # Only its name is needed, for the notes.
            arrays[name], attributes[name] = np.empty(0), {}
            continue
        variable = measured if name == measured_name else group.variable(name)
        variable = variable.squeeze([dim for dim, size in variable.sizes.items() if size == 1])
        if all(measured.sizes.get(dim) == size for dim, size in variable.sizes.items()):
            spread = variable.values[tuple(cells[dim] for dim in variable.dims)]
            arrays[name], attributes[name] = np.broadcast_to(spread, count), dict(variable.attrs)
        elif playing[name] in (*_COORDINATES, *TIME_ALIASES):
            raise InputError(f"{name} has other dimensions than the measured values")
        else:
            del roles[playing[name]]

    stated = {column_key(key): value for key, value in group.attributes.items()}
    for name, keys in _SITE.items():
        site = next((np.ravel(stated[key])[0] for key in keys.split() if key in stated), None)
        if site is not None and (own := find_roles([name], aliases)).keys().isdisjoint(roles):
            arrays[name], attributes[name] = np.broadcast_to(_number(site), count), {}
            roles |= own
    columns = Columns(NetcdfFile(arrays, attributes, dict(group.attributes)), roles)
    if filled.size < values.size:
        columns.remarks.append(
            f"of the {values.size:,} cells of {measured_name}, {filled.size:,} have a value"
        )
    if every > 1:
        columns.remarks.append(f"only one value in {every} was read, to stay within {MAX_SAMPLES:,}")
    return columns


def _number(attribute: Any) -> float:
    try:
        return float(attribute)
    except ValueError:
        return math.nan


def _check_size(cells: int) -> None:
    if cells > MAX_VALUES:
        raise InputError(
            f"more than the limit of {MAX_VALUES:,} cells a variable; cut it to a region or a period"
        )
