"""TIP files, netCDF or text. No description of the mission's tipLv1 was found, so the reader is general."""

import re
from collections.abc import Iterable
from datetime import date
from functools import partial

import numpy as np

from tomo_core.arrays import Flags, Floats
from tomo_core.errors import InputError
from tomo_core.formats.column_times import DURATION_UNITS, utc_times
from tomo_core.formats.columns import (
    LENGTH_UNITS,
    PLACE_ALIASES,
    TIME_ALIASES,
    Column,
    Columns,
    Factors,
    factor_of,
    find_roles,
    joined_alike,
    read_each,
    within,
)
from tomo_core.formats.files import InputFile
from tomo_core.formats.names import identify
from tomo_core.formats.netcdf import NetcdfFile, looks_like_netcdf, read_netcdf
from tomo_core.formats.tables import Table, column_key, has_header, read_parts
from tomo_core.geometry.ellipsoid import wrap_longitude
from tomo_core.geometry.timescales import DAY_S, day_start, gps_to_utc
from tomo_core.options import TipOptions, TipVariables
from tomo_core.records.tip_samples import INTEGRATION_TIME_S, TipSamples, merged

_SIGNALS = ("counts", "count_rate", "radiance")
_TIMES = ("time", "date", "year", "local_time")
# These may be global attributes too.
_CONSTANTS = {
    "sensitivity": "sensitivity sens",
    "integration_time": "integrationtime inttime exposure exposuretime",
    "satellite": "satellite sat leoid spacecraft filestamp",
}
_ALIASES = {
    **TIME_ALIASES,
    **PLACE_ALIASES,
    "counts": "counts count rawcounts tipcounts photoncounts cts",
    "count_rate": "countrate rate cps countspersecond countss countssec",
    "radiance": "radiance rad intensity brightness rayleighs radiance1356",
    **_CONSTANTS,
}
_COUNT = "(?:raw)?(?:counts?|cts?|cnts?|photons?|events?|number|dn|[1#n]|unitless|dimensionless|)"
_RATE_UNITS = {
    f"{_COUNT}(?:pers(?:ec(?:ond)?)?|s(?:ec)?-1)|hz|cps": 1.0,
    f"{_COUNT}(?:perms|ms-1)|khz|kcps": 1e3,
    f"{_COUNT}(?:permin(?:ute)?|min-1)|cpm": 1 / 60,
}
_PER_SECOND = "(?:per|s|sec|second|-1|cps|hz){0,5}"
# Each role's lowest and highest possible value, and its units.
_QUANTITIES: dict[str, tuple[float, float, Factors]] = {
    "altitude": (200, 2500, LENGTH_UNITS),
    "counts": (0, 1e10, {f"{_COUNT}(?:per(?:sample|integration|exposure|bin))?": 1.0}),
    "count_rate": (0, 1e10, {**_RATE_UNITS, f"{_COUNT}|s": 1.0}),
    "radiance": (0, 1e7, {"r|rayleighs?": 1.0, "kr|kilorayleighs?": 1e3}),
    "sensitivity": (
        1e-3,
        1e6,
        {
            f"{_COUNT}{_PER_SECOND}(?:r|rayleighs?){_PER_SECOND}": 1.0,
            f"{_COUNT}{_PER_SECOND}(?:kr|kilorayleighs?){_PER_SECOND}": 1e-3,
        },
    ),
    "integration_time": (1e-3, 100, DURATION_UNITS),
}
_CADENCE_S = (0.05, 120.0)
_LATEST_S = day_start(date(2200, 1, 1))
_SATELLITE = re.compile(r"(?<![A-Z0-9])(?:C0|FM)0?([1-6])(?!\d)|^0*([1-6])(?:\.0)?$", re.I)
_TIME_SETTING = 'set tip.time_units to "gps" or such as "seconds since 2006-09-15"'


def read_tip(file: InputFile, options: TipOptions, notes: list[str] | None = None) -> tuple[str, TipSamples]:
    """The satellite, and its complete samples in order of time. `notes` gains what was chosen or left out."""
    parts = _parts(file.content, options.variables)
    stated = {text for part in parts if "satellite" in part.roles for text in part.texts("satellite")} - {""}
    if len(stated) > 1:
        raise InputError(f"it mixes the satellites {', '.join(sorted(stated)[:6])}; give each its own file")
    series, remarks = read_each(parts, partial(_series, file_name=file.name, options=options))
    written = TipSamples(*np.concatenate(series, axis=1))
    complete = written[_is_complete(written)]
    satellite, samples = _satellite(stated, file.name), _distinct(complete)
    if lost := len(written) - len(complete):
        remarks.append(f"{lost:,} of {len(written):,} samples left out for a missing or impossible value")
    if remarks and notes is not None:
        notes.append(f"{file.name}: {'; '.join(remarks)}.")
    return satellite, samples


def is_tip_netcdf(file: NetcdfFile, variables: TipVariables) -> bool:
    return _has_roles(_roles(file.arrays, variables))


def is_tip_table(content: bytes, variables: TipVariables) -> bool:
    return has_header(content, partial(_is_header, variables))


def _has_roles(roles: Iterable[str]) -> bool:
    found = set(roles)
    return found >= {"latitude", "longitude"} and bool(found & set(_TIMES) and found & set(_SIGNALS))


def _chosen(variables: TipVariables) -> dict[str, str]:
    return {role: name for role, name in variables.model_dump().items() if name}


def _roles(names: Iterable[str], variables: TipVariables) -> dict[str, list[Column]]:
    return find_roles(names, _ALIASES, _chosen(variables))


def _is_header(variables: TipVariables, keys: list[str]) -> bool:
    """A key has lost the brackets around its unit, so only its start counts."""
    chosen = {role: column_key(name) for role, name in _chosen(variables).items()}
    starts = {role: tuple(own.split()) for role, own in (_ALIASES | chosen).items()}
    return _has_roles(role for role, own in starts.items() if any(key.startswith(own) for key in keys))


def _parts(content: bytes, variables: TipVariables) -> list[Columns]:
    if not looks_like_netcdf(content):
        tables = joined_alike(_tables(content, variables))
        return [Columns(table, _roles(table.names, variables)) for table in tables]
    file = read_netcdf(content)
    constants = {
        role: each for role, each in _roles(file.attributes, variables).items() if role in _CONSTANTS
    }
    return [Columns(file, constants | _roles(file.arrays, variables))]


def _tables(content: bytes, variables: TipVariables) -> list[Table]:
    """The words above the numbers are tried first, because a title can name the columns too."""
    try:
        tables = read_parts(content)
        if _has_roles(_roles(tables[0].names, variables)) or not is_tip_table(content, variables):
            return tables
    except InputError:
        if not is_tip_table(content, variables):
            raise
    return read_parts(content, partial(_is_header, variables))


def _lacking(columns: Columns, what: str, setting: str) -> InputError:
    return InputError(f"found no {what} among {', '.join(columns.names) or 'no variables'}; set {setting}")


def _series(columns: Columns, file_name: str, options: TipOptions) -> Floats:
    """The fields of `TipSamples`, as rows."""
    for role, name in _chosen(options.variables).items():
        if role not in columns.roles:
            raise _lacking(columns, repr(name), f"tip.variables.{role} to one of them")
    for roles in (_TIMES, ("latitude",), ("longitude",)):
        if columns.roles.keys().isdisjoint(roles):
            raise _lacking(columns, roles[0], f"tip.variables.{roles[0]}")
    time = utc_times(columns, _TIME_SETTING, options.time_units, partial(_evident, file_name=file_name))
    exposure = _quantity(columns, "integration_time", INTEGRATION_TIME_S)
    latitude, longitude = columns.place()
    altitude, counts = _quantity(columns, "altitude"), _counts(columns, exposure, options)
    if any(each.shape != time.shape for each in (latitude, longitude, counts)) or time.ndim != 1:
        raise InputError("time, position and signal must be series of one length")
    if any(each.shape not in (time.shape, ()) for each in (altitude, exposure)):
        raise InputError("altitude and integration time must be single values, or one for each sample")
    return np.array(
        np.broadcast_arrays(time, latitude, wrap_longitude(longitude), altitude, counts, exposure)
    )


def _quantity(columns: Columns, role: str, default: float = np.nan, units: Factors | None = None) -> Floats:
    """In the package's unit, with NaN for impossible values."""
    if role not in columns.roles:
        return np.array(default)
    lowest, highest, own_units = _QUANTITIES[role]
    return within(columns.converted(role, units or own_units), (lowest, highest), columns.roles[role])


def _counts(columns: Columns, exposure: Floats, options: TipOptions) -> Floats:
    """From the rawest signal in the file, unless the settings name another."""
    present = [role for role in _SIGNALS if role in columns.roles]
    if not present:
        raise _lacking(
            columns, "counts, count rate or radiance", "tip.variables.counts, count_rate or radiance"
        )
    role = next((role for role in present if getattr(options.variables, role)), present[0])
    if len(present) > 1 and not getattr(options.variables, role):
        names = " and ".join(columns.roles[each] for each in present)
        columns.remarks.append(f"of {names}, only {columns.roles[role]} was read")
    if role == "counts" and any(factor_of(unit, _RATE_UNITS) for unit in columns.units(role)):
        factors = [_quantity(columns, role, units=_RATE_UNITS), exposure]
    else:
        factors = [_quantity(columns, role)] + ([] if role == "counts" else [exposure])
    if role == "radiance":
        if "sensitivity" not in columns.roles and not options.radiance_sensitivity:
            raise _lacking(columns, "sensitivity that made the radiance", "tip.radiance_sensitivity")
        factors.append(_quantity(columns, "sensitivity", options.radiance_sensitivity or np.nan))
    if any(each.shape not in (factors[0].shape, ()) for each in factors):
        raise InputError("sensitivity and integration time must be single values, or one for each sample")
    return np.prod(np.broadcast_arrays(*factors), axis=0)


def _evident(values: Floats, file_name: str) -> Floats | None:
    """Seconds of the day, of GPS or since 1970: the reading that falls on the day in the file's name."""
    named, known = identify(file_name), np.unique(values[np.isfinite(values)])
    if not named or not named.day or known.size < 2:
        return None
    if not _CADENCE_S[0] <= np.median(np.diff(known)) <= _CADENCE_S[1]:
        return None
    start = day_start(named.day)
    readings = (start + values, gps_to_utc(values), values)
    return next((each for each in readings if 0 <= np.nanmedian(each) - start <= DAY_S), None)


def _satellite(stated: Iterable[str], file_name: str) -> str:
    for text in (*stated, file_name):
        if found := _SATELLITE.search(text):
            return f"C00{found[1] or found[2]}"
    if (named := identify(file_name)) and named.stamp:
        return named.stamp.split(".")[0]
    raise InputError("it does not say which satellite it is from; name it like tipLv1_C006.2006.258.csv")


def _is_complete(samples: TipSamples) -> Flags:
    needed = (samples.latitude, samples.longitude, samples.counts, samples.exposure)
    return np.isfinite(needed).all(axis=0) & (samples.time > 0) & (samples.time < _LATEST_S)


def _distinct(samples: TipSamples) -> TipSamples:
    if not len(samples):
        raise InputError("no sample has a time, a position and a signal")
    distinct = merged(samples)
    if 3 * len(distinct) < len(samples):
        raise InputError("most samples share their time with others; write the times with their seconds")
    return distinct
