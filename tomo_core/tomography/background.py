"""A photometer's background on one day: the count rate that is left where the guide has no glow.

A single dim pass cannot tell background from sensitivity, and the day's fits would all err alike.
"""

from functools import lru_cache

import numpy as np
import scipy

from tomo_core.options import TomographyOptions
from tomo_core.tip.columns import NightAir, nadir_radiance
from tomo_core.tip.pairing import BIN_S, Pass
from tomo_core.tip.screening import Screened, Verdict
from tomo_core.tomography.slice_model import Guide

_USUAL_ORBIT_KM = 800.0
_BIN_STRIDE, _MIN_BINS = 2, 60
# The relative misfit beyond which a bin counts less.
_USUAL_MISFIT = 0.2


@lru_cache(maxsize=6)
def day_background(tip: Screened, guide: Guide, air: NightAir, options: TomographyOptions) -> float:
    """In counts/s, from a robust line through the day's count rates against the guide's glow."""
    good = tip.samples[tip.verdict == Verdict.GOOD].with_altitude(_USUAL_ORBIT_KM)
    bins = Pass(good, ((good.time - good.time[0]) // BIN_S).astype(int), 0.0, tip.darkest).binned().samples
    bins = bins[bins.counts > 0][::_BIN_STRIDE]
    if len(bins) < _MIN_BINS or not tip.darkest > 0:
        return tip.darkest / 2
    radiance = nadir_radiance(guide, *bins.place, air, options)
    glow = radiance * bins.rate.sum() / radiance.sum()
    line = scipy.optimize.least_squares(
        lambda x: np.log((x[0] * glow + x[1] * tip.darkest) / bins.rate),
        [1.0, 0.5],
        bounds=([1e-3, 0], [np.inf, 1]),
        loss="soft_l1",
        f_scale=_USUAL_MISFIT,
    )
    return float(line.x[1] * tip.darkest)
