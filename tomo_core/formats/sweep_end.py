"""Soundings whose foF2 is only the highest frequency that the ionosonde tried.

A real daily maximum is rounded: under a parabola, half of the time that is spent within 4 d of the top is
spent within d, and noise makes that less. A sweep's end cuts the top off, and the values pile up there.
"""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from tomo_core.arrays import Flags, Floats

# The widths d that are tried, as shares of the top: from a repeated value to a scaler's scatter.
_WIDTHS = (0.002, 0.005, 0.01, 0.02, 0.03)
_WIDER = 4
_ROUNDED_SHARE = 0.5
# Neighbouring soundings are not independent, so a pile must be both unlikely and well above a rounded top's.
_PILED_SHARE = 0.8
_SIGNIFICANCE = 0.04
_SHORTEST_PILE = np.timedelta64(90, "m")
# A record that never falls this far below its top does not show the shape of a day.
_DAILY_FALL = 0.15
# A day is judged with the half days beside it, so that midnight cuts no pile in two.
_WINDOW = np.array([-12, 36], "timedelta64[h]")
_COARSEST_STEP_MHZ = 0.1  # of a table's values
_ROUNDING_MHZ = 1e-6


def at_sweep_end(fof2: pd.Series) -> Flags:
    """Which of one station's values, in MHz and with a sorted index of times, are piled up at a ceiling."""
    known = np.flatnonzero(fof2.notna())
    time, values = fof2.index.to_numpy()[known], fof2.to_numpy(float)[known]
    stuck = np.zeros(len(fof2), bool)
    for day in np.unique(time.astype("datetime64[D]")):
        window = slice(*np.searchsorted(time, day + _WINDOW))
        stuck[known[window]] |= _piled(time[window], values[window])
    return stuck


def _piled(time: np.ndarray, values: Floats) -> Flags:
    piled = np.zeros(values.size, bool)
    top = pd.Series(values).rolling(3).median().max()  # One wrong scaling does not raise it.
    if not values.min() < (1 - _DAILY_FALL) * top:
        return piled
    step = np.diff(np.unique(values)).min(initial=_COARSEST_STEP_MHZ)
    distance = np.abs(values - top) - _ROUNDING_MHZ
    for width in np.multiply(_WIDTHS, top):
        at_top = distance <= width
        count, near = at_top.sum(), (distance <= _WIDER * max(width, step)).sum()
        is_pile = count >= _PILED_SHARE * near and bdtrc(count - 1, near, _ROUNDED_SHARE) < _SIGNIFICANCE
        if is_pile and np.ptp(time[at_top]) >= _SHORTEST_PILE:
            piled |= at_top
    return piled
