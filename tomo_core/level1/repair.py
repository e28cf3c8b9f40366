"""Repairs to an arc's TEC: cycle slips are taken out, and gaps in the rays are bridged.

Left open, a gap would be one thick shell with a linear density, which cuts off a peak inside it.
"""

from dataclasses import replace

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from tomo_core.arrays import Flags, Floats
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.records.occultation import Occultation
from tomo_core.records.quality import Quality

# A cycle on L1 is 1.8 TECU, on L2 2.3, and on both at once 0.5.
MIN_SLIP_TECU = 0.4
# How many times a slip exceeds the unrest around it. The step of a sporadic E layer reaches ten.
_CONTRAST, _E_REGION_CONTRAST = 7.0, 12.0
_NEIGHBOURS = 3
_OFFSETS = np.delete(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), _NEIGHBOURS)

# Gaps in the rays.
_MIN_GAP_KM = 12.0
_SPACING_KM = 2.0
# The rays on each side whose parabola gives the slope at the gap's edge.
_EDGE_RAYS = 6


def without_slips(
    time: Floats, tec: Floats, in_e_region: Flags, longest_s: float = np.inf
) -> tuple[Floats, Floats]:
    """The TEC with its slips taken out, and their times. Intervals over `longest_s` are left alone."""
    if time.size <= 2 * _NEIGHBOURS + 1:
        return tec, np.empty(0)
    interval = np.diff(time)
    rate = np.diff(tec) / interval
    around = sliding_window_view(np.pad(rate, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    before, after = _median_of_three(around[:, :_NEIGHBOURS]), _median_of_three(around[:, -_NEIGHBOURS:])
    expected = (before + after) / 2
    trend = expected + np.outer(_OFFSETS, (after - before) / (_NEIGHBOURS + 1))
    unrest = np.abs(around.T[_OFFSETS + _NEIGHBOURS] - trend).max(axis=0)
    usual = np.median(interval)
    # Within a gap, the rate may have been well beyond those at its ends.
    unseen = np.maximum(interval - usual, 0) * (2 * np.maximum(np.abs(before), np.abs(after)) + unrest)
    step = (rate - expected) * interval
    contrast = np.where(in_e_region[1:], _E_REGION_CONTRAST, _CONTRAST)
    slipped = np.abs(step) > np.maximum(contrast * unrest * usual + unseen, MIN_SLIP_TECU)
    slipped &= interval <= longest_s
    return tec - np.append(0, np.cumsum(step * slipped)), (time[:-1] + interval / 2)[slipped]


def _median_of_three(values: Floats) -> Floats:
    first, second, third = values.T
    return np.clip(third, np.minimum(first, second), np.maximum(first, second))


def with_gaps_bridged(occultation: Occultation) -> Occultation:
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
