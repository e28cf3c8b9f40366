"""CDAAC's podTec and podTc2 files: one arc of slant TEC, with both orbits in Earth-fixed axes."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from tomo_core.arrays import Flags, Floats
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
from tomo_core.formats.names import TRANSMITTER, identify
from tomo_core.formats.netcdf import NetcdfFile
from tomo_core.geometry.ellipsoid import unit
from tomo_core.geometry.frames import RECEIVER_RADIUS_KM, TRANSMITTER_RADIUS_KM, check_orbit
from tomo_core.geometry.timescales import day_start
from tomo_core.records.arc import Arc

_UNITS = {
    "time": SECONDS,
    "TEC": ("TECU", "tec.*"),
    "elevation": ("degrees", "deg.*"),
    **{f"{axis}_{end}": KM for end in ("LEO", "GPS") for axis in "xyz"},
}
_INDICATOR = "absolute_tec_indicator"
# GLONASS's arcs leave gpsdcb_flag unset, though their biases are taken out from this day on.
_GLONASS_CALIBRATED_FROM = day_start(date(2021, 2, 1))
_MAX_TECU = 1e4
_ELEVATION_TOLERANCE_DEG = 2.0


def is_podtec(file: NetcdfFile) -> bool:
    return "TEC" in file.arrays or "x_LEO" in file.arrays


def read_podtec(file: NetcdfFile, name: str = "") -> Arc:
    product = "podTc2" if "S4" in file.arrays or name.lower().startswith("podtc2") else "podTec"
    columns = read_columns(file, product, _UNITS)
    time, tec = utc_times(columns["time"], "time"), columns["TEC"]
    receiver, transmitter = vectors(columns, "*_LEO"), vectors(columns, "*_GPS")
    check_orbit("x_LEO..z_LEO", time, receiver, RECEIVER_RADIUS_KM)
    check_orbit("x_GPS..z_GPS", time, transmitter, TRANSMITTER_RADIUS_KM)
    _check_elevation(columns["elevation"], receiver, transmitter)
    if np.abs(tec).max() > _MAX_TECU:
        raise InputError(f"TEC runs from {tec.min():.4g} to {tec.max():.4g}, which cannot be TECU")
    named = identify(name) or identify(f"{product}_{file.text('fileStamp')}")
    stamp = named.stamp if named else ""
    satellite, prn = satellite_of(file, stamp), transmitter_of(file, stamp, "prn_id")
    uncalibrated = _lacks_code_biases(file, prn, time[0]) | _marked_relative(file, columns["time"])
    arc = Arc(satellite, prn, product, time, receiver, transmitter, tec)
    return replace(arc, antenna=_antenna(file, stamp), uncalibrated=uncalibrated)


def _antenna(file: NetcdfFile, stamp: str) -> int:
    if np.isfinite(number := file.number("antenna_id")):
        return int(number)
    return int(found[1]) if (found := re.search(rf"\.{TRANSMITTER}\.(\d\d)$", stamp)) else 0


def _lacks_code_biases(file: NetcdfFile, transmitter: str, time: float) -> bool:
    """Whether the receiver's or the transmitter's is still in the TEC. Where a flag is absent, it is not."""

    def is_unset(flag: str) -> bool:
        return flag in file.attributes and file.number(flag) != 1

    of_transmitter = time < _GLONASS_CALIBRATED_FROM if transmitter[0] == "R" else is_unset("gpsdcb_flag")
    return bool(of_transmitter or is_unset("leodcb_flag"))


def _marked_relative(file: NetcdfFile, time: Floats) -> Flags:
    """At these of the file's times."""
    if _INDICATOR not in file.arrays:
        return np.zeros(time.size, bool)
    marks, times = file.values(_INDICATOR), file.values("time")
    if marks.size not in (1, times.size):
        raise InputError(f"{_INDICATOR} has the shape {marks.shape}; one value for each time is expected")
    return np.isin(time, times[np.broadcast_to(marks.ravel(), times.shape) == 0])


def _check_elevation(stated: Floats, receiver: Floats, transmitter: Floats) -> None:
    sine = (unit(receiver) * unit(transmitter - receiver)).sum(-1)
    difference = np.median(np.abs(np.degrees(np.arcsin(np.clip(sine, -1, 1))) - stated))
    if difference > _ELEVATION_TOLERANCE_DEG:
        raise InputError(f"elevation differs by {difference:.3g} degrees from what the two orbits give")
