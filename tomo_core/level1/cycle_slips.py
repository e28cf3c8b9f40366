"""Cycle slips: steps in TEC that the rates on both sides of them do not explain."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tomo_core.arrays import Flags, Floats

# A cycle on L1 is 1.8 TECU, on L2 2.3, and on both at once 0.5.
MIN_SLIP_TECU = 0.4
# How many times a slip exceeds the unrest around it. The step of a sporadic E layer reaches ten.
_CONTRAST, _E_REGION_CONTRAST = 7.0, 12.0
_NEIGHBOURS = 3
_OFFSETS = np.delete(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), _NEIGHBOURS)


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
