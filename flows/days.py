"""Days and times as users write them."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from flows.failures import UsageError
from tomo_core.formats.names import day_of_year

_CALENDAR = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)", re.ASCII)
_ORDINAL = re.compile(r"(\d{4})[-/._]?(\d{3})", re.ASCII)
_CLOCK = re.compile(
    r"(?:(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?|(?P<compact>\d{4}|\d{6}))"
    r" ?(?:Z|UTC?|GMT)? ?(?:(?P<sign>[-+])(?P<zone>[01]?\d)(?::?(?P<zone_minute>[0-5]\d))?)?",
    re.ASCII | re.I,
)
# From the start of GPS time to the end of the two-digit years in IONEX names.
_YEARS = range(1980, 2080)


def parse_day(text: str) -> date:
    """The day written as 2006-09-15 or 2006.258."""
    day = None
    with suppress(ValueError):
        if found := _CALENDAR.fullmatch(text.strip()):
            day = date(*map(int, filter(None, found.groups())))
        elif found := _ORDINAL.fullmatch(text.strip()):
            day = day_of_year(int(found[1]), int(found[2]))
    if day is None:
        raise UsageError(f"{text!r} is not a day. Write it as 2006-09-15, or as 2006.258.")
    if day.year not in _YEARS:
        raise UsageError(f"{day} is not within the years {_YEARS[0]} to {_YEARS[-1]}.")
    return day


def parse_moment(text: str, on_a_whole_day: time = time.min) -> datetime:
    """The UTC time, without a zone, written as 2006-09-15T12:00. A day alone stands for `on_a_whole_day`."""
    day, *clock = re.split("[Tt]| +", text.strip(), maxsplit=1)
    if not clock:
        return datetime.combine(parse_day(day), on_a_whole_day)
    if (elapsed := _since_midnight(clock[0])) is None:
        raise UsageError(f"{text!r} is not a time. Write it as 2006-09-15T12:00.")
    return datetime.combine(parse_day(day), time.min) + elapsed


def _since_midnight(clock: str) -> timedelta | None:
    """12.30 is refused, as it may mean half past or 12.3 hours."""
    if not (found := _CLOCK.fullmatch(clock)):
        return None
    parts = found.group("hour", "minute", "second")
    if compact := found["compact"]:
        parts = compact[:2], compact[2:4], compact[4:]
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    elapsed = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    zone = timedelta(hours=int(found["zone"] or 0), minutes=int(found["zone_minute"] or 0))
    if minutes >= 60 or seconds >= 61 or elapsed > timedelta(days=1):
        return None
    return elapsed + zone if found["sign"] == "-" else elapsed - zone


def days_between(first: date, last: date) -> list[date]:
    """Both ends are included."""
    if last < first:
        raise UsageError(f"The last day, {last}, is before the first, {first}.")
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]
