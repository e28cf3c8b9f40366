"""Dates and times as people and spreadsheets spell them in a table's column."""

import math
import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from tomo_core.arrays import Floats, Integers
from tomo_core.errors import InputError
from tomo_core.formats.files import LeftOut, quoted
from tomo_core.geometry.timescales import day_start, from_datetime64

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|\+00:00)?)?")
_CLOCK = re.compile(
    r"(?<=[\sT_])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([AP])\.?M\.?)?"
    r"\s*(?:Z|UTC?|GMT)?\s*(?:([-+])(\d\d?):?(\d\d)?)?$"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)(?:[T ]?(\d\d)(\d\d)(\d\d)Z?)?$")
# SAO Explorer repeats the date as a day of the year: 2015.01.04 (004) 12:00:00.
_DAY_NUMBER = re.compile(r" ?\(\d{3}\) ?")
_LONGEST_TIME = 100
_WEEKDAY = re.compile(r"^(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\W+")
_PART = r"(\d{1,4}|[A-Z]{3,9})(?:(?<=\d)(?:ST|ND|RD|TH))?"
_DATE = re.compile(rf"{_PART}([-/., ]+){_PART}[-/., ]+{_PART}[\sT_,.]*")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_ORDERS = ("ymd", "dmy", "mdy")
_FIRST_SHORT_YEAR = 1950
_FIX = "write dates as YYYY-MM-DD and times as HH:MM:SS"


def parse_times(cells: Sequence[str], lines: Integers, left_out: LeftOut | None = None) -> Floats:
    """UTC seconds since 1970; NaN for an empty cell. `lines` are the cells' line numbers, for errors.

    A time without a zone is UTC. Day, month and year may come in any order that the whole column settles.
    A cell that is no time raises, unless it can be counted in `left_out` as one of a few.
    """
    if all(map(_ISO.fullmatch, cells)):
        parsed = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        if not parsed.hasnans:
            return from_datetime64(parsed.tz_localize(None).to_numpy())
    parts = [_split(cell) for cell in cells]
    readings = {day: _readings(day) for day in {day for day, _ in parts}}
    examples: dict[str, str] = {}
    faults: dict[int, str] = {}
    for (day, seconds), cell, line in zip(parts, cells, lines.tolist(), strict=True):
        if cell and (math.isnan(seconds) or not readings[day]):
            faults[line] = f"{quoted(cell)} is not a date and time; {_FIX}"
        elif cell and day not in examples:
            examples[day] = f"line {line}: {quoted(cell)}"
    sound = sum(map(bool, cells)) - len(faults) if left_out else 0
    (left_out or LeftOut()).tolerate("damaged row", faults, sound)
    midnights = _midnights(examples, {day: readings[day] for day in examples})
    return np.array([midnights.get(day, math.nan) + seconds for day, seconds in parts])


def _split(cell: str) -> tuple[str, float]:
    """The date as it is written, and the UTC seconds since its midnight (NaN for an impossible time)."""
    text = _DAY_NUMBER.sub(" ", " ".join(cell[:_LONGEST_TIME].upper().split()))
    if compact := _COMPACT.match(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    if not (clock := _CLOCK.search(text)):
        return text, 0.0
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if hour > (12 if clock[4] else 24) or minute > 59 or second >= 61 or (hour == 24 and minute + second):
        return text, math.nan
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "P")
    zone = int(f"{clock[5]}1") * (60 * int(clock[6]) + int(clock[7] or 0)) if clock[5] else 0
    return text[: clock.start()], 3600 * hour + 60 * (minute - zone) + second


def _midnights(examples: dict[str, str], readings: dict[str, dict[str, date]]) -> dict[str, float]:
    """When each written date begins. A date that reads in only one way stands alone, and orders the rest."""
    orders = set(_ORDERS)
    for day, options in readings.items():
        if "any" not in options:
            orders &= options.keys()
        if not orders:
            raise InputError(
                f"{examples[day]} has day and month in another order than the lines above; {_FIX}"
            )
    midnights = {}
    for day, options in readings.items():
        meanings = sorted({options[order] for order in options if order in orders or order == "any"})
        if len(meanings) > 1:
            raise InputError(f"{examples[day]} is ambiguous: {' or '.join(map(str, meanings))}; {_FIX}")
        midnights[day] = day_start(meanings[0])
    return midnights


def _readings(written: str) -> dict[str, date]:
    """The dates that `written` can mean, by order of its parts; "any" for a form that says its own order."""
    if not (found := _DATE.fullmatch(_WEEKDAY.sub("", written))):
        return {}
    parts = found[1], found[3], found[4]
    if len(parts[0]) == 4 and parts[0].isdigit():
        own = "ymd"
    elif parts[0].isalpha():
        own = "mdy"
    elif parts[1].isalpha() or (found[2] == "." and _date(parts, "dmy")):  # Dots mean that the day is first.
        own = "dmy"
    else:
        return {order: day for order in _ORDERS if (day := _date(parts, order))}
    return {"any": day} if (day := _date(parts, own)) else {}


def _date(parts: tuple[str, str, str], order: str) -> date | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    try:
        number = int(year) if len(year) == 4 else _FIRST_SHORT_YEAR + (int(year) - _FIRST_SHORT_YEAR) % 100
        return date(number, int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1, int(day))
    except ValueError:
        return None
