"""Where charged particles add counts: as aurora below the photometer, or by striking its detector."""

import numpy as np

from tomo_core.arrays import Flags, Floats
from tomo_core.geometry.ellipsoid import wrap_longitude

# The daily Ap of each whole Kp from 0 to 9.
_AP_OF_KP = (0, 4, 7, 15, 27, 48, 80, 132, 207, 400)
# At midnight the oval's equatorward edge lies near 66 - 2 Kp degrees of magnetic latitude.
_QUIET_EDGE_DEG, _EDGE_DEG_PER_KP = 66.0, 2.0
# Aurora outshines the night glow a thousandfold, and Kp moves about its daily mean.
_EDGE_MARGIN_DEG = 7.0
# Poleward of the anomaly's crests the night glow fades, so a pass that brightens there has met aurora.
_SUBAURORAL_DEG, _AURORAL_BRIGHTENING = 40.0, 2.0
# The oval's flank is still faint this far before the brightening shows.
_FLANK_DEG = 3.0

# The South Atlantic Anomaly as a generous ellipse: its middle, and its half-axes at two altitudes.
_ANOMALY_LATITUDE, _ANOMALY_LONGITUDE = -26.0, -42.0
_ANOMALY_ALTITUDE_KM = (500.0, 800.0)
_ANOMALY_HALF_HEIGHT_DEG, _ANOMALY_HALF_WIDTH_DEG = (26.0, 33.0), (55.0, 68.0)


def auroral_limit(ap: float) -> float:
    """The magnetic latitude in degrees up to which the night is free of aurora, on a day with this Ap."""
    kp = np.interp(ap, _AP_OF_KP, np.arange(len(_AP_OF_KP)))
    return float(_QUIET_EDGE_DEG - _EDGE_DEG_PER_KP * kp - _EDGE_MARGIN_DEG)


def brightens_poleward(magnetic_latitude: Floats, level: Floats) -> Flags:
    """The samples of one stretch that lie in or beyond an aurora, wherever the day's Ap puts the oval.

    `level` is the smoothed count rate; a detector that is off has 0.
    """
    aurora, height = np.zeros(level.size, bool), np.abs(magnetic_latitude)
    # Each leg runs one way in latitude.
    turns = 1 + np.flatnonzero(np.diff(np.diff(height) > 0))
    for leg in np.split(np.arange(level.size), turns):
        rows = leg[(height[leg] > _SUBAURORAL_DEG) & (level[leg] > 0)]
        rows = rows[np.argsort(height[rows])]
        bright = rows[level[rows] > _AURORAL_BRIGHTENING * np.minimum.accumulate(level[rows])]
        if bright.size:
            aurora[leg] = height[leg] > height[bright[0]] - _FLANK_DEG
    return aurora


def in_south_atlantic_anomaly(latitude: Floats, longitude: Floats, altitude: Floats) -> Flags:
    """Whether the inner radiation belt reaches a satellite. An unknown altitude counts as a high one."""
    altitude = np.nan_to_num(altitude, nan=_ANOMALY_ALTITUDE_KM[-1])
    half_height, half_width = (
        np.interp(altitude, _ANOMALY_ALTITUDE_KM, axis)
        for axis in (_ANOMALY_HALF_HEIGHT_DEG, _ANOMALY_HALF_WIDTH_DEG)
    )
    north, east = latitude - _ANOMALY_LATITUDE, wrap_longitude(longitude - _ANOMALY_LONGITUDE)
    return np.hypot(north / half_height, east / half_width) < 1
