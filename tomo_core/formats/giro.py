"""Tables of ionosonde characteristics from the Global Ionospheric Radio Observatory (GIRO)."""

import html
import re

import numpy as np
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.tables import Table, has_header, read_table
from tomo_core.formats.text import decode_text, is_web_page
from tomo_core.geometry.timescales import to_datetime64

# Our name: GIRO's name and unit.
CHARACTERISTICS = {
    "fof2": ("foF2", "MHz"),
    "hmf2": ("hmF2", "km"),
    "foe": ("foE", "MHz"),
    "hme": ("hmE", "km"),
}
UNKNOWN_CONFIDENCE = -1

_YEARS_S = (-2208988800.0, 7258118400.0)  # 1900 to 2200
_DEGREES = r"([-+]?\d+(?:[.,]\d+)?)[\s,;°]*"
_LOCATION = re.compile(
    rf"Location\W+GEO[\s,;(]*{_DEGREES}([NS])[\s,;]*{_DEGREES}([EW])\W+URSI-Code\W+(\w+)(.*)", re.I
)
_SERVICE_ERROR = re.compile(r"^\W*((?:ERROR\b|STATUS\W+ERROR\b|No (?:measurement )?data\b).*)", re.I | re.M)
# The qualifying and descriptive letters after a value, and their column's name.
_LETTERS = re.compile(r"(?<=[\d-]) +(?!AM|PM|UT)[A-Z/_]{1,2}(?= |$)| +QD(?= |$)", re.M)


def read_giro(content: bytes) -> xr.Dataset:
    """One station's soundings in order of time.

    Holds `confidence` (0-100; 999 for manual scaling, -1 for unknown) and those of `fof2`, `foe` (MHz),
    `hmf2` and `hme` (km) that the table has, with NaN for missing values. The attributes are `station` (the
    URSI code), `name`, `latitude` and `longitude` (-180 to 180).
    """
    text = decode_text(content)
    _refuse_error_page(text)
    table = _table(text)
    columns = {name: column for name, column in CHARACTERISTICS.items() if table.find(column[0])}
    if not columns:
        raise InputError(f"the table has none of foF2, hmF2, foE and hmE, only {', '.join(table.names)}")
    if not table.rows:
        raise InputError("the table holds no measurements; ask for another station or period")
    variables = {
        name: ("time", _values(table, own), {"units": unit}) for name, (own, unit) in columns.items()
    }
    station = xr.Dataset(
        {"confidence": ("time", _confidence(table)), **variables},
        coords={"time": to_datetime64(_times(table))},
        attrs=_station(text),
    )
    return station.sortby("time").drop_duplicates("time", keep="last")


def ursi_code(typed: str) -> str:
    code = typed.strip().upper()
    if not re.fullmatch(r"[A-Z0-9_]{5}", code):
        raise InputError(f"{code!r} is no URSI code, which has five characters, as in JI91J.")
    return code


def _is_header(keys: list[str]) -> bool:
    return (
        "time" in keys and ("cs" in keys or not CHARACTERISTICS.keys().isdisjoint(keys)) and "is" not in keys
    )


def _refuse_error_page(text: str) -> None:
    """The service reports errors with HTTP status 200."""
    if is_web_page(text):
        words = html.unescape(re.sub(r"<style.*?</style>|<[^<>]*>", " ", text[:20_000], flags=re.S | re.I))
        raise InputError(f"this is a web page, not a GIRO table: {' '.join(words.split())[:200]!r}")
    if found := _SERVICE_ERROR.search(text[:20_000]):
        raise InputError(f"GIRO sent no data, but the message {found[1].strip()[:200]!r}")


def _table(text: str) -> Table:
    if text.strip() and not has_header(text.encode(), _is_header):
        raise InputError("not a GIRO table: it has no header line like '#Time CS foF2 QD'")
    # Between blanks an empty pair of letters would shift the columns, so all of them go first.
    if re.search(r"Time +CS +\S+ +QD", text):
        text = "\n".join(line if "URSI" in line else _LETTERS.sub("", line) for line in text.split("\n"))
    return read_table(text.encode(), _is_header)


def _times(table: Table) -> Floats:
    times = table.times("Time")
    if (unusable := ~((times >= _YEARS_S[0]) & (times < _YEARS_S[1]))).any():
        raise InputError(f"line {table.lines[unusable.argmax()]}: the time is missing, or not in 1900-2199")
    return times


def _values(table: Table, column: str) -> Floats:
    values = table.numbers(column, below_thousand=True)
    return np.where(values > 0, values, np.nan)


def _confidence(table: Table) -> Floats:
    scores = table.numbers("CS") if table.find("CS") else np.full(len(table.rows), np.nan)
    return np.nan_to_num(scores, nan=UNKNOWN_CONFIDENCE)


def _station(text: str) -> dict[str, str | float]:
    locations = _LOCATION.findall(text.replace('"', "").replace("\N{MINUS SIGN}", "-"))
    if not locations:
        raise InputError(
            "the station's position is missing; keep GIRO's header line, "
            "like '# Location: GEO 42.6N 288.5E, URSI-Code MHJ45 MILLSTONE HILL'"
        )
    if len(codes := sorted({location[4].upper() for location in locations})) > 1:
        raise InputError(f"the file holds several stations ({', '.join(codes)}); keep each in its own file")
    north, north_sign, east, east_sign, _, name = locations[0]
    latitude = float(north.replace(",", ".")) * (-1 if north_sign in "Ss" else 1)
    longitude = float(east.replace(",", ".")) * (-1 if east_sign in "Ww" else 1)
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise InputError(f"the station's position, {latitude:g} N {longitude:g} E, is not on the globe")
    return {
        "station": codes[0],
        "name": " ".join(re.sub("[,;|]", " ", name).split()),
        "latitude": latitude,
        "longitude": round((longitude + 180) % 360 - 180, 6),
    }
