"""Measured VTEC, density profiles and in-situ densities, from text, netCDF, HDF5 or CDF."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.array_tables import is_array_file, read_array_tables
from tomo_core.formats.column_times import utc_times
from tomo_core.formats.columns import (
    LENGTH_UNITS,
    PLACE_ALIASES,
    TIME_ALIASES,
    TIME_KEY,
    Columns,
    find_roles,
    joined_alike,
    read_each,
    spelling,
    within,
)
from tomo_core.formats.files import InputFile
from tomo_core.formats.tables import column_key, has_header, read_parts
from tomo_core.geometry.ellipsoid import along_beam, beam_range, to_geodetic, wrap_longitude
from tomo_core.geometry.timescales import DAY_S
from tomo_core.records.reference import Reference, ReferenceKind

# They include the names of Madrigal and of Swarm, whose former `Ne` is now `N_ion`.
_LOGARITHMS, _UNCORRECTED = "nel logne log10ne popl", "pop popl"
_ALIASES = {
    **TIME_ALIASES,
    **PLACE_ALIASES,
    "altitude": f"{PLACE_ALIASES['altitude']} h",
    "radius": "radius",
    "site_latitude": "gdlatr instrumentlatitude sitelatitude sitelat",
    "site_longitude": "gdlonr instrumentlongitude sitelongitude sitelon",
    "site_altitude": "galtr instrumentaltitude sitealtitude sitealt",
    "range": "range",
    "azimuth": "azm az1 azimuth az",
    "elevation": "elm el1 elevation elev el",
    "end_azimuth": "az2",
    "end_elevation": "el2",
    "vtec": "vtec verticaltec totalvtec tec totalelectroncontent",
    "density": "electrondensity ne density edens elecdens nion nelec plasmadensity ni iondensity "
    f"nel logne log10ne {_UNCORRECTED}",
}
_SITE = ("site_latitude", "site_longitude", "site_altitude")
_BEAM = ("range", "azimuth", "elevation", "end_azimuth", "end_elevation")
# A header's keys have lost the brackets around their units.
_VALUE_KEY = re.compile(
    f"(?:{_ALIASES['vtec']} {_ALIASES['density']})".replace(" ", "|")
    + r"(?:k?m|tecu?|(?:x?1[e0]\d+|lo?g\w*|per|el|1)?(?:c?m[3³]|cc)|\d\w*)?"
)
_PROSE = {"is", "of", "and", "the", "from", "in", "by", "with"}

# What is possible, after conversion. Fill values such as -999, 999.9 and 9999 lie outside.
# An altimeter's noise of some TECU makes negative values, and leaving them out would bias the rest.
_LIMITS = {
    "time": (315_964_800.0, 3_471_292_800.0),  # 1980 to 2080
    "altitude": (50.0, 50_000.0),
    "vtec": (-30.0, 500.0),
    "density": (1e6, 1e14),
}
_FILLS = (-1.0, 999.0, 999.9, 9999.0, 9999.9, 9999.99, 99999.0, 99999.9, 999999.0, 9999999.0)
# No density reaches 1e7 cm^-3, and any table's larger ones pass 1e8 m^-3. Below 100, there must be a factor.
_USUAL_CM3, _USUAL_M3 = (1e2, 1e7), (1e8, 1e14)
_DENSITY_UNIT = re.compile(
    r"(lo?g(?:10)?)?x?(?:(?:1e\+?|10)(\d\d?))?(?:el|electrons|e|n|1|#)?(?:per)?(?:(c?m)-?3|(cc))"
)
_TEC_UNITS = {
    r"tec(u|units?)?|(1e\+?|10)16(el|electrons)?(per)?m-?2": 1.0,
    r"(el|electrons|1)?(per)?m-?2": 1e-16,
}
_METRES_ABOVE = 50_000.0
# A radar's beam may slant, so levels that share a time are one profile within cells of this size.
_PROFILE_CELL_DEG = 5.0
# More than a satellite climbs within a time that is written to the minute.
_LEAST_PROFILE_KM = 15.0
# A beam that is steeper than this misses the zenith by under 15 km at the F2 peak.
_UPRIGHT_DEG = 88.0
# The height at which a slanted ray's VTEC is usually placed.
_SHELL_KM = 350.0

_Place = tuple[Floats, Floats, Floats]


def looks_like_reference(content: bytes) -> bool:
    return is_array_file(content) or has_header(content, _is_header)


def read_reference(file: InputFile, site: tuple[float, float] | None = None) -> Reference:
    """The measurements in a file. `site` is the latitude and longitude for a table that gives none."""
    parts = _parts(file.content)
    role = _measured_role(parts[0].roles)
    tables, notes = read_each(parts, partial(_samples, role=str(role), site=site))
    samples = pd.concat(tables)
    usable = samples.dropna(subset=samples.columns.drop("altitude") if role == "vtec" else None)
    if usable.empty:
        raise InputError("no row has a time, a place and a value")
    if lost := len(samples) - len(usable):
        notes.append(
            f"{lost:,} of {len(samples):,} rows lack a possible time, place or value, and were left out"
        )
    usable = usable.drop_duplicates().sort_values("time", kind="stable", ignore_index=True)
    kind = ReferenceKind.VTEC if role == "vtec" else _kind_of_densities(usable)
    sentences = (
        re.sub(r"^(of|the|only|beside) ", lambda word: word[0].title(), f"{note}.") for note in notes
    )
    return Reference(file.name, kind, usable, tuple(sentences))


def _is_header(keys: list[str]) -> bool:
    """A title is told by words that name nothing. An ionosonde's table may have a column of TEC too."""
    has_roles = any(map(_VALUE_KEY.fullmatch, keys)) and any(map(TIME_KEY.fullmatch, keys))
    return has_roles and _PROSE.isdisjoint(keys) and {"cs", "fof2"}.isdisjoint(keys)


def _parts(content: bytes) -> list[Columns]:
    """The file's tables or groups that hold measurements."""
    if is_array_file(content):
        parts, names = read_array_tables(content, _ALIASES, _measured_role)
    else:
        tables = joined_alike(read_parts(content, _is_header))
        parts, names = [Columns(each, find_roles(each.names, _ALIASES)) for each in tables], tables[0].names
    if not parts or not _measured_role(parts[0].roles):
        raise InputError(
            f"found neither vtec nor electron_density among {', '.join(names) or 'no variables'}"
        )
    return parts


def _measured_role(roles: Mapping[str, object]) -> str | None:
    """Beside a density at a height, a TEC is usually a satellite's upward one, which is no total."""
    has_height = not roles.keys().isdisjoint(("altitude", "radius", "range"))
    return next((role for role in ("density", "vtec")[:: 1 if has_height else -1] if role in roles), None)


def _samples(columns: Columns, role: str, site: tuple[float, float] | None) -> pd.DataFrame:
    roles = columns.roles
    if role not in roles:
        raise InputError(f"it has no column of {role}, as the first has")
    if "vtec" in roles and "density" in roles:
        columns.remarks.append(f"of {roles['vtec']} and {roles['density']}, only {roles[role]} was read")
    if role == "vtec":
        value = within(columns.converted("vtec", _TEC_UNITS), _LIMITS["vtec"], roles["vtec"])
    else:
        value = _density(columns)
    latitude, longitude, altitude = _place(columns, site, role != "vtec")
    time = utc_times(columns)
    if np.isfinite(time).sum() > 1 and not (time % DAY_S > 0).any():
        columns.remarks.append("the times all fall on midnight; check that they are more than dates")
    time = within(time, _LIMITS["time"], "the time in seconds since 1970")
    values = np.broadcast_arrays(np.atleast_1d(time), latitude, wrap_longitude(longitude), altitude, value)
    return pd.DataFrame(
        dict(zip(("time", "latitude", "longitude", "altitude", "value"), values, strict=True))
    )


def _density(columns: Columns) -> Floats:
    """In m^-3. Without a unit, the size of the values tells m^-3 from cm^-3."""
    name, units, values = columns.roles["density"], columns.units("density"), columns.numbers("density")
    values = np.where(
        (values > 0) & ~np.isin(values.astype(np.float32), np.array(_FILLS, np.float32)), values, np.nan
    )
    if np.isnan(values).all():
        raise InputError(f"{name} holds no positive value")
    stated = {_density_unit(name, unit) for unit in units}
    if len(stated) > 1:
        raise InputError(f"{name} is said to be in both '{units[0]}' and '{units[1]}'")
    is_logarithm, factor = stated.pop() if stated else (False, None)
    key = column_key(name).removesuffix(column_key(columns.candidates["density"][0].unit))
    if key in _UNCORRECTED.split():
        columns.remarks.append(
            f"the density {name} is uncorrected: it is too low where the electrons are hotter than the ions"
        )
    if is_logarithm or key in _LOGARITHMS.split():
        with np.errstate(over="ignore"):
            values = 10.0**values
    if factor:
        return within(values * factor, _LIMITS["density"], name)
    large = np.nanpercentile(values, 90, method="lower")
    for (lowest, highest), factor, called in ((_USUAL_M3, 1.0, "m-3"), (_USUAL_CM3, 1e6, "cm-3")):
        if lowest <= large <= highest:
            columns.remarks.append(f"{name} has no unit, and from its size was taken to be in {called}")
            return within(values * factor, _LIMITS["density"], name)
    raise InputError(
        f"cannot tell the unit of {name} from values near {large:.3g}; name it like '{name} (1e11 m-3)'"
    )


def _density_unit(name: str, unit: str) -> tuple[bool, float]:
    """Whether the values are logarithms, and the factor to m^-3."""
    if not (found := _DENSITY_UNIT.fullmatch(spelling(unit))):
        raise InputError(f"{name} is in '{unit}', which is no known unit of density; write m-3 or cm-3")
    return bool(found[1]), 10.0 ** int(found[2] or 0) * (1 if found[3] == "m" else 1e6)


def _place(columns: Columns, site: tuple[float, float] | None, needs_altitude: bool) -> _Place:
    """Geodetic degrees and km. A radar's values lie along its beam, unless the table places each itself."""
    roles = columns.roles
    is_placed = "latitude" in roles and "longitude" in roles
    if is_placed:
        latitude, longitude = columns.place()
        columns.used.update(_SITE)
    elif "site_latitude" in roles and "site_longitude" in roles:
        latitude, longitude = columns.place("site_latitude", "site_longitude")
        columns.used.update(_SITE)
    elif site:
        latitude, longitude = map(np.array, site)
    else:
        raise InputError("found no columns latitude and longitude; for a fixed instrument, give --site")
    altitude = np.array(np.nan)
    if needs_altitude and "altitude" in roles:
        altitude = within(_km(columns, "altitude"), _LIMITS["altitude"], roles["altitude"])
    elif needs_altitude and "radius" in roles:
        latitude, altitude = _from_geocentric(latitude, _km(columns, "radius"))
        altitude = within(altitude, _LIMITS["altitude"], f"the altitude from {roles['radius']}")
        columns.remarks.append(f"beside {roles['radius']}, the latitudes were taken to be geocentric")
    elif needs_altitude and not ("range" in roles and _has_beam(columns)):
        raise InputError("found no column altitude, which densities need; or else range and elevation")
    place = latitude, longitude, altitude
    return _on_beam(columns, place, is_placed, needs_altitude) if _has_beam(columns) else place


def _has_beam(columns: Columns) -> bool:
    """Without an azimuth or a range, a column named `elevation` may be a station's height."""
    roles = columns.roles
    is_angle = "azimuth" in roles or "range" in roles or roles.get("elevation", "").lower() in ("elm", "el1")
    return "elevation" in roles and is_angle


def _on_beam(columns: Columns, place: _Place, is_placed: bool, needs_altitude: bool) -> _Place:
    (latitude, longitude, altitude), roles = place, columns.roles
    columns.used.update(_BEAM)
    by_range = needs_altitude and roles.keys().isdisjoint(("altitude", "radius"))
    # One place for values at several heights on a tilted beam can only be the radar's own.
    is_site = not is_placed or (
        needs_altitude and not (_varies(latitude) or _varies(longitude)) and (by_range or _varies(altitude))
    )
    if not (is_site or by_range):
        return place
    elevation = within(_pointing(columns, "elevation"), (0, 180), roles["elevation"])
    is_tilted = bool((np.abs(elevation - 90) > 90 - _UPRIGHT_DEG).any())
    if is_site and is_tilted and "azimuth" not in roles:
        raise InputError(
            f"{roles['elevation']} says that the beam is tilted, and no column gives its azimuth"
        )
    azimuth = _pointing(columns, "azimuth") if "azimuth" in roles else np.array(0.0)
    ground = np.nan_to_num(_site_altitude(columns))
    beam = latitude, longitude, ground, azimuth, elevation
    distance = (
        _km(columns, "range") if by_range else beam_range(*beam, altitude if needs_altitude else _SHELL_KM)
    )
    north, east, up = along_beam(*beam, distance)
    if by_range:
        altitude = within(up, _LIMITS["altitude"], f"the altitude from {roles['range']}")
    if is_site and is_tilted:
        where = "along the beam" if needs_altitude else f"where the ray is {_SHELL_KM:g} km high"
        columns.remarks.append(
            f"the values were placed {where}, by {roles['azimuth']} and {roles['elevation']}"
        )
    return (north, east, altitude) if is_site else (latitude, longitude, altitude)


def _varies(values: Floats) -> bool:
    return np.unique(values[np.isfinite(values)]).size > 1


def _pointing(columns: Columns, role: str) -> Floats:
    """In degrees; for an antenna that moves during an integration, halfway between its start and its end."""
    start = within(columns.degrees(role), (-360, 720), columns.roles[role])
    if f"end_{role}" not in columns.roles or not columns.roles[role].endswith("1"):
        return start
    return start + wrap_longitude(columns.degrees(f"end_{role}") - start) / 2


def _site_altitude(columns: Columns) -> Floats:
    """In km. No ground lies 9 km high, so a larger number is in metres."""
    if "site_altitude" not in columns.roles:
        return np.array(0.0)
    values = columns.converted("site_altitude", LENGTH_UNITS)
    return np.where(np.abs(values) > 9, values / 1000, values)


def _km(columns: Columns, role: str) -> Floats:
    values = columns.converted(role, LENGTH_UNITS)
    if not columns.units(role) and (values > _METRES_ABOVE).sum() > np.isfinite(values).sum() / 2:
        columns.remarks.append(
            f"{columns.roles[role]} has no unit, and from its size was taken to be in metres"
        )
        return values / 1000
    return np.where(np.isin(values, _FILLS[3:]) | (values <= 0), np.nan, values)


def _from_geocentric(latitude: Floats, radius: Floats) -> tuple[Floats, Floats]:
    angle, radius = np.broadcast_arrays(np.radians(latitude), np.atleast_1d(radius))
    position = np.stack([radius * np.cos(angle), 0 * radius, radius * np.sin(angle)], axis=-1)
    known = np.isfinite(position).all(axis=-1)
    geodetic = np.full((3, radius.size), np.nan)
    geodetic[:, known] = to_geodetic(position[known])
    return geodetic[0], geodetic[2]


def _kind_of_densities(samples: pd.DataFrame) -> ReferenceKind:
    """They are profiles if most samples share their time and place with one at another altitude."""
    cells = [samples.time, samples.latitude // _PROFILE_CELL_DEG, samples.longitude // _PROFILE_CELL_DEG]
    heights = samples.altitude.groupby(cells)
    is_level = heights.transform("max") - heights.transform("min") > _LEAST_PROFILE_KM
    return ReferenceKind.PROFILES if is_level.mean() > 0.5 else ReferenceKind.IN_SITU
