"""The layouts in which CelesTrak, GFZ and IRI publish the daily F10.7 and Ap, and the three-hourly ap."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from enum import IntEnum

import erfa
import numpy as np
import pandas as pd

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.files import LeftOut
from tomo_core.formats.tables import Table, has_header, read_parts
from tomo_core.formats.text import TextLimit, decode_text, text_lines
from tomo_core.geometry.timescales import DAY_S, UNIX_EPOCH_JD, day_of, day_start
from tomo_core.models.indices import KP_INTERVALS

# The largest real table, GFZ's since 1932, has 35,000 lines and 5.5 MB.
INDICES_LIMIT = TextLimit("a table of indices", megabytes=16, lines=200_000)

# Kp is taken from these: every layout has them, and in one notation.
THREE_HOURLY_AP = [f"ap{number + 1}" for number in range(KP_INTERVALS)]
_COLUMNS = ["time", "f107", "ap", "grade", *THREE_HOURLY_AP]
_CELESTRAK_TEXT = re.compile(r"CssiSpaceWeather|BEGIN\s+OBSERVED", re.I)
# Any cell before these may be blank, so they are found from the row's end, and Ap by its fixed columns.
_CELESTRAK_FLUXES = re.compile(r"\s\d+\.\d+\s+(?:(\d)\s+)?(?:\d+\.\d+\s+){2}(\d+\.\d+)(?:\s+\d+\.\d+){2}$")
_CELESTRAK_WIDTH, _CELESTRAK_AP_COLUMNS, _CELESTRAK_AP_CELLS = 130, slice(46, 82), slice(14, 23)
# Fortran's (3I3, 9I3, I3, 3F5.1): the date, eight ap, Ap, a placeholder, F10.7 and two means of it.
_IRI_ROW = re.compile(
    r" ?([ \d]?\d)([ \d]{3})([ \d]{3})([ \d-]{24})([ \d-]{3})[ \d-]{3}([ \d-]{3}\.\d)[ \d.-]{10}"
)
_FIRST_IRI_YEAR = 1958


class Grade(IntEnum):
    """How a value came about, the most trusted first."""

    OBSERVED = 0
    CONVERTED = 1  # from the flux at 1 AU
    INTERPOLATED = 2
    PREDICTED = 3


_CELESTRAK_GRADES = {"INT": Grade.INTERPOLATED, "PRD": Grade.PREDICTED, "PRM": Grade.PREDICTED}
_Row = tuple[float, ...]  # `_COLUMNS`


@dataclass(frozen=True, eq=False)
class IndexTable:
    """What a file holds of the days around one.

    `days` has the columns `offset` (days from the wanted one), `f107` (sfu, as seen from the Earth), `ap`,
    `grade`, `THREE_HOURLY_AP` and `publisher`. `extent` says which days the whole file has, and `notes` what
    was left out.
    """

    days: pd.DataFrame
    extent: str
    notes: list[str]


def looks_like_indices(content: bytes) -> bool:
    """Whether `content` begins as one of the tables does."""
    start = decode_text(content[:4096])
    return bool(_CELESTRAK_TEXT.search(start)) or _is_iri(start) or has_header(content, _is_header)


def read_index_table(content: bytes, day: date, reach_days: int) -> IndexTable:
    """The rows within `reach_days` of `day`."""
    start, left_out = decode_text(content[:4096]), LeftOut()
    if _CELESTRAK_TEXT.search(start):
        frames = [_frame(_celestrak_text(text_lines(content, INDICES_LIMIT), left_out), "CelesTrak")]
    elif _is_iri(start):
        frames = [_frame(_iri(text_lines(content, INDICES_LIMIT), left_out), "IRI")]
    else:
        parts = read_parts(content, _is_header, INDICES_LIMIT)
        frames, left_out = [_columns(part, day, reach_days) for part in parts], parts[0].left_out
    rows = pd.concat(frames, ignore_index=True).dropna(subset="time")
    days = rows.assign(offset=_offsets(rows["time"].to_numpy(), day).astype(int))
    days = days[days["offset"].abs() <= reach_days]
    at_one_au = days["grade"] == Grade.CONVERTED
    days.loc[at_one_au, "f107"] /= _sun_distance_au(days["time"][at_one_au].to_numpy()) ** 2
    extent = f"it runs from {day_of(rows['time'].min())} to {day_of(rows['time'].max())}" if len(rows) else ""
    return IndexTable(days, extent or "it has no rows", left_out.notes())


def _offsets(times: Floats, day: date) -> Floats:
    return np.floor((times - day_start(day)) / DAY_S)


def _sun_distance_au(midnights: Floats) -> Floats:
    return np.linalg.norm(erfa.epv00(UNIX_EPOCH_JD + 0.5, midnights / DAY_S)[0]["p"], axis=-1)


def _frame(rows: Iterator[_Row], publisher: str) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=_COLUMNS, dtype=float).assign(publisher=publisher)


def _is_header(keys: list[str]) -> bool:
    return "f107obs" in keys and ({"date", "apavg"} <= set(keys) or {"mm", "dd", "ap"} <= set(keys))


def _columns(table: Table, day: date, reach_days: int) -> pd.DataFrame:
    """CelesTrak's CSV or GFZ's table. Only the days within reach get their values."""
    is_celestrak = table.find("DATE") is not None
    times = table.times("DATE") if is_celestrak else _gfz_times(table)
    is_near = np.abs(_offsets(times, day)) <= reach_days
    near, rows = table.select(is_near), np.full((times.size, len(_COLUMNS)), np.nan)
    kinds = near.text(column) if (column := near.find("F10.7_DATA_TYPE")) else [""] * len(near.rows)
    ap = near.numbers("AP_AVG" if is_celestrak else "Ap")
    flux = near.numbers("F10.7_OBS", below_thousand=True)
    # Far ahead, CelesTrak predicts only monthly means, which have no Ap. It has marked daily rows alike.
    flux[np.array([kind.upper() == "PRM" for kind in kinds], bool) & np.isnan(ap)] = np.nan
    grades = [_CELESTRAK_GRADES.get(kind.upper(), Grade.OBSERVED) for kind in kinds]
    absent = np.full(ap.size, np.nan)
    three_hourly = [near.numbers(name) if near.find(name) else absent for name in THREE_HOURLY_AP]
    rows[:, 0], rows[is_near, 1:] = times, np.column_stack([flux, ap, grades, *three_hourly])
    return pd.DataFrame(rows, columns=_COLUMNS).assign(publisher="CelesTrak" if is_celestrak else "GFZ")


def _gfz_times(table: Table) -> Floats:
    year, month, day = (table.numbers(name) for name in (table.find("YYY") or "YYYY", "MM", "DD"))
    dates = pd.to_datetime({"year": year, "month": month, "day": day}, errors="coerce")
    unknown = dates.isna().to_numpy()
    faults = dict.fromkeys(table.lines[unknown].tolist(), "year, month and day are not a date")
    table.left_out.tolerate("damaged row", faults, int((~unknown).sum()))
    return np.where(unknown, np.nan, dates.to_numpy().astype("datetime64[s]").astype(float))


def _celestrak_text(lines: list[str], left_out: LeftOut) -> Iterator[_Row]:
    """Sections of rows: date, Bartels rotation and day, 8 Kp and their sum, 8 ap, Ap, Cp, C9, sunspots, the
    flux at 1 AU, its qualifier (not in predictions), two means, and the observed flux with two means."""
    section, faults, sound = "OBSERVED", {}, 0
    for number, line in enumerate(lines, start=1):
        row = line[:500].strip(' \t,;"').upper()
        cells = row.split()
        if cells[:1] == ["BEGIN"]:
            section = cells[-1]
        if not cells or not cells[0][0].isdigit() or section.startswith("MONTHLY"):
            continue
        try:
            fluxes = _CELESTRAK_FLUXES.search(row)
            is_aligned = len(row) == _CELESTRAK_WIDTH
            if not fluxes or not (is_aligned or len(cells) >= 29):
                raise InputError(line)
            texts = _fields(row[_CELESTRAK_AP_COLUMNS], 4) if is_aligned else cells[_CELESTRAK_AP_CELLS]
            *three_hourly, ap = map(float, texts)
            grade = Grade.INTERPOLATED if int(fluxes[1] or 0) >= 2 else Grade.OBSERVED
            time = day_start(date(*map(int, cells[:3])))
            grade = grade if section == "OBSERVED" else Grade.PREDICTED
            yield time, float(fluxes[2]), ap, grade, *three_hourly
            sound += 1
        except (ValueError, IndexError, OverflowError):
            faults[number] = "the row is not in the layout of CelesTrak's text table, version 1.2"
    left_out.tolerate("damaged row", faults, sound)


def _fields(text: str, width: int) -> list[str]:
    return [text[start : start + width].strip() or "nan" for start in range(0, len(text), width)]


def _is_iri(start: str) -> bool:
    return any(_IRI_ROW.fullmatch(line.rstrip()) for line in start.split("\n")[:5])


def _iri(lines: list[str], left_out: LeftOut) -> Iterator[_Row]:
    """IRI's apf107.dat, whose flux is that at 1 AU."""
    faults, sound = {}, 0
    for number, line in enumerate(lines, start=1):
        try:
            if not (found := _IRI_ROW.fullmatch(line.rstrip())):
                raise InputError(line)
            year = _FIRST_IRI_YEAR + (int(found[1]) - _FIRST_IRI_YEAR) % 100
            time = day_start(date(year, int(found[2]), int(found[3])))
            yield time, float(found[6]), float(found[5]), Grade.CONVERTED, *map(float, _fields(found[4], 3))
            sound += 1
        except ValueError:
            if line.strip():
                faults[number] = "the row is not in the layout of IRI's apf107.dat"
    left_out.tolerate("damaged row", faults, sound)
