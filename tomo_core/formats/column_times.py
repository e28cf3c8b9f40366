"""UTC from a table's columns: written out, counted from an epoch, or spread over a calendar and a clock."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.columns import TIME_ALIASES, Columns, factor_of
from tomo_core.formats.dates import parse_times
from tomo_core.formats.tables import Table, column_key
from tomo_core.geometry.timescales import DAY_S, GPS_EPOCH_S, HOUR_S, from_datetime64, gps_to_utc

DURATION_UNITS = {
    "ns|nanoseconds?": 1e-9,
    "[uμ]s|microseconds?": 1e-6,
    "ms|msecs?|milliseconds?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": HOUR_S,
    "d|days?": DAY_S,
}
_ADVICE = (
    "write a column time like 2015-01-01T12:00:00, or columns year, month, day and hour, "
    "or give time a unit like 'seconds since 2015-01-01'"
)
# Each part of a clock: its own length in seconds, and that of the part before it.
_CLOCK = {
    "hour": (HOUR_S, DAY_S),
    "minute": (60.0, HOUR_S),
    "second": (1.0, 60.0),
    "millisecond": (1e-3, 1.0),
}
_UTC = r"(?:ut[c1]?|gmt|z)(?:[-+]0+:?0*)?|[-+]?0+[:.]?0*"
# Words of a unit that change nothing: UTC, a pattern such as YYYY-MM-DD, and the calendar's own units.
_NEUTRAL = re.compile(
    rf"{_UTC}|(?!tt$)(?:y{{2,4}}|m{{2,3}}|d{{2,3}}|hh|ss|\.s+|f+|[-:./tz])+|iso-?(?:8601)?|8601|1|1970|[ym]|(?:year|month)s?"
    r"|unix|posix|epoch|gps|time|universal|decimal|0-2[34]|"
)
_SINCE = re.compile(r"(.*?)[ _]since[ _](.+)", re.I)
_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
_WRITTEN = re.compile(r":|\d[-/.]\w+[-/.]\d|\dT\d|^(?:19|20)\d{12}$")
_HAS_CLOCK = re.compile(r":|\dT\d|\d{6}Z?$(?<!^\d{8})")
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d(?!.*\d[-/]\w+[-/]\d)")
_LOCAL_TIME = re.compile(r"local[ _](?:\w+ )?time|\bLT\b|\b(?:UTC?|GMT) ?[-+] ?0?[1-9]\d?\b", re.I)
_CELLS_LOOKED_AT = 100

# From seconds without an epoch to UTC, where something besides the table tells the epoch.
Evident = Callable[[Floats], Floats | None]


class _Unit(NamedTuple):
    """`step` is in seconds, and `epoch` is as it was written. Either may be unstated."""

    step: float | None
    epoch: str
    is_gps: bool


def utc_times(
    columns: Columns, advice: str = _ADVICE, unit: str | None = None, evident: Evident | None = None
) -> Floats:
    """Seconds since 1970, with NaN for a missing time.

    `unit` replaces that of a numeric column of times. `advice` ends an error that it could mend.
    """
    _check_lengths(columns)
    roles, has_clock = columns.roles, True
    if cells := _written_cells(columns, "time"):
        time, has_clock = _written(columns, cells)
    elif "time" in roles and (counted := _counted(columns, advice, unit, evident)) is not None:
        time = counted
    elif (midnights := _midnights(columns)) is not None:
        time, has_clock = midnights
    else:
        raise _local_time_error(columns) or InputError(f"found no times that can be read; {advice}")
    time, parts = _with_clock(columns, time)
    if not (has_clock or parts):
        raise _local_time_error(columns) or InputError(
            f"the times are dates without a time of day; the columns are {', '.join(columns.names)}"
        )
    _check_zone(columns, cells)
    return time


def _check_lengths(columns: Columns) -> None:
    if isinstance(columns.source, Table):
        return
    arrays = [columns.source.arrays[columns.roles[role]] for role in TIME_ALIASES if role in columns.roles]
    shapes = {each.shape[:-1] if each.dtype == "S1" else each.squeeze().shape for each in arrays}
    if len(shapes - {(), (1,)}) > 1:
        raise InputError("the parts of the time must be single values, or series of one length")


def _unit(columns: Columns, role: str, advice: str = "", given: str | None = None) -> _Unit:
    """Raises for any word that is not understood, since it may be a time zone."""
    name = columns.roles[role]
    units = [given] if given else [*columns.units(role), columns.attribute(role, "time_zone", "timezone")]
    counted = [found for unit in units if (found := _SINCE.fullmatch(unit.strip()))]
    said = " ".join(_SINCE.sub(r"\1", unit.strip()) for unit in units).lower()
    said = re.sub(r" ?([-+]) ?", r"\1", said)
    words = re.split(r"[\s_,;()\[\]]+", re.sub(r"of[ _](?:the[ _])?(?:day|year|month)", "", said))
    steps = {factor_of(word, DURATION_UNITS) for word in words if not _NEUTRAL.fullmatch(word)}
    described = _LOCAL_TIME.search(columns.attribute(role, "long_name", "description"))
    if None in steps or len(steps) > 1 or described:
        stated = described[0] if described else " ".join(units).strip()
        raise InputError(
            f"the times of the column {name} are not in UTC, or in no known unit: it says '{stated}'; "
            f"{advice or 'convert them to UTC'}"
        )
    if (calendar := columns.attribute(role, "calendar")).lower() not in _CALENDARS:
        raise InputError(f"{name} follows the calendar '{calendar}', whose dates are not real ones")
    is_gps = "gps" in (given or " ".join([name, *units])).lower()
    return _Unit(steps.pop() if steps else None, counted[0][2] if counted else "", is_gps)


def _written_cells(columns: Columns, role: str) -> list[str]:
    """The column's text, if it spells dates or times out. The column does not yet count as used."""
    if role not in columns.roles:
        return []
    source, name = columns.source, columns.roles[role]
    if not isinstance(source, Table) and source.arrays[name].dtype.kind in "fiu":
        return []
    cells = columns.texts(role)
    columns.used.discard(role)
    return cells if any(map(_WRITTEN.search, cells[:_CELLS_LOOKED_AT])) else []


def _parsed(columns: Columns, role: str, cells: list[str]) -> tuple[Floats, bool]:
    """The times, and whether any is more than a date."""
    source, is_gps = columns.source, _unit(columns, role).is_gps
    columns.used.add(role)
    if isinstance(source, Table):
        time = parse_times(cells, source.lines, source.left_out)
    else:
        time = parse_times(cells, np.arange(1, len(cells) + 1))
    return gps_to_utc(time - GPS_EPOCH_S) if is_gps else time, any(map(_HAS_CLOCK.search, cells))


def _written(columns: Columns, cells: list[str]) -> tuple[Floats, bool]:
    if not any(map(_CLOCK_ALONE.match, cells[:_CELLS_LOOKED_AT])):
        return _parsed(columns, "time", cells)
    if role := _date_role(columns):
        _unit(columns, role)
        dates = np.broadcast_to(columns.texts(role), len(cells)).tolist()
    elif (midnights := _calendar(columns, whole_days=True)) is not None:
        known = np.broadcast_to(np.where(np.isfinite(midnights), midnights, 0), len(cells))
        dates = np.where(known, np.datetime_as_string(known.astype("M8[s]"), "D"), "").tolist()
    else:
        raise InputError(f"{columns.roles['time']} holds times of day, and no column gives their date")
    return _parsed(
        columns, "time", [cell and f"{day} {cell}" for day, cell in zip(dates, cells, strict=True)]
    )


def _counted(columns: Columns, advice: str, given: str | None, evident: Evident | None) -> Floats | None:
    """A numeric column of times. None if it names no epoch, and a calendar with hours can stand in."""
    name = columns.roles["time"]
    said = f"{name} {given or ' '.join(columns.units('time'))}".lower().strip()
    has_date = bool(_date_role(columns)) or _has_calendar(columns)
    if has_date and "hour" in columns.roles and not re.search("since|gps", said):
        return None
    unit = _unit(columns, "time", advice, given)
    seconds = columns.numbers("time") * (unit.step or 1.0)
    if "end_time" in columns.roles and column_key(name) == "ut1unix":  # The middle of a radar's integration.
        seconds = (seconds + columns.numbers("end_time")) / 2
    if unit.epoch:
        return _since(seconds, unit, f"cannot read the time's unit in '{said}'; {advice}")
    if unit.is_gps:
        return gps_to_utc(seconds)
    is_time_of_day = has_date and unit.step and not (seconds > DAY_S).any()
    if is_time_of_day and (midnights := _midnights(columns, whole_days=True)):
        return midnights[0] + np.where(seconds >= 0, seconds, np.nan)
    if evident and not given and (time := evident(seconds)) is not None:
        return time
    # Seconds since 1980 or 2000 are as large, so only the name or the unit can tell.
    if re.search(r"unix|posix|1970|^timestamps?\b", said):
        return seconds
    raise InputError(
        f"found no times that can be read: what do the numbers in {name} count? To say so, {advice}"
    )


def _since(seconds: Floats, unit: _Unit, failure: str) -> Floats:
    written = re.sub(r":(\d)(?!\d)", r":0\1", re.sub(r"\s*(?:GPS|UTC?)$", "", unit.epoch, flags=re.I))
    try:
        start = parse_times([re.sub(r"(?<=\d[ T])(\d\d?)$", r"\1:00", written)], np.zeros(1, int))[0]
    except InputError:
        start = np.nan
    if unit.step is None or np.isnan(start):
        raise InputError(failure)
    on_gps_clock = unit.is_gps and (start == GPS_EPOCH_S or not unit.epoch.upper().endswith(("UTC", "Z")))
    return gps_to_utc(seconds + (start - GPS_EPOCH_S)) if on_gps_clock else start + seconds


def _date_role(columns: Columns) -> str | None:
    return "date" if "date" in columns.roles else "day" if _written_cells(columns, "day") else None


def _has_calendar(columns: Columns) -> bool:
    roles = columns.roles.keys()
    return roles >= {"year", "month", "day"} or roles >= {"year", "doy"}


def _midnights(columns: Columns, whole_days: bool = False) -> tuple[Floats, bool] | None:
    """From a column of dates or else the calendar, and whether that already holds a time of day."""
    if role := _date_role(columns):
        return _parsed(columns, role, columns.texts(role))
    time = _calendar(columns, whole_days or "hour" in columns.roles)
    return None if time is None else (time, bool((time % DAY_S > 0).any()))


def _calendar(columns: Columns, whole_days: bool) -> Floats | None:
    if not _has_calendar(columns):
        if "year" in columns.roles:
            raise InputError("beside year there must be columns month and day, or doy")
        return None
    by_month = columns.roles.keys() >= {"month", "day"}
    roles = ("year", "month", "day") if by_month else ("year", "doy")
    for role in roles:
        _unit(columns, role)
    year, *month, day = np.broadcast_arrays(*(np.atleast_1d(columns.numbers(role)) for role in roles))
    parts = pd.DataFrame({"year": year, "month": month[0] if month else 1, "day": day // 1 if month else 1})
    parts = parts.where((parts >= 1) & (parts < 10_000))
    later = day % 1 if month else np.where((day >= 1) & (day < 367), day - 1, np.nan)
    dates = pd.to_datetime(parts, errors="coerce").to_numpy()
    return from_datetime64(dates) + (np.floor(later) if whole_days else later) * DAY_S


def _with_clock(columns: Columns, time: Floats) -> tuple[Floats, list[str]]:
    """Adds each part of the clock that the times are too coarse to hold already, and names those parts."""
    roles, added = columns.roles, list[str]()
    for role, (own, whole) in _CLOCK.items():
        if role not in roles or (time % whole > 0).any():
            continue
        step = _unit(columns, role).step or own
        seconds = columns.numbers(role) * step
        is_of_day = role == "second" and not (added or "minute" in roles or (time % DAY_S > 0).any())
        possible = (seconds >= 0) & (seconds <= (DAY_S if is_of_day else whole) + (role == "second"))
        if possible.sum() <= np.isfinite(seconds).sum() / 2:
            columns.used.discard(role)
            continue
        time = time + np.where(possible, seconds, np.nan)
        # Minutes alone, or seconds that may be those of a minute, are no time of day.
        if role == "hour" or added or (is_of_day and (seconds > 61).any()):
            added.append(role)
    return time, added


def _check_zone(columns: Columns, cells: list[str]) -> None:
    """What other columns and the title say of the times, unless these say themselves that they are UTC."""
    if halves := [name for name in columns.names if column_key(name) == "ampm"]:
        raise InputError(f"the time goes on in the column {halves[0]}; write it on the clock of 24 hours")
    read = [role for role in ("time", "date", "hour") if role in columns.used]
    said = " ".join(text for role in read for text in (columns.roles[role], *columns.units(role)))
    if re.search("(?<![a-z])utc?(?![a-z])|gmt|unix", said, re.I) or (cells and cells[0].endswith("Z")):
        return
    source, zones = columns.source, set(columns.texts("zone") if "zone" in columns.roles else ())
    if not isinstance(source, Table):
        zones |= {source.text(key) for key in source.attributes if column_key(key) == "timezone"}
    if others := sorted(zone for zone in zones if zone and not re.fullmatch(_UTC, zone.lower())):
        raise InputError(f"the times are not in UTC: their zone is given as '{others[0]}'; convert them")
    if isinstance(source, Table) and (found := _LOCAL_TIME.search("\n".join(source.title))):
        columns.remarks.append(f"the title speaks of '{found[0]}', but the times were taken to be UTC")


def _local_time_error(columns: Columns) -> InputError | None:
    name = columns.roles.get("local_time")
    return InputError(f"the times of the column {name} are not in UTC; convert them") if name else None
