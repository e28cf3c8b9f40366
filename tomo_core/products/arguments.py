"""Times and places as users pass them to the stored models."""

import re
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.timescales import from_datetime64

_DAY_OF_YEAR = re.compile(r"\d{4}[.-]\d{3}(?!\d)")
# pandas would take these for the first day of a year or month.
_WITHOUT_DAY = re.compile(r"\d{4}(?:\W\d\d?)?")
# As seconds these lie in 1970, long before any occultation.
_DATES_AS_NUMBERS = (1990_01_01, 2099_12_31)
# Above every navigation satellite in km, and below the ionosphere in metres.
_HIGHEST_KM = 50_000.0


def utc_seconds(time: Any) -> Floats:
    """Seconds since 1970, from those, `datetime64`, `datetime` or ISO text. A time without a zone is UTC.

    The day may also be written as on the command line, 2006.258.
    """
    time = np.asarray(time)
    if time.dtype.kind in "fiu":
        if (dates := time[(time >= _DATES_AS_NUMBERS[0]) & (time <= _DATES_AS_NUMBERS[1])]).size:
            raise ValueError(
                f"the time {dates[0]:.0f} looks like a date, but a number means seconds since 1970; "
                'give a date as text, such as "2006-09-15T18:00"'
            )
        return time.astype(float)
    if time.dtype.kind != "M":
        moments = pd.to_datetime(
            [_with_calendar_date(each) for each in time.flat], utc=True, format="ISO8601"
        )
        time = moments.tz_localize(None).to_numpy().reshape(time.shape)
    return from_datetime64(time.astype("datetime64[us]"))


def _with_calendar_date(time: Any) -> Any:
    if not isinstance(time, str):
        return time
    text = time.strip()
    if _WITHOUT_DAY.fullmatch(text):
        raise ValueError(f'the time "{text}" names no day; write it like "2006-09-15T18:00" or "2006.258"')
    if not (found := _DAY_OF_YEAR.match(text)):
        return text
    day = datetime.strptime(found[0].replace("-", "."), "%Y.%j")
    if day.year != int(text[:4]):
        raise ValueError(f'the time "{text}" names day 366 of a year with 365')
    return f"{day:%Y-%m-%d}{text[found.end() :]}"


def checked_latitude(latitude: ArrayLike) -> ArrayLike:
    if (np.abs(latitude) > 90).any():
        raise ValueError("latitudes must lie between -90 and 90 degrees; they come before the longitudes")
    return latitude


def checked_altitude(altitude: ArrayLike, highest: float = _HIGHEST_KM) -> ArrayLike:
    if (too_high := np.asarray(altitude)[np.asarray(altitude) > highest]).size:
        raise ValueError(f"altitudes are in km, not in metres, and {too_high[0]:,.0f} km is too high")
    return altitude
