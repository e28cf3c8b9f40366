"""CDAAC's podTec and podTc2 files: one arc of slant TEC, with both orbits in Earth-fixed axes."""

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
from tomo_core.formats.names import identify
from tomo_core.formats.netcdf import NetcdfFile
from tomo_core.geometry.ellipsoid import unit
from tomo_core.geometry.frames import RECEIVER_RADIUS_KM, TRANSMITTER_RADIUS_KM, check_orbit
from tomo_core.records.arc import Arc

_UNITS = {
    "time": SECONDS,
    "TEC": ("TECU", "tec.*"),
    "elevation": ("degrees", "deg.*"),
    **{f"{axis}_{end}": KM for end in ("LEO", "GPS") for axis in "xyz"},
}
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
    stamp = named.stamp if (named := identify(name)) else ""
    satellite, prn = satellite_of(file, stamp), transmitter_of(file, stamp, "prn_id")
    return Arc(satellite, prn, product, time, receiver, transmitter, tec)


def _check_elevation(stated: Floats, receiver: Floats, transmitter: Floats) -> None:
    sine = (unit(receiver) * unit(transmitter - receiver)).sum(-1)
    difference = np.median(np.abs(np.degrees(np.arcsin(np.clip(sine, -1, 1))) - stated))
    if difference > _ELEVATION_TOLERANCE_DEG:
        raise InputError(f"elevation differs by {difference:.3g} degrees from what the two orbits give")
