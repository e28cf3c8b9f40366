"""CDAAC's ionPrf files. Only the rays and their TEC are read, never CDAAC's own density."""

import hashlib
import re
from datetime import datetime

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.names import OCCULTATION_ID, identify
from tomo_core.formats.netcdf import NetcdfFile
from tomo_core.geometry.timescales import DAY_S, gps_to_utc
from tomo_core.records.occultation import Occultation, occultation_id
from tomo_core.records.quality import GOOD, Quality
from tomo_core.records.track import Track

# Real files have 300 to 700.
MAX_LEVELS = 100_000
MIN_LEVELS = 10
UNKNOWN_SATELLITE = "UNKN"

# Each variable's lowest and highest possible value, and the spellings of its unit.
_VARIABLES = {
    "MSL_alt": (-200, 2500, "km|kilomet.*"),
    "GEO_lat": (-90, 90, "deg(?!.*(?:south|[ _]s$)).*"),
    "GEO_lon": (-360, 360, "deg(?!.*(?:west|w$)).*"),
    "OCC_azi": (-360, 360, "deg.*"),
    "TEC_cal": (-1e4, 1e5, "tec.*"),
}
_CENTURY_S = 36525 * DAY_S
_USUAL_GAP_TO_ORBIT_KM = 1.0
# Real tangent points drift by 80 km or more in all.
_LEAST_DRIFT_DEG = 1e-4


def is_ionprf(file: NetcdfFile) -> bool:
    return "TEC_cal" in file.arrays


def read_ionprf(file: NetcdfFile, name: str = "") -> Occultation:
    """The occultation in a file. `name` identifies it where the file's own stamp is missing."""
    altitude, latitude, longitude, azimuth, tec = _levels(file)
    _check_track(latitude, longitude, azimuth)
    track = Track(_times(file, altitude), latitude, longitude, altitude, azimuth)
    track.check_continuity()
    quality = Quality.UNCALIBRATED_TEC if file.number("icalib") == 0 else GOOD
    return Occultation(
        _identity(file, name, track, tec), track, tec, _orbit_altitude(file, altitude), quality=quality
    )


def _levels(file: NetcdfFile) -> Floats:
    """The variables at the levels where all are known, in order of rising altitude."""
    columns = [_column(file, name) for name in _VARIABLES]
    if len({column.size for column in columns}) > 1:
        raise InputError(f"{', '.join(_VARIABLES)} differ in length")
    table = np.array(columns)
    if not (np.isfinite(table).all() and (np.diff(table[0]) > 0).all()):
        table = table[:, np.isfinite(table).all(axis=0)]
        table = np.ascontiguousarray(table[:, np.unique(table[0], return_index=True)[1]])
    if table.shape[1] < MIN_LEVELS:
        raise InputError(f"only {table.shape[1]} usable levels; {MIN_LEVELS} are needed")
    if not table[-1].any():
        raise InputError("TEC_cal is zero at every level")
    return table


def _check_track(latitude: Floats, longitude: Floats, azimuth: Floats) -> None:
    """Raises unless the tangent points could be those of two orbiting satellites."""
    for name, values in {"GEO_lat": latitude, "GEO_lon": longitude, "OCC_azi": azimuth}.items():
        if not values.any():
            raise InputError(f"{name} is zero at every level")
    if max(np.ptp(latitude), np.ptp(longitude) * np.cos(np.radians(latitude[0]))) < _LEAST_DRIFT_DEG:
        raise InputError(f"the tangent point stands still at latitude {latitude[0]:g}, which no orbits allow")


def _column(file: NetcdfFile, name: str) -> Floats:
    lowest, highest, spellings = _VARIABLES[name]
    values = file.values(name)
    if values.ndim != 1 or values.size > MAX_LEVELS:
        raise InputError(
            f"{name} has the shape {values.shape}; the limit is {MAX_LEVELS:,} levels in one dimension"
        )
    if file.units(name) and not re.fullmatch(spellings, file.units(name), re.I):
        raise InputError(f"{name} is in '{file.units(name)}', which is not its unit in ionPrf files")
    possible = (values >= lowest) & (values <= highest)
    if possible.all():
        return values
    if np.isnan(values).all():
        raise InputError(f"{name} holds only fill values")
    if possible.sum() < np.isfinite(values).sum() / 2:
        raise InputError(f"{name} lies mostly outside {lowest:g} to {highest:g}")
    return np.where(possible, values, np.nan)


def _times(file: NetcdfFile, altitude: Floats) -> Floats:
    """A time for each level, between the three levels whose time the file gives."""
    levels = np.arange(altitude.size)
    anchors = {
        0.0: file.number("bottime"),
        float(np.interp(file.number("edmaxalt"), altitude, levels)): file.number("edmaxtime"),
        altitude.size - 1.0: file.number("toptime"),
    }
    known = sorted((level, time) for level, time in anchors.items() if level >= 0 and 0 < time < _CENTURY_S)
    at, times = np.transpose(known or [(0, _calendar_time(file))])
    if np.ptp(times) > DAY_S / 24:
        raise InputError("bottime, edmaxtime and toptime lie more than an hour apart")
    return gps_to_utc(np.interp(levels, at, times))


def _calendar_time(file: NetcdfFile) -> float:
    try:
        year, month, day, hour, minute = (
            int(file.number(k)) for k in ("year", "month", "day", "hour", "minute")
        )
        elapsed = datetime(year, month, day, hour, minute) - datetime(1980, 1, 6)
    except (ValueError, OverflowError):
        raise InputError("no time: bottime, toptime and the date attributes are all missing") from None
    return elapsed.total_seconds() + np.clip(np.nan_to_num(file.number("second")), 0, 60)


def _orbit_altitude(file: NetcdfFile, altitude: Floats) -> float:
    stated = file.number("edorbalt")
    return (
        stated if altitude[-1] < stated < _VARIABLES["MSL_alt"][1] else altitude[-1] + _USUAL_GAP_TO_ORBIT_KM
    )


def stated_id(file: NetcdfFile, name: str) -> str | None:
    """The occultation's id from the file's stamp, or else from its name."""
    named = identify(name)
    for stamp in (file.text("fileStamp").upper(), named.stamp if named else ""):
        if (found := OCCULTATION_ID.match(stamp)) and identify(f"ionPrf_{found[0]}"):
            return found[0]
    return None


def _identity(file: NetcdfFile, name: str, track: Track, tec: Floats) -> str:
    """Several satellites can see one transmitter at once, so an unnamed file gets a tag from its rays."""
    if stated := stated_id(file, name):
        return stated
    number = file.number("occulting_sat_id")
    transmitter = f"{constellation_of(file)}{int(number) if 0 < number < 1000 else 0:02d}"
    rays = np.array([track.altitude, track.latitude, track.longitude, tec], "<f4")
    tag = hashlib.blake2s(rays.tobytes(), digest_size=4).hexdigest().upper()
    return occultation_id(UNKNOWN_SATELLITE, track.time.min(), f"{tag}.{transmitter}")


def constellation_of(file: NetcdfFile) -> str:
    """The letter in the attribute `conid`; or else G, since files from before there was one are of GPS."""
    letter = file.text("conid").upper()
    return letter if re.fullmatch("[A-Z]", letter) else "G"
