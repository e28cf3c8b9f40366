"""The columns of a table of VTEC or densities, in text or netCDF, by the role that each plays."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.dates import parse_times
from tomo_core.formats.netcdf import MAX_SAMPLES, looks_like_netcdf
from tomo_core.formats.tables import Table, column_key, has_header, read_table
from tomo_core.geometry.timescales import from_datetime64
from tomo_core.netcdf_lock import NETCDF_LOCK

# As `column_key`s, the likeliest first. They include those of Madrigal and of Swarm.
_ALIASES = {
    "time": "time datetime timestamp timestamps utc utctime datetimeutc epoch ut1unix unixtime ut date",
    "date": "date",
    "year": "year yyyy",
    "month": "month",
    "day": "day",
    "doy": "doy dayofyear dayno",
    "hour": "hour hh",
    "minute": "minute min",
    "second": "second sec",
    "latitude": "latitude lat gdlat glat geolat geodeticlatitude gdlatr instrumentlatitude",
    "longitude": "longitude lon long glon gdlon geolon geodeticlongitude gdlonr instrumentlongitude",
    "altitude": "altitude alt gdalt height mslalt h",
    "radius": "radius",
    "vtec": "vtec verticaltec totalvtec tec totalelectroncontent",
    "density": "electrondensity ne density edens elecdens nelec plasmadensity ni iondensity nion",
    "log_density": "nel logne log10ne",
}
VALUE_ROLES = ("vtec", "density", "log_density")
# A unit in brackets, or one that ends the name as in `alt_km`.
_UNIT = re.compile(
    r"\s*[(\[](.*)[)\]]\s*$|[ _](deg\w*|k?m|tecu|utc|(?:per[ _]|el[ _/]?)?(?:c?m[ _^-]*3|cc))$", re.I
)
_WRITTEN_TIME = re.compile(r":|\d[-/.]\w+[-/.]\d|\dT\d|^(?:19|20)\d{12}$")
_CELLS_LOOKED_AT = 100
_BELOW_THOUSAND = ("latitude", "longitude", "vtec", "log_density", "hour", "minute", "second")


class RoleColumns(Protocol):
    """Columns of one length. `roles` gives the file's own name for each role that it has."""

    @property
    def roles(self) -> dict[str, str]: ...

    def units(self, role: str) -> str: ...

    def numbers(self, role: str) -> Floats: ...

    def dated_times(self) -> Floats | None:
        """UTC seconds since 1970, if the column of times says what it means; None for bare numbers."""
        ...

    def notes(self) -> list[str]:
        """Sentences on what has been left out so far."""
        ...


def looks_like_reference(content: bytes) -> bool:
    """An ionosonde's table may have a column of TEC too, and is none."""
    return looks_like_netcdf(content) or has_header(content, _is_header)


def reference_columns(content: bytes) -> RoleColumns:
    if looks_like_netcdf(content):
        return _netcdf_columns(content)
    table = read_table(content, _is_header)
    if not table.rows:
        raise InputError("the table has a header and no rows")
    return _TextColumns(table, _with_value(_roles(table.names), table.names))


def _roles(names: Iterable[str]) -> dict[str, str]:
    names = list(names)
    known = {column_key(_UNIT.sub("", name)): name for name in names} | {column_key(n): n for n in names}
    found = {role: [known[key] for key in keys.split() if key in known] for role, keys in _ALIASES.items()}
    return {role: matches[0] for role, matches in found.items() if matches}


def _with_value(roles: dict[str, str], names: Iterable[str]) -> dict[str, str]:
    if roles.keys().isdisjoint(VALUE_ROLES):
        raise InputError(
            f"found neither vtec nor electron_density among {', '.join(names) or 'no variables'}"
        )
    return roles


def _is_header(keys: list[str]) -> bool:
    """A key has lost the brackets around its unit. A title's words are told by those that name nothing."""
    unit = r"(?:deg\w*|k?m|tecu|ut[c1]?|s|[ne]|(?:x?1[e0]\d+|log\w*|per|el|1)?(?:c?m[3³]|cc)|\d\w*)?"
    found = [
        next(
            (
                role
                for role, own in _ALIASES.items()
                if re.fullmatch(f"(?:{own.replace(' ', '|')}){unit}", key)
            ),
            "",
        )
        for key in keys
    ]
    is_prose = not {"is", "of", "and", "the", "from", "in", "by", "with"}.isdisjoint(keys)
    is_ionosonde = not {"cs", "fof2"}.isdisjoint(keys)
    has_roles = not set(found).isdisjoint(VALUE_ROLES) and not set(found).isdisjoint(("time", "year"))
    return has_roles and not is_prose and not is_ionosonde


def _named_unit(name: str) -> str:
    found = _UNIT.search(name)
    return (found[1] or found[2] or "").strip() if found else ""


@dataclass(frozen=True)
class _TextColumns:
    table: Table
    roles: dict[str, str]

    def units(self, role: str) -> str:
        name = self.roles[role]
        return _named_unit(name) or self.table.units.get(name, "").strip("()[] -")

    def numbers(self, role: str) -> Floats:
        return self.table.numbers(self.roles[role], below_thousand=role in _BELOW_THOUSAND)

    def dated_times(self) -> Floats | None:
        if not any(map(_WRITTEN_TIME.search, self.table.text(self.roles["time"])[:_CELLS_LOOKED_AT])):
            return None
        return self.table.times(self.roles["time"], self.roles.get("date"))

    def notes(self) -> list[str]:
        return self.table.left_out.notes()


@dataclass(frozen=True)
class _NetcdfColumns:
    """Each variable is spread over the dimensions of the measured one, and flattened."""

    variables: dict[str, xr.Variable]
    roles: dict[str, str]
    sizes: dict[str, int]

    def units(self, role: str) -> str:
        return str(self.variables[role].attrs.get("units", _named_unit(self.roles[role]))).strip()

    def numbers(self, role: str) -> Floats:
        try:
            return self._flat(role).astype(float)
        except (TypeError, ValueError):
            raise InputError(f"{self.roles[role]} does not hold numbers") from None

    def dated_times(self) -> Floats | None:
        values = self._flat("time")
        if values.dtype.kind in "fiu":
            return None
        if values.dtype.kind == "M":
            return from_datetime64(values)
        return parse_times([str(cell) for cell in values.astype(str)], np.arange(1, values.size + 1))

    def notes(self) -> list[str]:
        return []

    def _flat(self, role: str) -> np.ndarray:
        variable = self.variables[role]
        variable = variable.squeeze([name for name, size in variable.sizes.items() if size == 1])
        if not self.sizes.keys() >= set(variable.dims):
            raise InputError(f"{self.roles[role]} has other dimensions than the measured values")
        return variable.set_dims(self.sizes).values.ravel()


def _netcdf_columns(content: bytes) -> _NetcdfColumns:
    engine = "scipy" if content.startswith((b"CDF\x01", b"CDF\x02")) else "netcdf4"
    try:
        with (
            NETCDF_LOCK,
            xr.open_dataset(content, engine=engine, decode_times=False, decode_timedelta=False) as file,
        ):
            names = list(map(str, file.variables))
            roles = _with_value(_roles(names), names)
            if max(file[name].size for name in roles.values()) > MAX_SAMPLES:
                raise InputError(f"more than the limit of {MAX_SAMPLES:,} samples a variable")
            variables = {role: file.variables[name].load() for role, name in roles.items()}
            site = {
                role: name for role, name in _roles(file.attrs).items() if role in ("latitude", "longitude")
            }
            variables = {
                role: xr.Variable((), np.ravel(file.attrs[name])[0]) for role, name in site.items()
            } | variables
    except InputError:
        raise
    except Exception as error:  # Both libraries fail on damaged bytes in ways that they do not document.
        raise InputError("the netCDF file is cut off or damaged") from error
    if "time" in variables:
        variables["time"] = _decoded(variables["time"], roles["time"])
    measured = next(variables[role] for role in VALUE_ROLES if role in variables)
    return _NetcdfColumns(variables, site | roles, {str(name): size for name, size in measured.sizes.items()})


def _decoded(time: xr.Variable, name: str) -> xr.Variable:
    try:
        return xr.coders.CFDatetimeCoder(use_cftime=False).decode(time).load()
    except (ValueError, OverflowError):
        raise InputError(f"cannot read {name} in '{time.attrs.get('units')}' as dates") from None
