"""Bridging the gaps in an occultation's rays.

Left open, a gap would be one thick shell with a linear density, which cuts off a peak inside it.
"""

from dataclasses import replace

import numpy as np
import scipy

from tomo_core.arrays import Floats
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.records.occultation import Occultation
from tomo_core.records.quality import Quality

_MIN_GAP_KM = 12.0
_SPACING_KM = 2.0
# The rays on each side whose parabola gives the slope at the gap's edge.
_EDGE_RAYS = 6


def bridged(occultation: Occultation) -> Occultation:
    """With rays across each gap, their TEC on the cubic that continues both sides. The flag stays."""
    altitude, tec = occultation.track.altitude, occultation.tec
    wide = np.diff(altitude) > _MIN_GAP_KM
    bridges = [
        _bridge(altitude[below - _EDGE_RAYS + 1 :], tec[below - _EDGE_RAYS + 1 :])
        for below in np.flatnonzero(wide)
        if _EDGE_RAYS - 1 <= below < altitude.size - _EDGE_RAYS
        and wide[below - _EDGE_RAYS + 1 : below + _EDGE_RAYS].sum() == 1
    ]
    if not bridges:
        return occultation
    table = np.hstack([(altitude, tec), *bridges])
    altitude, tec = table[:, np.argsort(table[0])]
    quality = occultation.quality | LimbScan(occultation).flags & Quality.DATA_GAP
    return replace(occultation, track=occultation.track.at(altitude), tec=tec, quality=quality)


def _bridge(altitude: Floats, tec: Floats) -> Floats:
    """Altitudes and TEC inside the gap that follows the first `_EDGE_RAYS` rays."""
    sides = slice(_EDGE_RAYS - 1, None, -1), slice(_EDGE_RAYS, 2 * _EDGE_RAYS)
    edges = np.array([altitude[side][0] for side in sides])
    _, slopes, values = np.transpose(
        [np.polyfit(altitude[side] - edge, tec[side], 2) for side, edge in zip(sides, edges, strict=True)]
    )
    inside = np.linspace(edges[0], edges[1], round((edges[1] - edges[0]) / _SPACING_KM) + 1)[1:-1]
    return np.array([inside, scipy.interpolate.CubicHermiteSpline(edges, values, slopes)(inside)])
