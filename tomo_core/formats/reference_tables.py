"""Tables of VTEC along a track, of density profiles and of in-situ densities, as CSV or netCDF."""

import re
import unicodedata

import numpy as np
import pandas as pd

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile
from tomo_core.formats.reference_columns import VALUE_ROLES, RoleColumns, reference_columns
from tomo_core.geometry.ellipsoid import to_geodetic, wrap_longitude
from tomo_core.geometry.timescales import DAY_S, HOUR_S, from_datetime64
from tomo_core.records.reference import Reference, ReferenceKind

# What is possible, after conversion. Fill values such as -999, 999.9 and 9999 lie outside.
# An altimeter's noise of some TECU makes negative values, and leaving them out would bias the rest.
_LIMITS = {
    "time": (315_964_800.0, 3_471_292_800.0),  # 1980 to 2080
    "latitude": (-90.0, 90.0),
    "longitude": (-360.0, 360.0),
    "altitude": (50.0, 50_000.0),
    "vtec": (-30.0, 500.0),
    "density": (1e6, 1e14),
}
_FILLS = (-1.0, 999.0, 999.9, 9999.0, 9999.9, 9999.99, 99999.0, 99999.9, 999999.0, 9999999.0)
# No density reaches 1e7 cm^-3, and any table's larger ones pass 1e8 m^-3. Below 100, there must be a factor.
_USUAL_CM3, _USUAL_M3 = (1e2, 1e7), (1e8, 1e14)
_DENSITY_UNIT = re.compile(
    r"(log(?:10)?)?x?(?:(?:1e\+?|10)(\d\d?))?(?:per|el|electrons|e|n|1|#)?(?:(c?m)-?3|(cc))"
)
_TEC_UNITS = {r"tec(u|units?)?|(1e\+?|10)16(el|electrons)?m-?2": 1.0, r"(el|electrons|1)?m-?2": 1e-16}
_LENGTH_UNITS = {"km|kilomet.*": 1.0, "m|met.*": 1e-3}
_ANGLE_UNITS = {"deg.*|°.*|[ne]": 1.0, "rad.*": 180 / np.pi}
_METRES_ABOVE = 50_000.0
# A radar's beam may slant, so levels that share a time are one profile within cells of this size.
_PROFILE_CELL_DEG = 5.0
# More than a satellite climbs within a time that is written to the minute.
_LEAST_PROFILE_KM = 15.0


def read_reference(file: InputFile, site: tuple[float, float] | None = None) -> Reference:
    """The measurements in a file. `site` is the latitude and longitude for a table that gives none."""
    columns, notes = reference_columns(file.content), list[str]()
    role = _measured_role(columns, notes)
    value = _vtec(columns) if role == "vtec" else _density(columns, role, notes)
    place = _place(columns, site, role != "vtec", notes)
    samples = pd.DataFrame({"time": _times(columns), **place, "value": value})
    usable = samples.dropna(subset=samples.columns.drop("altitude") if role == "vtec" else None)
    if usable.empty:
        raise InputError("no row has a time, a place and a value")
    if lost := len(samples) - len(usable):
        notes.append(
            f"{lost:,} of {len(samples):,} rows lack a possible time, place or value, and were left out."
        )
    usable = usable.drop_duplicates().sort_values("time", kind="stable", ignore_index=True)
    kind = ReferenceKind.VTEC if role == "vtec" else _kind_of_densities(usable)
    return Reference(file.name, kind, usable, (*columns.notes(), *notes))


def _measured_role(columns: RoleColumns, notes: list[str]) -> str:
    """Beside a density at a height, a TEC is usually a satellite's upward one, which is no total."""
    present = [role for role in VALUE_ROLES if role in columns.roles]
    has_height = "altitude" in columns.roles or "radius" in columns.roles
    role = next((each for each in present if each != "vtec" and has_height), present[0])
    if len(present) > 1:
        names = " and ".join(columns.roles[each] for each in present)
        notes.append(f"Of {names}, only {columns.roles[role]} was read.")
    return role


def _spelling(units: str) -> str:
    plain = unicodedata.normalize("NFKC", units).lower().replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[\s_^*/.(){}]", "", plain).replace("\N{MULTIPLICATION SIGN}", "x")


def _converted(columns: RoleColumns, role: str, factors: dict[str, float]) -> Floats:
    units = columns.units(role)
    factor = next(
        (each for spelling, each in factors.items() if re.fullmatch(spelling, _spelling(units))), None
    )
    if units and factor is None:
        raise InputError(f"{columns.roles[role]} is in '{units}', which is no known unit of {role}")
    return columns.numbers(role) * (factor or 1.0)


def _possible(values: Floats, role: str, name: str) -> Floats:
    lowest, highest = _LIMITS[role]
    possible = (values >= lowest) & (values <= highest)
    if possible.sum() < np.isfinite(values).sum() / 2:
        raise InputError(
            f"{name} lies mostly outside {lowest:g} to {highest:g}; check its unit and fill values"
        )
    return np.where(possible, values, np.nan)


def _vtec(columns: RoleColumns) -> Floats:
    return _possible(_converted(columns, "vtec", _TEC_UNITS), "vtec", columns.roles["vtec"])


def _density(columns: RoleColumns, role: str, notes: list[str]) -> Floats:
    """In m^-3. Without a unit, the size of the values tells m^-3 from cm^-3."""
    name, units, values = columns.roles[role], columns.units(role), columns.numbers(role)
    values = np.where(
        (values > 0) & ~np.isin(values.astype(np.float32), np.array(_FILLS, np.float32)), values, np.nan
    )
    if np.isnan(values).all():
        raise InputError(f"{name} holds no positive value")
    unit = _DENSITY_UNIT.fullmatch(_spelling(units))
    if units and not unit:
        raise InputError(f"{name} is in '{units}', which is no known unit of density; write m-3 or cm-3")
    if role == "log_density" or (unit and unit[1]):
        with np.errstate(over="ignore"):
            values = 10.0**values
    if unit:
        return _possible(values * 10.0 ** int(unit[2] or 0) * (1 if unit[3] == "m" else 1e6), "density", name)
    large = np.nanpercentile(values, 90, method="lower")
    for (lowest, highest), factor, called in ((_USUAL_M3, 1.0, "m-3"), (_USUAL_CM3, 1e6, "cm-3")):
        if lowest <= large <= highest:
            notes.append(f"{name} has no unit, and from its size was taken to be in {called}.")
            return _possible(values * factor, "density", name)
    raise InputError(
        f"cannot tell the unit of {name} from values near {large:.3g}; name it like '{name} (1e11 m-3)'"
    )


def _place(
    columns: RoleColumns, site: tuple[float, float] | None, needs_altitude: bool, notes: list[str]
) -> dict[str, Floats | float]:
    latitude: Floats | float
    longitude: Floats | float
    if "latitude" in columns.roles and "longitude" in columns.roles:
        latitude, longitude = (
            _possible(_converted(columns, role, _ANGLE_UNITS), role, columns.roles[role])
            for role in ("latitude", "longitude")
        )
    elif site:
        latitude, longitude = site
    else:
        raise InputError("found no columns latitude and longitude; for a fixed instrument, give --site")
    altitude: Floats | float = np.nan
    if needs_altitude and "altitude" in columns.roles:
        altitude = _possible(_km(columns, "altitude", notes), "altitude", columns.roles["altitude"])
    elif needs_altitude and "radius" in columns.roles:
        latitude, altitude = _from_geocentric(latitude, _km(columns, "radius", notes))
        altitude = _possible(altitude, "altitude", f"the altitude from {columns.roles['radius']}")
        notes.append(f"Beside {columns.roles['radius']}, the latitudes were taken to be geocentric.")
    elif needs_altitude:
        raise InputError("found no column altitude, which densities need")
    return {"latitude": latitude, "longitude": wrap_longitude(longitude)[()], "altitude": altitude}


def _km(columns: RoleColumns, role: str, notes: list[str]) -> Floats:
    values = _converted(columns, role, _LENGTH_UNITS)
    if not columns.units(role) and (values > _METRES_ABOVE).sum() > np.isfinite(values).sum() / 2:
        notes.append(f"{columns.roles[role]} has no unit, and from its size was taken to be in metres.")
        return values / 1000
    return np.where(np.isin(values, _FILLS[3:]), np.nan, values)


def _from_geocentric(latitude: Floats | float, radius: Floats) -> tuple[Floats, Floats]:
    angle = np.radians(latitude)
    position = np.stack([radius * np.cos(angle), 0 * radius, radius * np.sin(angle)], axis=-1)
    known = np.isfinite(position).all(axis=-1)
    geodetic = np.full((3, radius.size), np.nan)
    geodetic[:, known] = to_geodetic(position[known])
    return geodetic[0], geodetic[2]


def _times(columns: RoleColumns) -> Floats:
    """Written times, or else the calendar's columns, or else seconds since 1970."""
    roles = columns.roles
    time = columns.dated_times() if "time" in roles else None
    if time is not None and "hour" in roles and not (time % DAY_S > 0).any():
        time = time + _clock(columns)
    if time is None and "year" in roles and "hour" in roles:
        time = _midnights(columns) + _clock(columns)
    if time is None and "time" in roles and _counts_from_1970(columns):
        time = columns.numbers("time")
    if time is None:
        raise InputError(
            "found no times that can be read; write a column time like 2015-01-01T12:00:00, or columns year, "
            "month, day and hour, or in netCDF give time a unit like 'seconds since 2015-01-01'"
        )
    if np.isfinite(time).sum() > 1 and not (time % DAY_S > 0).any():
        raise InputError("the times are dates without a time of day")
    return _possible(time, "time", "the time in seconds since 1970")


def _counts_from_1970(columns: RoleColumns) -> bool:
    """Seconds since 1980 or 2000 are as large, so only the name or the unit can tell."""
    return bool(
        re.search(
            "unix|posix|1970|^timestamps?$",
            f"{columns.roles['time']} {columns.units('time')}".lower().strip(),
        )
    )


def _midnights(columns: RoleColumns) -> Floats:
    year = columns.numbers("year")
    later: Floats
    if {"month", "day"} <= columns.roles.keys():
        parts, later = {"month": columns.numbers("month"), "day": columns.numbers("day")}, np.zeros(1)
    elif "doy" in columns.roles:
        parts, later = {"month": np.ones_like(year), "day": np.ones_like(year)}, columns.numbers("doy") - 1
    else:
        raise InputError("beside year there must be columns month and day, or doy")
    dates = pd.to_datetime(pd.DataFrame({"year": year, **parts}), errors="coerce")
    return (
        from_datetime64(dates.to_numpy())
        + np.where((later >= 0) & (later < 366), np.floor(later), np.nan) * DAY_S
    )


def _clock(columns: RoleColumns) -> Floats:
    seconds = {"hour": HOUR_S, "minute": 60.0, "second": 1.0}
    clock = np.sum(
        [columns.numbers(role) * each for role, each in seconds.items() if role in columns.roles], axis=0
    )
    return np.where((clock >= 0) & (clock <= DAY_S), clock, np.nan)


def _kind_of_densities(samples: pd.DataFrame) -> ReferenceKind:
    """They are profiles if most samples share their time and place with one at another altitude."""
    cells = [samples.time, samples.latitude // _PROFILE_CELL_DEG, samples.longitude // _PROFILE_CELL_DEG]
    heights = samples.altitude.groupby(cells)
    is_level = heights.transform("max") - heights.transform("min") > _LEAST_PROFILE_KM
    return ReferenceKind.PROFILES if is_level.mean() > 0.5 else ReferenceKind.IN_SITU
