"""How rough the F region is: the TEC's departure from a smooth curve through the rays around each."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.shells import Shells

# Above the E layers, and below the top, where the TEC falls as a square root.
_BOTTOM_KM, _TOP_KM, _BELOW_ORBIT_KM = 180.0, 500.0, 40.0
# A cubic follows the sharpest smooth bottomside over this half-width, but not a bubble's wall.
_REACH_KM, _DEGREE = 15.0, 3
# A fit needs rays to spare, and the index needs a fair part of the F region.
_LEAST_NEIGHBOURS, _LEAST_RAYS = 7, 30


def irregularity_index(shells: Shells) -> float:
    """The mean absolute departure, in TECU, on the rays with tangent points from 180 to 500 km.

    Cycle slips are taken out first. It is NaN if there are too few rays.
    """
    altitude, tec = shells.altitude[:-1], shells.mended_tec
    top = min(_TOP_KM, shells.altitude[-1] - _BELOW_ORBIT_KM)
    first, last = np.searchsorted(altitude, [altitude - _REACH_KM, altitude + _REACH_KM])
    rays = np.flatnonzero((altitude >= _BOTTOM_KM) & (altitude <= top) & (last - first >= _LEAST_NEIGHBOURS))
    if rays.size < _LEAST_RAYS:
        return np.nan
    return float(np.abs(_departures(altitude, tec, rays, first[rays], last[rays])).mean())


def _departures(
    altitude: Floats, tec: Floats, rays: np.ndarray, first: np.ndarray, last: np.ndarray
) -> Floats:
    """Of each of `rays` from the polynomial that is fitted to the rays from `first` up to `last`."""
    near = first[:, None] + np.arange((last - first).max())
    inside, near = near < last[:, None], np.minimum(near, altitude.size - 1)
    offset = (altitude[near] - altitude[rays, None]) / _REACH_KM
    design = np.polynomial.polynomial.polyvander(offset, _DEGREE) * inside[..., None]
    rise = (tec[near] - tec[rays, None])[..., None]
    return -np.linalg.solve(design.mT @ design, design.mT @ rise)[:, 0, 0]
