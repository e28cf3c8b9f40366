"""Time. Inside the package it is a float: UTC seconds since 1970, leap seconds not counted."""

from datetime import UTC, date, datetime
from functools import cache
from typing import Any

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from tomo_core.arrays import Floats

HOUR_S = 3600.0
DAY_S = 86400.0
UNIX_EPOCH_JD = 2440587.5
GPS_EPOCH_S = 315_964_800.0
_TAI_MINUS_GPS_S = 19


def day_start(day: date) -> float:
    return datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()


def day_of(time: float) -> date:
    return datetime.fromtimestamp(time, UTC).date()


def to_datetime64(time: ArrayLike) -> NDArray[np.datetime64]:
    """Times to the nearest second, in xarray's type."""
    return np.round(np.asarray(time, dtype=float)).astype("datetime64[s]").astype("datetime64[ns]")


def from_datetime64(time: Any) -> Floats:
    return (np.asarray(time) - np.datetime64(0, "s")) / np.timedelta64(1, "s")


@cache
def _leaps() -> tuple[Floats, Floats]:
    """When each offset of GPS time from UTC began, and the offsets."""
    table = erfa.leap_seconds.get()
    table = table[table["year"] >= 1980]
    starts = [
        day_start(date(year, month, 1)) for year, month in zip(table["year"], table["month"], strict=True)
    ]
    return np.array(starts), table["tai_utc"] - _TAI_MINUS_GPS_S


def gps_to_utc(gps_seconds: ArrayLike) -> Floats:
    """From seconds since the GPS epoch, 1980-01-06."""
    starts, offsets = _leaps()
    clock = np.asarray(gps_seconds, dtype=float) + GPS_EPOCH_S
    return clock - offsets[np.maximum(np.searchsorted(starts + offsets, clock, "right") - 1, 0)]


def utc_to_gps(time: ArrayLike) -> Floats:
    starts, offsets = _leaps()
    utc = np.asarray(time, dtype=float)
    return utc - GPS_EPOCH_S + offsets[np.maximum(np.searchsorted(starts, utc, "right") - 1, 0)]


def local_time(time: ArrayLike, longitude: ArrayLike) -> Floats:
    """Mean solar time in hours."""
    return (np.asarray(time) / HOUR_S + np.asarray(longitude) / 15) % 24


def julian_date(time: ArrayLike) -> tuple[float, Floats]:
    """In the two parts that ERFA takes."""
    return UNIX_EPOCH_JD, np.asarray(time) / DAY_S


def sidereal_angle(time: ArrayLike) -> Floats:
    """Greenwich mean sidereal time in radians, taking UT1 for UTC."""
    return erfa.gmst82(*julian_date(time))
