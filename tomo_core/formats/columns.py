"""The columns of a table, in text or in arrays, by the role that each plays.

Every reader of measured tables goes through here, so that a unit or a direction is understood in one place,
or else refused, and so that every choice between columns is said. `column_times` does the same for times.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.netcdf import NetcdfFile
from tomo_core.formats.tables import Table, column_key

# Each role's names, as `column_key`s with blanks between them, the likeliest first.
Aliases = Mapping[str, str]
# The factor for each pattern of a unit's `spelling`.
Factors = Mapping[str, float]
_Read = TypeVar("_Read")

TIME_ALIASES = {
    "time": "time datetime timestamp timestamps utc utctime timeutc datetimeutc gpstime gpsseconds epoch "
    "ut1unix unixtime ut hhmmss hhmm",
    "end_time": "ut2unix",
    "local_time": "localtime lt lst slt localhour solartime",
    "zone": "timezone tz zone utcoffset tzoffset gmtoffset timescale timesystem",
    "date": "date yyyymmdd",
    "year": "year years yyyy yr",
    "day": "day dd dayofmonth",
    "month": "month months mon mo mm",
    "doy": "doy dayofyear dayno",
    "hour": "hour hours hh hr hrs",
    "minute": "minute minutes min mins mn mi mm m",
    "second": "second seconds sec secs ss sod secondofday secondsofday s",
    "millisecond": "millisecond milliseconds msec ms",
}
# What tells a header with times, in which the unit has become part of the key.
TIME_KEY = re.compile(
    r"(?:time|date|utc|ut1unix|unix|epoch|year|yyyy|hhmm|gpstime|gpssec|localtime)\w*|ut|yr|lt"
)
PLACE_ALIASES = {
    "latitude": "latitude lat gdlat geolat glat geodeticlatitude satlat sclat latleo",
    "longitude": "longitude lon long geolon glon gdlon geodeticlongitude satlon sclon lonleo",
    "altitude": "altitude alt gdalt mslalt height satalt scalt altleo",
}
LENGTH_UNITS = {"km|kilomet(er|re)s?": 1.0, "m|met(er|re)s?": 1e-3}

# Names that mean a part of the time only beside another part.
_ONLY_BESIDE = {
    ("month", "mm"): "day",
    ("minute", "mm"): "hour",
    ("minute", "m"): "hour",
    ("second", "s"): "hour",
}
_LONGEST_NAME = 100
_BRACKETED = re.compile(r"(.*?)\s*[(\[](.*)[)\]]\s*")
_WORD_START = re.compile(r"[ _/,]+|(?=°)|(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[A-Za-z])")
_ENDING_WORD = (
    r"(?:deg|°|rad)[a-z]*|[nsew]|north|south|east|west|k?m|ft|k?r|[km]?hz|tecu|m?s|sec|min|h"
    r"|(?:utc?|gmt)(?:[-+][\d:]+)?|gps|tai|s?lt|local|(?:per[ _]|el[ _/]?)?(?:c?m[ _^-]{0,2}3|cc)"
)
# The unit, direction or time zone that ends a name such as `lon_deg_w`.
_ENDING = re.compile(rf"(?:{_ENDING_WORD})(?:[ _]+(?:{_ENDING_WORD}))*", re.I)
_NO_UNIT = ("", "-", "--", "n/a", "none")
_LOCAL = re.compile(r"\b(?:s?lt|local)\b", re.I)
_TIME_OR_PLACE = re.compile(
    r"\b(?:(?:time|date|year|month|day|doy|hour|minute|(?:milli|micro)?second|[mun]?sec|zone)s?|utc?"
    r"|(?:g|gd|gc|geo)?(?:lat|lon|alt)|(?:lat|long|alt)itude|height|elevation|azimuth)\b"
)
_MAGNETIC = re.compile(r"magnetic|\b(?:mag|qd|apex|aacgm|cgm|dip)\b", re.I)
# Columns without which a latitude or a longitude would mean something else.
_PART_OF_ANGLE = re.compile(
    r"ns|ew|hem(?:i|isphere)?|(?:lat|long?)(?:itude)?(?:ns|ew|hem[a-z]*|dir[a-z]*|sign|ref|min(?:utes?)?|sec(?:onds?)?)"
)
_ANGLE_WORD = re.compile(
    r"(?:deg(?:ree)?s?|°|(?P<radians>rad(?:ian)?s?))?\+?(?:(?P<toward>north|south|east|west|[nsew])(?:wards?)?)?\+?"
    r"|decimal|dd|positive|pos|geodetic|geographic|wgs-?84"
)
_ANGLE_SPAN = re.compile(r"[-+]?\d+ ?(?:to|-|\.\.\.?) ?\+?\d+|(?:±|\+/?-) ?\d+")
_REVERSED = re.compile(
    r"(?:degrees?|positive)[ _](?:south|west)|(?:south|west)\w* (?:positive|l\w+itude)", re.I
)
_BELOW_THOUSAND = ("latitude", "longitude", "vtec", "hour", "minute", "integration_time")


class Column(NamedTuple):
    """`unit` is what the name itself says: a unit, a direction or a time zone."""

    name: str
    unit: str


def find_roles(
    names: Iterable[str], aliases: Aliases, chosen: Mapping[str, str] | None = None
) -> dict[str, list[Column]]:
    """For each role that is present, the columns that could play it, the best first.

    A `chosen` name replaces its role's aliases, and plays no other role.
    """
    readings = {name: _readings(name) for name in names}
    found: dict[str, list[Column]] = {}
    for role, wanted in (chosen or {}).items():
        if own := [name for name, units in readings.items() if column_key(wanted) in units]:
            name = min(own, key=len)
            found[role] = [Column(name, max(readings.pop(name).values(), key=len))]
    known = {key for keys in aliases.values() for key in keys.split()}
    by_key: dict[str, list[Column]] = {}
    for name, units in readings.items():
        if key := next((key for key in units if key in known), None):
            by_key.setdefault(key, []).append(Column(name, units[key]))
    for role in (role for role in aliases if role not in (chosen or {})):
        keys = [key for key in aliases[role].split() if _ONLY_BESIDE.get((role, key), role) in (role, *found)]
        taken = {columns[0] for columns in found.values()}
        columns = [each for key in keys for each in sorted(by_key.get(key, ()), key=lambda c: len(c.unit))]
        if free := [each for each in columns if each not in taken]:
            found[role] = sorted(free, key=lambda each: bool(_LOCAL.search(each.unit)))
    return found


def _readings(name: str) -> dict[str, str]:
    """The keys that a name can stand for, the longest first, each with the unit that the rest then gives."""
    name = unicodedata.normalize("NFKC", name[:_LONGEST_NAME].replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
    stem, bracketed = found.groups() if (found := _BRACKETED.fullmatch(name)) else (name, "")
    readings = {column_key(stem): bracketed.strip()}
    for gap in reversed(list(_WORD_START.finditer(stem))):
        if _ENDING.fullmatch(ending := stem[gap.end() :]):
            readings.setdefault(column_key(stem[: gap.start()]), f"{ending} {bracketed}".strip())
    return {**readings, column_key(name): readings.get(column_key(name), bracketed.strip())}


def looks_like_time_or_place(name: str) -> bool:
    words = _WORD_START.sub(" ", re.sub(r"(?<=[A-Z])(?=[A-Z][a-z])", " ", name[:_LONGEST_NAME])).lower()
    is_part = _TIME_OR_PLACE.search(words) or _PART_OF_ANGLE.fullmatch(column_key(words))
    return column_key(words) == "ampm" or bool(is_part and not _MAGNETIC.search(words))


def spelling(unit: str) -> str:
    """A unit in lower case and without punctuation: `10^11 el/m³` is `1011elperm3`."""
    plain = unicodedata.normalize("NFKC", unit).lower().replace("\N{MINUS SIGN}", "-").replace("/", "per")
    return re.sub(r"[\s_^*.(){}]", "", plain).replace("\N{MULTIPLICATION SIGN}", "x")


def factor_of(unit: str, factors: Factors) -> float | None:
    return next((each for pattern, each in factors.items() if re.fullmatch(pattern, spelling(unit))), None)


def within(values: Floats, limits: tuple[float, float], name: str) -> Floats:
    """NaN for the values outside the limits, such as fill values. If those are most, the unit is in doubt."""
    possible = (values >= limits[0]) & (values <= limits[1])
    if possible.sum() < np.isfinite(values).sum() / 2:
        raise InputError(
            f"{name} lies mostly outside {limits[0]:g} to {limits[1]:g}; check its unit and fill values"
        )
    return np.where(possible, values, np.nan)


class Columns:
    """`roles` gives the name of the column, variable or global attribute that plays each role.

    Roles are noted as `used` when they are read, so that `notes` can tell of the others.
    """

    def __init__(self, source: Table | NetcdfFile, candidates: dict[str, list[Column]]) -> None:
        self.source, self.candidates = source, candidates
        self.names = source.names if isinstance(source, Table) else list(source.arrays)
        self.roles = {role: columns[0].name for role, columns in candidates.items()}
        self.used: set[str] = set()
        self.remarks: list[str] = []

    def units(self, role: str) -> list[str]:
        """What is said of the unit: by the name, and by a row of units or an attribute."""
        name, named = self.candidates[role][0]
        if isinstance(self.source, Table):
            stated = self.source.units.get(name, "").strip()
            stated = stated[1:-1] if stated.startswith(("(", "[")) else stated
        else:
            stated = self.attribute(role, "units")
        return [unit.strip() for unit in (named, stated) if unit.strip().lower() not in _NO_UNIT]

    def attribute(self, role: str, *keys: str) -> str:
        """The text of a variable's attributes. A text table has none."""
        own = {} if isinstance(self.source, Table) else self.source.array_attributes.get(self.roles[role], {})
        return " ".join(str(own[key]).strip() for key in keys if key in own)

    def numbers(self, role: str) -> Floats:
        """As they are written, with NaN for missing ones."""
        name = self.roles[role]
        self.used.add(role)
        if isinstance(self.source, Table):
            return self.source.numbers(name, below_thousand=role in _BELOW_THOUSAND)
        if name not in self.source.arrays:
            return np.array(self.source.number(name))
        return self.source.values(name).squeeze()

    def texts(self, role: str) -> list[str]:
        name = self.roles[role]
        self.used.add(role)
        if isinstance(self.source, Table):
            return self.source.text(name)
        if name not in self.source.arrays:
            return [self.source.text(name)]
        values = self.source.arrays[name]
        if values.dtype == "S1":
            return [row.tobytes().decode("latin-1").strip(" \0") for row in np.atleast_2d(values)]
        return [each.decode("latin-1") if isinstance(each, bytes) else str(each) for each in values.ravel()]

    def factor(self, role: str, factors: Factors) -> float:
        """What brings the column to the package's unit; 1 if it states none."""
        units = self.units(role)
        found = {factor_of(unit, factors) for unit in units}
        if None in found or len(found) > 1:
            raise self._unknown_unit(role)
        self.used.add(role)
        return (found.pop() if found else None) or 1.0

    def converted(self, role: str, factors: Factors) -> Floats:
        return self.factor(role, factors) * self.numbers(role)

    def degrees(self, role: str, axis: str = "") -> Floats:
        """An angle. `axis` has the initials of its positive and negative direction, as in "ns"."""
        name, said = self.roles[role], " ".join([*self.units(role), self.attribute(role, "positive")])
        said = _ANGLE_SPAN.sub(" ", said.replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
        words = re.split(r"[\s_,;.()\[\]]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", said).lower())
        matches = [found for word in words if (found := _ANGLE_WORD.fullmatch(word))]
        toward = {each["toward"][0] for each in matches if each["toward"]}
        if len(matches) < len(words) or len(toward) > 1 or not toward <= set(axis):
            raise self._unknown_unit(role)
        described = self.attribute(role, "long_name", "description")
        is_reversed = bool(toward) and toward == set(axis[1:])
        if axis and (_MAGNETIC.search(described) or (_REVERSED.search(described) and not is_reversed)):
            raise InputError(f"{name} is described as '{described}'; give geographic degrees north and east")
        values = self.numbers(role) * (180 / np.pi if any(each["radians"] for each in matches) else 1.0)
        if is_reversed and (values < 0).any() and not (values > 0).any():
            raise InputError(
                f"{name} is negative and counts south or west: which way is meant? Keep one mark"
            )
        return -values if is_reversed else values

    def place(self, latitude: str = "latitude", longitude: str = "longitude") -> tuple[Floats, Floats]:
        """Degrees north and east from the two roles, with NaN for impossible values."""
        if parts := [name for name in self.names if _PART_OF_ANGLE.fullmatch(column_key(name))]:
            raise InputError(
                f"the place seems to go on in {', '.join(parts)}; write it as signed decimal degrees"
            )
        return (
            within(self.degrees(latitude, "ns"), (-90, 90), self.roles[latitude]),
            within(self.degrees(longitude, "ew"), (-360, 360), self.roles[longitude]),
        )

    def notes(self) -> list[str]:
        """Phrases on what has been assumed, chosen and passed over so far, and on damaged rows and cells."""
        notes, told = [], {each.name for each in self.candidates.get("local_time", ())}
        for role in (role for role in self.roles if role in self.used):
            names = [each.name for each in self.candidates[role]]
            told.update(names)
            if others := [name for name in names if name not in self.roles.values()]:
                notes.append(f"of {' and '.join([names[0], *others])}, only {names[0]} was read")
        unused = {self.roles[role] for role in (*TIME_ALIASES, *PLACE_ALIASES) if role in self.roles}
        if left := [n for n in self.names if n not in told and (n in unused or looks_like_time_or_place(n))]:
            notes.append(f"the time and place were taken from other columns than {', '.join(left)}")
        damage = self.source.left_out.notes() if isinstance(self.source, Table) else []
        return [*damage, *notes, *self.remarks]

    def _unknown_unit(self, role: str) -> InputError:
        units = "' and '".join(self.units(role))
        return InputError(
            f"{self.roles[role]} is in '{units}', which is no known unit of {role.replace('_', ' ')}"
        )


def joined_alike(parts: Sequence[Table]) -> list[Table]:
    """One table for each set of names and units. A repeated header keeps the units that it had before."""
    alike: dict[tuple[str, ...], list[Table]] = {}
    units: dict[tuple[str, ...], dict[str, str]] = {}
    for part in parts:
        names = tuple(part.names)
        units[names] = part.units or units.get(names, {})
        alike.setdefault((*names, *units[names].values()), []).append(part)
    if not parts[0].rows:
        raise InputError("the table has a header and no rows")
    return [
        replace(
            tables[0],
            rows=[row for table in tables for row in table.rows],
            lines=np.concatenate([table.lines for table in tables]),
        )
        for tables in alike.values()
    ]


def read_each(parts: Sequence[Columns], read: Callable[[Columns], _Read]) -> tuple[list[_Read], list[str]]:
    """What `read` gives for each part of a file, and the notes of all. Raises only if every part fails."""
    results, errors = {}, {}
    for number, part in enumerate(parts):
        try:
            results[number] = read(part)
        except InputError as error:
            errors[number] = error
    if not results:
        raise errors[0]
    notes = [note for number in results for note in parts[number].notes()]
    if errors:
        notes.append(f"{len(errors)} of {len(parts)} joined tables left out ({errors[min(errors)]})")
    return list(results.values()), list(dict.fromkeys(notes))
