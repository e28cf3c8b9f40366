"""An occultation from a user's own arrays."""

import hashlib
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.errors import InputError, NotRetrievable
from tomo_core.formats.ionprf import MIN_LEVELS, UNKNOWN_SATELLITE
from tomo_core.formats.names import SATELLITE, TRANSMITTER
from tomo_core.geometry.timescales import DAY_S, HOUR_S
from tomo_core.inversion.shells import shells_of
from tomo_core.products.arguments import utc_seconds
from tomo_core.records.occultation import Occultation, occultation_id
from tomo_core.records.track import Track

_YEAR_S = 365.25 * DAY_S
_HIGHEST_KM = 2500.0
# The lowest and highest possible value of each, and what it must be.
_RANGES = {
    "time": (20 * _YEAR_S, 110 * _YEAR_S, "UTC from 1990 to 2079; a number means seconds since 1970"),
    "latitude": (-90, 90, "degrees north"),
    "longitude": (-360, 360, "degrees east"),
    "altitude": (-200, _HIGHEST_KM, "km above the ellipsoid, not metres or a radius"),
    "azimuth": (-360, 360, "degrees east of north"),
    "tec": (-1e4, 1e5, "TECU, which are 1e16 m^-2"),
}


def make_occultation(
    *,
    time: Any,
    latitude: ArrayLike,
    longitude: ArrayLike,
    altitude: ArrayLike,
    azimuth: ArrayLike,
    tec: ArrayLike,
    orbit_altitude: float,
    satellite: str | None = None,
    transmitter: str = "G00",
) -> Occultation:
    """An occultation for `invert` or `simulate_tec`, from one value for each ray, or one for all.

    The rays may come in any order. Those with a NaN or masked value are left out.

    Args:
        time: UTC, as `datetime64`, `datetime`, ISO text or seconds since 1970. With each ray's own time the
            orbits can be rebuilt, and so the content above the orbit allowed for.
        latitude, longitude, altitude: the tangent points, geodetic, in degrees and km.
        azimuth: the direction to the transmitter at the tangent point, in degrees east of north.
        tec: calibrated TEC in TECU: the content below the receiver's orbit, as CDAAC's `TEC_cal`.
        orbit_altitude: the receiver's, in km.
        satellite: the receiver's name in the id, such as ``C001``. Without it, the id is made from the rays.
        transmitter: such as ``G07`` or ``R12``. Its letter gives the radius of its orbit.

    Raises:
        InputError: the values cannot be those of an occultation in these units.
    """
    rays = _sorted_rays(dict(zip(_RANGES, (time, latitude, longitude, altitude, azimuth, tec), strict=True)))
    track = Track(*rays[:-1])
    track.check_continuity()
    if np.ptp(track.time) > HOUR_S:
        raise InputError("the rays' times lie more than an hour apart; give one occultation at a time")
    if not track.altitude[-1] <= orbit_altitude <= _HIGHEST_KM:
        raise InputError(
            f"orbit_altitude is {orbit_altitude:g}; it must be in km, from that of the highest ray, "
            f"{track.altitude[-1]:g}, to {_HIGHEST_KM:g}"
        )
    name = _identity(rays, satellite, transmitter)
    occultation = Occultation(name, track, rays[-1], float(orbit_altitude), product="arrays")
    try:
        shells_of(occultation)
    except NotRetrievable as error:
        raise InputError(str(error)) from None
    return occultation


def _sorted_rays(given: dict[str, Any]) -> Floats:
    """The rows of `_RANGES`, for the rays with all values known, in order of rising altitude."""
    time = np.where(np.ma.getmask(given["time"]), np.nan, utc_seconds(given["time"]))
    columns: dict[str, Floats] = {
        name: np.ma.filled(np.ma.asarray(values, float), np.nan)
        for name, values in (given | {"time": time}).items()
    }
    shapes = {name: values.shape for name, values in columns.items() if values.ndim}
    if len(set(shapes.values())) != 1 or columns["altitude"].ndim != 1:
        raise InputError(
            f"give altitudes in one dimension, and as many of the rest, or one each: got {shapes}"
        )
    table = np.array(np.broadcast_arrays(*columns.values()))
    table = table[:, ~np.isnan(table).any(axis=0)]
    for values, (name, (lowest, highest, meaning)) in zip(table, _RANGES.items(), strict=True):
        if (wrong := values[(values < lowest) | (values > highest)]).size:
            raise InputError(f"{name} holds {wrong[0]:g}, but must be {meaning}")
    altitudes, order = np.unique(table[list(_RANGES).index("altitude")], return_index=True)
    if altitudes.size < table.shape[1]:
        raise InputError("two rays have the same altitude; give one occultation at a time")
    if altitudes.size < MIN_LEVELS:
        raise InputError(f"only {altitudes.size} rays have all their values; {MIN_LEVELS} are needed")
    return np.ascontiguousarray(table[:, order])


def _identity(rays: Floats, satellite: str | None, transmitter: str) -> str:
    if not re.fullmatch(TRANSMITTER, transmitter, re.ASCII):
        raise InputError(f"the transmitter {transmitter!r} must be a letter and two digits, such as 'G07'")
    if satellite is None:
        tag = hashlib.blake2s(rays.tobytes(), digest_size=4).hexdigest().upper()
        satellite, transmitter = UNKNOWN_SATELLITE, f"{tag}.{transmitter}"
    elif not re.fullmatch(SATELLITE, satellite):
        raise InputError(f"the satellite {satellite!r} must be 2 to 16 capitals or digits, such as 'C001'")
    return occultation_id(satellite, rays[0].min(), transmitter)
