"""CDAAC's ionPhs files: the excess phases of one occultation, with both orbits in inertial axes."""

from collections.abc import Mapping

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.formats.arcs import (
    KM,
    SECONDS,
    read_columns,
    satellite_of,
    transmitter_of,
    utc_times,
    vectors,
)
from tomo_core.formats.ionprf import stated_id
from tomo_core.formats.netcdf import NetcdfFile
from tomo_core.geometry.frames import (
    RECEIVER_RADIUS_KM,
    TRANSMITTER_RADIUS_KM,
    check_orbit,
    check_speed,
    to_earth_fixed,
)
from tomo_core.geometry.timescales import HOUR_S
from tomo_core.models.refraction import CARRIERS, phase_tec
from tomo_core.options import PhaseCombination
from tomo_core.records.arc import Arc

_METRES = ("m", "m|met(er|re)s?")
_KM_PER_S = ("km/s", r"(km|kilomet(er|re)s?) ?((/|per) ?s(ec(ond)?)?|s\^?-1)")
_UNITS = {
    "time": SECONDS,
    "exL1": _METRES,
    "exL2": _METRES,
    **{f"{axis}{end}": KM for end in ("Leo", "Gps") for axis in "xyz"},
    **{f"{axis}d{end}": _KM_PER_S for end in ("Leo", "Gps") for axis in "xyz"},
}
# The fastest change of TEC that a tenth of the samples can have: ten times that of a dense F layer.
_MAX_TECU_PER_S = 100.0


def is_ionphs(file: NetcdfFile) -> bool:
    return "exL1" in file.arrays or "xLeo" in file.arrays


def read_ionphs(file: NetcdfFile, name: str = "", combination: PhaseCombination = "difference") -> Arc:
    columns = read_columns(file, "ionPhs", _UNITS)
    time = _times(file, columns["time"])
    receiver = _orbit(columns, "Leo", time, RECEIVER_RADIUS_KM)
    transmitter = _orbit(columns, "Gps", time, TRANSMITTER_RADIUS_KM)
    stamp = stated_id(file, name)
    satellite, prn = satellite_of(file, stamp or ""), transmitter_of(file, stamp or "", "occsatId")
    if prn[0] not in CARRIERS:
        raise InputError(f"the carriers of {prn} are not documented; only GPS and GLONASS phases are read")
    carriers = CARRIERS[prn[0]]
    tec, origin = phase_tec(columns["exL1"], columns["exL2"], carriers, combination)
    _check_pace(time, tec)
    return Arc(satellite, prn, "ionPhs", time, receiver, transmitter, tec, origin, stamp)


def _times(file: NetcdfFile, elapsed: Floats) -> Floats:
    if np.isnan(file.number("startTime")):
        raise InputError(f"no attribute startTime; the file has: {', '.join(file.attributes) or 'none'}")
    if abs(elapsed[0]) > HOUR_S:
        raise InputError(f"time begins at {elapsed[0]:.10g}; it should count the seconds from startTime")
    return utc_times(file.number("startTime") + elapsed, "startTime + time")


def _orbit(columns: Mapping[str, Floats], end: str, time: Floats, radii: tuple[float, float]) -> Floats:
    """Earth-fixed positions."""
    position = to_earth_fixed(vectors(columns, f"*{end}"), time)
    check_orbit(f"x{end}..z{end}", time, position, radii)
    check_speed(f"xd{end}..zd{end}", vectors(columns, f"*d{end}"), position)
    return position


def _check_pace(time: Floats, tec: Floats) -> None:
    """Phases in millimetres without a unit, or one carrier's clock left in, show as an impossible pace."""
    every = max(time.size // 100, 1)
    pace = np.sort(np.abs(np.diff(tec[::every]) / np.diff(time[::every])))
    if pace.size and (fast := pace[pace.size * 9 // 10]) > _MAX_TECU_PER_S:
        raise InputError(f"exL1 and exL2 give TEC that changes by {fast:.3g} TECU/s: they cannot be metres")
