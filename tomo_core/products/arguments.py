"""Times and places as users pass them to the stored models."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.timescales import from_datetime64


def utc_seconds(time: Any) -> Floats:
    """Seconds since 1970, from those, `datetime64`, `datetime` or ISO text. A time without a zone is UTC."""
    time = np.asarray(time)
    if time.dtype.kind in "fiu":
        return time.astype(float)
    if time.dtype.kind != "M":
        moments = pd.to_datetime(time.ravel(), utc=True, format="ISO8601")
        time = moments.tz_localize(None).to_numpy().reshape(time.shape)
    return from_datetime64(time.astype("datetime64[us]"))


def checked_latitude(latitude: ArrayLike) -> ArrayLike:
    if (np.abs(latitude) > 90).any():
        raise ValueError("latitudes must lie between -90 and 90 degrees; they come before the longitudes")
    return latitude
