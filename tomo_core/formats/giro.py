"""Tables of ionosonde characteristics from the Global Ionospheric Radio Observatory (GIRO)."""

import html
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.column_times import utc_times
from tomo_core.formats.columns import LENGTH_UNITS, TIME_ALIASES, TIME_KEY, Columns, find_roles
from tomo_core.formats.files import LeftOut
from tomo_core.formats.tables import Table, has_header, read_parts
from tomo_core.formats.text import TextLimit, decode_text, is_web_page, text_lines
from tomo_core.geometry.timescales import to_datetime64

# Our name: GIRO's name and unit.
CHARACTERISTICS = {
    "fof2": ("foF2", "MHz"),
    "hmf2": ("hmF2", "km"),
    "foe": ("foE", "MHz"),
    "hme": ("hmE", "km"),
}
UNKNOWN_CONFIDENCE = -1
MANUAL_CONFIDENCE = 999
# A year of soundings every five minutes is 105,000 lines, and 8 MB with these four characteristics.
GIRO_LIMIT = TextLimit("an ionosonde table", megabytes=64, lines=1_000_000)

# Wider than any ionosphere, and short of the marks for no value: 99.9 MHz, 999, 999.9 and 9999.
_POSSIBLE = {"fof2": (0.3, 30.0), "hmf2": (100.0, 900.0), "foe": (0.1, 9.0), "hme": (60.0, 250.0)}
_FACTORS = {"MHz": {"mhz": 1.0, "khz": 1e-3, "hz": 1e-6}, "km": LENGTH_UNITS}
_ALIASES = {**TIME_ALIASES, **{name: name for name in CHARACTERISTICS}, "confidence": "cs cscore confidence"}
# A header's keys have lost the brackets around their units.
_VALUE_KEY = re.compile(rf"(?:cs|cscore|confidence|{'|'.join(CHARACTERISTICS)})(?:[km]?hz|k?m)?")

_YEARS_S = (-2208988800.0, 7258118400.0)  # 1900 to 2200
_DEGREES = r"([-+]?\d+(?:[.,]\d+)?)[\s,;°]*"
_LOCATION = re.compile(
    rf"Location\W+GEO[\s,;(]*{_DEGREES}([NS])[\s,;]*{_DEGREES}([EW])\W+URSI-Code\W+(\w+)(.*)", re.I
)
_ABOUT_STATION = re.compile(r"Location\W+GEO|URSI-Code", re.I)
_SERVICE_ERROR = re.compile(r"\W*((?:ERROR\b|STATUS\W+ERROR\b|No (?:measurement )?data\b).*)", re.I)
# The qualifying and descriptive letters after a value, and their column's name.
_LETTERS = re.compile(r"(?<=[\d-]) +(?!AM|PM|UT|LT)[A-Z/_]{1,2}(?=[ \",;]|$)")
_LETTERS_COLUMN = re.compile(r"(?<=[\w)\]]) +QD\b", re.I)
_NO_POSITION = (
    "the station's position is missing; keep GIRO's header line, "
    "like '# Location: GEO 42.6N 288.5E, URSI-Code MHJ45 MILLSTONE HILL'"
)

_Attributes = dict[str, str | float]


@dataclass(frozen=True, eq=False)
class GiroFile:
    """Each station's soundings in order of time, and phrases on what was chosen or left out.

    A station holds `confidence` (0-100; 999 for manual scaling, -1 for unknown) and those of `fof2`, `foe`
    (MHz), `hmf2` and `hme` (km) that the table has, with NaN for missing values. Its attributes are `station`
    (the URSI code), `name`, `latitude` and `longitude` (-180 to 180).
    """

    stations: list[xr.Dataset]
    notes: list[str]


def read_giro_file(content: bytes) -> GiroFile:
    """One download, or several joined. Each `Location` line and each header governs the rows under it."""
    _refuse_web_page(content)
    lines = text_lines(content, GIRO_LIMIT)
    locations, messages = _take_out_remarks(lines)
    text = "\n".join(lines).encode()
    if messages and not any(line.lstrip('" ')[:1].isdigit() for line in lines):
        raise InputError(f"GIRO sent no data, but the message {messages[min(messages)]}")
    if (locations or text.strip()) and not looks_like_giro(text):
        raise InputError("not a GIRO table: it has no header line like '#Time CS foF2 QD'")
    parts = read_parts(text, _is_header, GIRO_LIMIT)
    left_out = parts[0].left_out
    left_out.add("empty download", messages)
    tables = [Columns(part, find_roles(part.names, _ALIASES)) for part in parts]
    soundings = _all_soundings(parts, tables)
    stations = _by_station(soundings, locations, left_out)
    notes = (note for number in soundings.part.unique() for note in tables[number].notes())
    return GiroFile(stations, list(dict.fromkeys(notes)))


def looks_like_giro(content: bytes) -> bool:
    """Whether `content` begins as a table of ionosonde characteristics does."""
    return has_header(content, _is_header)


def ursi_code(typed: str) -> str:
    code = typed.strip().upper()
    if not re.fullmatch(r"[A-Z0-9_]{5}", code):
        raise InputError(f"{code!r} is no URSI code, which has five characters, as in JI91J.")
    return code


def _is_header(keys: list[str]) -> bool:
    """A comment that names the columns has a verb."""
    return any(map(TIME_KEY.fullmatch, keys)) and any(map(_VALUE_KEY.fullmatch, keys)) and "is" not in keys


def _refuse_web_page(content: bytes) -> None:
    """The service reports errors with HTTP status 200."""
    if is_web_page(text := decode_text(content[:20_000])):
        words = html.unescape(re.sub(r"<style.*?</style>|<[^<>]*>", " ", text, flags=re.S | re.I))
        raise InputError(f"this is a web page, not a GIRO table: {' '.join(words.split())[:200]!r}")


def _take_out_remarks(lines: list[str]) -> tuple[dict[int, str], dict[int, str]]:
    """Leaves only tables in `lines`. Returns the stations' lines and the service's messages, by number."""
    locations, messages, has_letters = {}, {}, False
    for index, line in enumerate(lines):
        if line.lstrip('" ')[:1].isdigit():
            # Between blanks an empty pair of letters would shift the columns, so all of them go.
            lines[index] = _LETTERS.sub("", line) if has_letters else line
        elif _ABOUT_STATION.search(start := line[:500]):
            locations[index + 1], lines[index] = start, ""
        elif found := _SERVICE_ERROR.match(start):
            messages[index + 1], lines[index] = repr(found[1].strip()[:200]), ""
        elif _LETTERS_COLUMN.search(start) and not re.search(r"[,;\t|]\W*\w", start):
            has_letters, lines[index] = True, _LETTERS_COLUMN.sub("", line)
    return locations, messages


def _all_soundings(parts: list[Table], tables: list[Columns]) -> pd.DataFrame:
    """The rows of every part that can be read, with their `line` and the number of their `part`."""
    frames, errors = [], {}
    for number, part in enumerate(parts):
        try:
            frames.append(_soundings(part, tables[number]).assign(part=number))
        except InputError as error:
            errors[int(part.lines[0]) if part.rows else 0] = error
    if not frames:
        raise errors[min(errors)]
    parts[0].left_out.add("part", {line: str(error) for line, error in errors.items()})
    return pd.concat(frames)


def _soundings(table: Table, columns: Columns) -> pd.DataFrame:
    if not (present := [name for name in CHARACTERISTICS if name in columns.roles]):
        raise InputError(f"the table has none of foF2, hmF2, foE and hmE, only {', '.join(table.names)}")
    if not table.rows:
        raise InputError("the table holds no measurements; ask for another station or period")
    times = _times(table, columns)
    table = table.select(np.isfinite(times))
    values, errors = {}, []
    for name in present:
        try:
            values[name] = _values(table, columns, name)
        except InputError as error:
            errors.append(str(error))
    if not values:
        raise InputError(errors[0])
    table.left_out.add("column", {int(table.lines[0]): "; ".join(errors)} if errors else {})
    rows = {"time": to_datetime64(times[np.isfinite(times)]), "line": table.lines}
    return pd.DataFrame({**rows, "confidence": _confidence(table, columns.roles.get("confidence")), **values})


def _times(table: Table, columns: Columns) -> Floats:
    times = utc_times(columns, "write a column Time like 2015-01-01T12:00:00")
    sound = (times >= _YEARS_S[0]) & (times < _YEARS_S[1])
    faults = dict.fromkeys(table.lines[~sound].tolist(), "the time is missing, or not in 1900-2199")
    table.left_out.tolerate("damaged row", faults, int(sound.sum()))
    return np.where(sound, times, np.nan)


def _values(table: Table, columns: Columns, name: str) -> Floats:
    """In MHz or km, with NaN for marks of no value and for what no ionosphere gives."""
    own_unit, (lowest, highest) = CHARACTERISTICS[name][1], _POSSIBLE[name]
    column, factor = columns.roles[name], columns.factor(name, _FACTORS[own_unit])
    written = table.numbers(column, below_thousand=factor == 1)
    values = written / round(1 / factor)
    impossible = (values < lowest) | (values > highest) | np.isin(written, (999, 999.9, 9999, 9999.9))
    faults = {
        int(table.lines[row]): f"{written[row]:g} in column {column} is a mark of no value, "
        f"or not within {lowest:g}-{highest:g} {own_unit}"
        for row in np.flatnonzero(impossible)
    }
    table.left_out.add(f"impossible {CHARACTERISTICS[name][0]} value", faults)
    return np.where(impossible, np.nan, values)


def _confidence(table: Table, column: str | None) -> Floats:
    scores = table.numbers(column) if column else np.full(len(table.rows), np.nan)
    impossible = (scores < UNKNOWN_CONFIDENCE) | ((scores > 100) & (scores != MANUAL_CONFIDENCE))
    faults = {int(table.lines[row]): f"{scores[row]:g} is no score" for row in np.flatnonzero(impossible)}
    table.left_out.add("impossible confidence score", faults)
    return np.where(impossible | np.isnan(scores), UNKNOWN_CONFIDENCE, scores)


def _by_station(soundings: pd.DataFrame, locations: dict[int, str], left_out: LeftOut) -> list[xr.Dataset]:
    if not locations:
        raise InputError(_NO_POSITION)
    stations: dict[str, _Attributes] = {}
    codes, errors = [], {}
    for line, text in locations.items():
        try:
            about = _station(text)
        except InputError as error:
            errors[line], about = str(error), {"station": ""}
        codes.append(str(about["station"]))
        stations.setdefault(codes[-1], about)
    above = np.maximum(np.searchsorted(list(locations), soundings["line"]) - 1, 0)
    groups = [(code, rows) for code, rows in soundings.groupby(np.array(codes)[above]) if code]
    if not groups:
        raise InputError(errors[min(errors)])
    left_out.add("station", errors)
    return [_dataset(rows, stations[str(code)]) for code, rows in groups]


def _dataset(rows: pd.DataFrame, about: _Attributes) -> xr.Dataset:
    """Of a part's rows of one time the last is kept, and of several parts the most confident value."""
    merged = rows.drop_duplicates(["part", "time"], keep="last")
    merged = merged.sort_values("confidence", kind="stable").groupby("time").last()
    variables = {
        name: ("time", merged[name].to_numpy(), {"units": unit})
        for name, (_, unit) in CHARACTERISTICS.items()
        if name in merged
    }
    confidence = ("time", merged["confidence"].to_numpy())
    return xr.Dataset({"confidence": confidence, **variables}, {"time": merged.index.to_numpy()}, about)


def _station(line: str) -> _Attributes:
    if not (location := _LOCATION.search(line.replace('"', "").replace("\N{MINUS SIGN}", "-"))):
        raise InputError(_NO_POSITION)
    north, north_sign, east, east_sign, code, name = location.groups()
    latitude = float(north.replace(",", ".")) * (-1 if north_sign in "Ss" else 1)
    longitude = float(east.replace(",", ".")) * (-1 if east_sign in "Ww" else 1)
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise InputError(f"the station's position, {latitude:g} N {longitude:g} E, is not on the globe")
    return {
        "station": code.upper(),
        "name": " ".join(re.sub("[,;|]", " ", name).split()),
        "latitude": latitude,
        "longitude": round((longitude + 180) % 360 - 180, 6),
    }
