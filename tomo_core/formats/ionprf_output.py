"""Writes ionPrf files: netCDF-3, with CDAAC's names and units."""

import io
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from tomo_core.arrays import Floats
from tomo_core.geometry.timescales import GPS_EPOCH_S
from tomo_core.records.track import Track

FILL = -999
PER_CM3 = 1e-6  # from m^-3

Column = tuple[np.ndarray, dict[str, Any]]


def netcdf_bytes(
    dimension: str,
    variables: Mapping[str, tuple[np.ndarray, Mapping[str, Any]]],
    attributes: Mapping[str, Any],
) -> bytes:
    """A file of variables on one dimension, each given as its values and its attributes."""
    stream = io.BytesIO()
    with netcdf_file(stream, "w") as file:
        file.createDimension(dimension, len(next(iter(variables.values()))[0]))
        for name, (values, own) in variables.items():
            variable = file.createVariable(name, values.dtype, (dimension,))
            variable[:] = values
            _set(variable, own)
        _set(file, attributes)
        file.flush()
        return stream.getvalue()


def _set(target: Any, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        # scipy would round a Python float to 32 bits, too few for GPS seconds.
        setattr(target, name, np.float64(value) if isinstance(value, float) else value)


def ionprf_name(occultation: str, version: str) -> str:
    return f"ionPrf_{occultation}_{version}_nc"


def ionprf_column(values: Floats, units: str, long_name: str) -> Column:
    attributes = {"units": units, "_FillValue": np.float32(FILL), "long_name": long_name}
    return np.where(np.isnan(values), FILL, values).astype(np.float32), attributes


def ionprf_variables(track: Track, tec: Floats, density: Floats) -> dict[str, Column]:
    """CDAAC's six variables, from TEC in TECU and density in m^-3."""
    return {
        "MSL_alt": ionprf_column(track.altitude, "km", "Altitude"),
        "GEO_lat": ionprf_column(track.latitude, "degrees_north", "Geodetic latitude"),
        "GEO_lon": ionprf_column(track.longitude, "degrees_east", "Longitude"),
        "OCC_azi": ionprf_column(track.azimuth, "deg", "Azimuth of the ray, east of north"),
        "TEC_cal": ionprf_column(tec, "TECU", "Calibrated TEC below the orbit"),
        "ELEC_dens": ionprf_column(density * PER_CM3, "el/cm3", "Electron density"),
    }


def identity_attributes(occultation: str, gps_seconds: float) -> dict[str, Any]:
    """Which occultation it is, and the date of its peak, which CDAAC gives in GPS time."""
    clock = datetime.fromtimestamp(gps_seconds + GPS_EPOCH_S, UTC)
    return {
        **{name: getattr(clock, name) for name in ("year", "month", "day", "hour", "minute")},
        "second": float(clock.second),
        "fileStamp": occultation,
        "occulting_sat_id": int(re.sub(r"\D", "", occultation.split(".")[-1]) or FILL),
    }
