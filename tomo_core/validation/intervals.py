"""Confidence intervals for a bias, a relative RMS and the ratio of two RMS, by the grouped jackknife.

Matches at one station within a few hours share the same weather, so they are left out together. With g
such blocks, and t_i the statistic without block i, the variance is (g - 1) / g * sum((t_i - mean t)^2), and
the interval takes Student's t with g - 1 degrees of freedom. An RMS is treated by its logarithm.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from tomo_core.arrays import Floats

CONFIDENCE = 0.95
BLOCK = pd.Timedelta(hours=3)
LEAST_BLOCKS = 3
INTERVAL_COLUMNS = (
    "bias_low",
    "bias_high",
    "relative_rms_low_percent",
    "relative_rms_high_percent",
    "rms_over_best_low",
    "rms_over_best_high",
)


def blocks_of(matches: pd.DataFrame) -> np.ndarray:
    """A number for each match, from 0 up, which those of one station and three hours share."""
    if "station" not in matches:
        return np.arange(len(matches))
    return matches.groupby([matches.station, matches.time.dt.floor(BLOCK)]).ngroup().to_numpy()


def intervals(error: Floats, best_error: Floats, measured: Floats, blocks: np.ndarray) -> dict[str, float]:
    """By `INTERVAL_COLUMNS`; NaN with too few blocks. `best_error` is that of the best retrieval."""
    if np.unique(blocks).size < LEAST_BLOCKS:
        return dict.fromkeys(INTERVAL_COLUMNS, np.nan)
    count, total, square, best_square, reference = (
        _sums(each, blocks) for each in (np.ones(blocks.size), error, error**2, best_error**2, measured)
    )
    with np.errstate(all="ignore"):
        relative = np.exp(_interval(np.log(100 * np.sqrt(square * count) / reference)))
        ratio = np.exp(_interval(np.log(square / best_square) / 2))
    limits = np.array([*_interval(total / count), *relative, *ratio])
    return dict(zip(INTERVAL_COLUMNS, np.where(np.isfinite(limits), limits, np.nan).tolist(), strict=True))


def _sums(values: Floats, blocks: np.ndarray) -> Floats:
    """The whole sum, and then that without each block."""
    each = np.bincount(blocks, values)
    return each.sum() - np.append(0, each)


def _interval(statistic: Floats) -> Floats:
    whole, partial = statistic[0], statistic[1:]
    deviation = np.sqrt((partial.size - 1) * partial.var())
    return whole + np.array([-1, 1]) * stdtrit(partial.size - 1, (1 + CONFIDENCE) / 2) * deviation
