"""How rough the F region is: the TEC's departure from a smooth curve through the rays around each."""

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.inversion.shells import Shells
from tomo_core.kernels.compiling import kernel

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
    altitude, tec = shells.altitude[:-1], shells.slip_free_tec
    top = min(_TOP_KM, shells.altitude[-1] - _BELOW_ORBIT_KM)
    first, last = np.searchsorted(altitude, [altitude - _REACH_KM, altitude + _REACH_KM])
    rays = np.flatnonzero((altitude >= _BOTTOM_KM) & (altitude <= top) & (last - first >= _LEAST_NEIGHBOURS))
    if rays.size < _LEAST_RAYS:
        return np.nan
    return float(np.abs(_departures(altitude, tec, rays, first[rays], last[rays])).mean())


@kernel
def _departures(altitude: Floats, tec: Floats, rays: Integers, first: Integers, last: Integers) -> Floats:
    """Of each of `rays` from the polynomial that is fitted to the rays from `first` up to `last`."""
    departures, size = np.empty(rays.size), _DEGREE + 1
    # The normal equations from the highest power down, with their right side as one more column.
    normal, powers = np.empty((size, size + 1)), np.ones(size + 1)
    for index, ray in enumerate(rays):
        normal.fill(0)
        for near in range(first[index], last[index]):
            for power in range(_DEGREE - 1, -1, -1):
                powers[power] = powers[power + 1] * (altitude[near] - altitude[ray]) / _REACH_KM
            powers[size] = tec[near] - tec[ray]
            for row in range(size):
                for column in range(size + 1):
                    normal[row, column] += powers[row] * powers[column]
        # Gauss's elimination leaves the constant term, which is all that is wanted.
        for pivot in range(_DEGREE):
            for row in range(pivot + 1, size):
                factor = normal[row, pivot] / normal[pivot, pivot]
                for column in range(size + 1):
                    normal[row, column] -= factor * normal[pivot, column]
        departures[index] = -normal[_DEGREE, size] / normal[_DEGREE, _DEGREE]
    return departures
