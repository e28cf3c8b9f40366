"""The columns of a TIP file, netCDF or text, by the role that each plays."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.dates import parse_times
from tomo_core.formats.netcdf import NetcdfFile, looks_like_netcdf, read_netcdf
from tomo_core.formats.tables import Table, column_key, has_header, read_table
from tomo_core.options import TipVariables

SIGNALS = ("counts", "count_rate", "radiance")
# As `column_key`s, the likeliest first.
_ALIASES = {
    "time": "time datetime timestamp utc utctime datetimeutc gpstime gpsseconds epoch ut date",
    "latitude": "latitude lat geolat glat satlat sclat latleo",
    "longitude": "longitude lon long geolon glon satlon sclon lonleo",
    "altitude": "altitude alt mslalt height satalt scalt altleo",
    "counts": "counts count rawcounts tipcounts photoncounts cts",
    "count_rate": "countrate rate cps countspersecond countss countssec",
    "radiance": "radiance rad intensity brightness rayleighs radiance1356",
    "sensitivity": "sensitivity sens",
    "integration_time": "integrationtime inttime exposure exposuretime",
    "date": "date day",
    "satellite": "satellite sat leoid spacecraft filestamp",
}
# A unit in brackets, or one that ends the name as in `lat_deg`.
_UNIT = re.compile(r"\s*[(\[](.*)[)\]]\s*$|[ _](deg\w*|k?m|k?r|utc|(?<!counts.)s(?:ec)?)$", re.I)
_PER_SECOND = re.compile(r".*(?:/ ?s(?:ec(?:ond)?)?|s\^?-1|per second)|hz|cps", re.I)
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d[\d:.,]*\s*(?:[AP]M)?", re.I)
_BELOW_THOUSAND = ("latitude", "longitude", "integration_time")


@dataclass(frozen=True)
class Columns:
    """`roles` gives the name of the variable, column or global attribute that plays each role."""

    source: NetcdfFile | Table
    names: list[str]
    roles: dict[str, str]

    def units(self, role: str) -> str:
        name = self.roles[role]
        if isinstance(self.source, NetcdfFile) and name in self.source.arrays:
            return self.source.units(name)
        found = _UNIT.search(name)
        return (found[1] or found[2] or "").strip() if found else ""

    def numbers(self, role: str) -> Floats:
        name = self.roles[role]
        if isinstance(self.source, Table):
            return self.source.numbers(name, below_thousand=role in _BELOW_THOUSAND)
        if name not in self.source.arrays:
            return np.array(self.source.number(name))
        return self.source.values(name).squeeze()

    def texts(self, role: str) -> list[str]:
        name = self.roles[role]
        if isinstance(self.source, Table):
            return self.source.text(name)
        if name not in self.source.arrays:
            return [self.source.text(name)]
        values = self.source.arrays[name]
        if values.dtype == "S1":
            return [row.tobytes().decode("latin-1").strip(" \0") for row in np.atleast_2d(values)]
        return [str(value) for value in values.ravel()]

    def written_times(self) -> Floats | None:
        """The times if they are spelt out, in one column or as date and time; None if they are numbers."""
        if isinstance(self.source, NetcdfFile):
            stored = self.source.arrays.get(self.roles["time"])
            if stored is None or stored.dtype.kind in "fiu":
                return None
        cells = self.texts("time")
        if not any(re.search(r":|\d[-/]\w+[-/]\d|\dT\d", cell) for cell in cells[:100]):
            return None
        if isinstance(self.source, Table):
            return self.source.times(self.roles["time"], self.roles.get("date"))
        if "date" in self.roles and any(map(_CLOCK_ALONE.fullmatch, cells[:100])):
            cells = [cell and f"{day} {cell}" for day, cell in zip(self.texts("date"), cells, strict=True)]
        return parse_times(cells, np.arange(1, len(cells) + 1))

    def notes(self) -> list[str]:
        """What was left out of a table, in its rows and in the columns that have been read."""
        return self.source.left_out.notes() if isinstance(self.source, Table) else []

    def lacking(self, what: str, setting: str) -> InputError:
        return InputError(f"found no {what} among {', '.join(self.names) or 'no variables'}; set {setting}")


def open_columns(content: bytes, variables: TipVariables) -> Columns:
    if looks_like_netcdf(content):
        return netcdf_columns(read_netcdf(content), variables)
    table = _table(content, variables)
    if not table.rows:
        raise InputError("the table has a header and no rows")
    return _with_rate(Columns(table, table.names, _roles(table.names, variables)))


def netcdf_columns(file: NetcdfFile, variables: TipVariables) -> Columns:
    constants = {
        role: name
        for role, name in _roles(file.attributes, variables).items()
        if role in ("sensitivity", "integration_time", "satellite")
    }
    return _with_rate(Columns(file, list(file.arrays), constants | _roles(file.arrays, variables)))


def is_tip_table(content: bytes, variables: TipVariables) -> bool:
    return has_header(content, partial(_is_header, variables))


def has_tip_roles(roles: Iterable[str]) -> bool:
    found = set(roles)
    return found >= {"time", "latitude", "longitude"} and not found.isdisjoint(SIGNALS)


def _spellings(variables: TipVariables) -> dict[str, list[str]]:
    """A name from the settings replaces the role's aliases, and is no alias of any other role."""
    mapped = {role: column_key(name) for role, name in variables.model_dump().items() if name}
    return {
        role: [mapped[role]] if role in mapped else [a for a in aliases.split() if a not in mapped.values()]
        for role, aliases in _ALIASES.items()
    }


def _roles(names: Iterable[str], variables: TipVariables) -> dict[str, str]:
    names = list(names)
    known = {column_key(_UNIT.sub("", name)): name for name in names} | {column_key(n): n for n in names}
    found = {
        role: [known[key] for key in keys if key in known] for role, keys in _spellings(variables).items()
    }
    return {role: matches[0] for role, matches in found.items() if matches}


def _is_header(variables: TipVariables, keys: list[str]) -> bool:
    """A key has lost the brackets around its unit, so only its start counts."""
    spellings = _spellings(variables).items()
    return has_tip_roles(role for role, own in spellings if any(key.startswith(tuple(own)) for key in keys))


def _table(content: bytes, variables: TipVariables) -> Table:
    """The words above the numbers are tried first, because a title can name the columns too."""
    try:
        table = read_table(content)
        if has_tip_roles(_roles(table.names, variables)) or not is_tip_table(content, variables):
            return table
    except InputError:
        if not is_tip_table(content, variables):
            raise
    return read_table(content, partial(_is_header, variables))


def _with_rate(columns: Columns) -> Columns:
    """Counts whose unit is per second are a count rate."""
    if "counts" not in columns.roles or not _PER_SECOND.fullmatch(columns.units("counts")):
        return columns
    roles = {"count_rate" if role == "counts" else role: name for role, name in columns.roles.items()}
    return Columns(columns.source, columns.names, roles | {"count_rate": columns.roles["counts"]})
