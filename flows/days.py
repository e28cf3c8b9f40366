"""Days as users write them."""

import re
from contextlib import suppress
from datetime import date, timedelta

from flows.failures import UsageError
from tomo_core.formats.names import day_of_year

_CALENDAR = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)", re.ASCII)
_ORDINAL = re.compile(r"(\d{4})[-/._](\d{3})", re.ASCII)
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


def days_between(first: date, last: date) -> list[date]:
    """Both ends are included."""
    if last < first:
        raise UsageError(f"The last day, {last}, is before the first, {first}.")
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]
