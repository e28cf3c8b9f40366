"""TIP files, netCDF or text. No description of the mission's tipLv1 was found, so the reader is general."""

import re
from datetime import date

import numpy as np

from tomo_core.arrays import Flags, Floats
from tomo_core.errors import InputError
from tomo_core.formats.dates import parse_times
from tomo_core.formats.files import InputFile
from tomo_core.formats.names import identify
from tomo_core.formats.tip_columns import SIGNALS, Columns, open_columns
from tomo_core.geometry.ellipsoid import wrap_longitude
from tomo_core.geometry.timescales import DAY_S, HOUR_S, day_start, gps_to_utc
from tomo_core.options import TipOptions
from tomo_core.records.tip_samples import INTEGRATION_TIME_S, TipSamples, merged

_SECONDS = {"ms": 1e-3, "milliseconds?": 1e-3, "microseconds?": 1e-6, "nanoseconds?": 1e-9}
_SECONDS |= {"s|secs?|seconds?": 1.0, "mins?|minutes?": 60.0, "h|hours?": HOUR_S, "d|days?": DAY_S}
_ANGLE = {"deg.*|°.*|[ne]": 1.0, "rad.*": 180 / np.pi}
# Each role's lowest and highest possible value, and the factor for each spelling of a unit.
_QUANTITIES: dict[str, tuple[float, float, dict[str, float]]] = {
    "latitude": (-90, 90, _ANGLE),
    "longitude": (-360, 360, _ANGLE),
    "altitude": (200, 2500, {"km|kilomet.*": 1.0, "m|met.*": 1e-3}),
    "counts": (0, 1e10, {".*": 1.0}),
    "count_rate": (0, 1e10, {".*": 1.0}),
    "radiance": (0, 1e7, {"r|rayleighs?": 1.0, "kr|kilorayleighs?": 1e3}),
    "sensitivity": (1e-3, 1e6, {".*": 1.0}),
    "integration_time": (1e-3, 100, _SECONDS),
}
_CADENCE_S = (0.05, 120.0)
_LATEST_S = day_start(date(2200, 1, 1))
_SATELLITE = re.compile(r"(?<![A-Z0-9])(?:C0|FM)0?([1-6])(?!\d)|^0*([1-6])(?:\.0)?$", re.I)
_TIME_SETTING = 'set tip.time_units to "gps" or such as "seconds since 2006-09-15"'


def read_tip(file: InputFile, options: TipOptions, notes: list[str] | None = None) -> tuple[str, TipSamples]:
    """The satellite, and its complete samples in order of time. `notes` gains a count of the others."""
    columns = open_columns(file.content, options.variables)
    for role, name in options.variables.model_dump().items():
        if name and role not in columns.roles and not (role == "counts" and "count_rate" in columns.roles):
            raise columns.lacking(repr(name), f"tip.variables.{role} to one of them")
    for role in ("time", "latitude", "longitude"):
        if role not in columns.roles:
            raise columns.lacking(role, f"tip.variables.{role}")
    time = _times(columns, file.name, options)
    exposure = _quantity(columns, "integration_time", INTEGRATION_TIME_S)
    place = _quantity(columns, "latitude"), wrap_longitude(_quantity(columns, "longitude"))
    values = [time, *place, _quantity(columns, "altitude"), _counts(columns, exposure, options), exposure]
    if any(each.shape != time.shape for each in (*place, values[4])) or time.ndim != 1:
        raise InputError("time, position and signal must be series of one length")
    if any(each.shape not in (time.shape, ()) for each in values):
        raise InputError("altitude and integration time must be single values, or one for each sample")
    written = TipSamples(*np.broadcast_arrays(*values))
    complete = written[_is_complete(written)]
    satellite, samples, remarks = _satellite(columns, file.name), _distinct(complete), columns.notes()
    if lost := len(written) - len(complete):
        remarks.append(f"{lost:,} of {len(written):,} samples left out for a missing or impossible value")
    if remarks and notes is not None:
        notes.append(f"{file.name}: {'; '.join(remarks)}.")
    return satellite, samples


def _quantity(columns: Columns, role: str, default: float = np.nan) -> Floats:
    """In the package's unit, with NaN for impossible values."""
    if role not in columns.roles:
        return np.array(default)
    lowest, highest, factors = _QUANTITIES[role]
    name, units = columns.roles[role], columns.units(role)
    if (factor := _factor(units, factors) if units else 1.0) is None:
        raise InputError(f"{name} is in '{units}', which is no known unit of {role.replace('_', ' ')}")
    values = factor * columns.numbers(role)
    possible = (values >= lowest) & (values <= highest)
    if possible.sum() < np.isfinite(values).sum() / 2:
        raise InputError(f"{name} lies mostly outside {lowest:g} to {highest:g}")
    return np.where(possible, values, np.nan)


def _factor(units: str, factors: dict[str, float]) -> float | None:
    return next((value for spelling, value in factors.items() if re.fullmatch(spelling, units, re.I)), None)


def _counts(columns: Columns, exposure: Floats, options: TipOptions) -> Floats:
    """From the rawest signal in the file, unless the settings name another."""
    present = [role for role in SIGNALS if role in columns.roles]
    if not present:
        raise columns.lacking(
            "counts, count rate or radiance", "tip.variables.counts, count_rate or radiance"
        )
    role = next((role for role in present if getattr(options.variables, role)), present[0])
    factors = [_quantity(columns, role)] + ([] if role == "counts" else [exposure])
    if role == "radiance":
        if "sensitivity" not in columns.roles and not options.radiance_sensitivity:
            raise columns.lacking("sensitivity that made the radiance", "tip.radiance_sensitivity")
        factors.append(_quantity(columns, "sensitivity", options.radiance_sensitivity or np.nan))
    if any(each.shape not in (factors[0].shape, ()) for each in factors):
        raise InputError("sensitivity and integration time must be single values, or one for each sample")
    return np.prod(np.broadcast_arrays(*factors), axis=0)


def _times(columns: Columns, file_name: str, options: TipOptions) -> Floats:
    if (written := columns.written_times()) is not None:
        return written
    name, values = columns.roles["time"], columns.numbers("time")
    units = options.time_units or columns.units("time")
    if since := re.fullmatch(r"(\w+) since (.+)", units.strip(), re.I):
        return _since(values, since[1], since[2], "gps" in name.lower())
    if "gps" in (options.time_units or name + units).lower():
        return gps_to_utc(values)
    if not options.time_units and (evident := _evident(values, file_name)) is not None:
        return evident
    raise InputError(f"cannot tell what the numbers in {name} ({units or 'no unit'}) mean; {_TIME_SETTING}")


def _since(values: Floats, unit: str, epoch: str, is_gps: bool) -> Floats:
    try:
        start = parse_times([re.sub(r"\s*GPS$", "", epoch, flags=re.I)], np.zeros(1, int))[0]
    except InputError:
        start = np.nan
    if (step := _factor(unit, _SECONDS)) is None or np.isnan(start):
        raise InputError(f"cannot read the time's unit '{unit} since {epoch}'; {_TIME_SETTING}")
    on_gps_clock = (is_gps or "gps" in epoch.lower()) and start == gps_to_utc(0.0)
    return gps_to_utc(values * step) if on_gps_clock else start + values * step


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


def _satellite(columns: Columns, file_name: str) -> str:
    stated = set(columns.texts("satellite")) - {""} if "satellite" in columns.roles else set()
    if len(stated) > 1:
        raise InputError(f"it mixes the satellites {', '.join(sorted(stated)[:6])}; give each its own file")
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
