"""The recommended retrieval: the analysis gives the gradients at every height, the occultation the detail."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tomo_core.assimilation.analysis import Analysis
from tomo_core.context import DayContext
from tomo_core.occultation import Occultation
from tomo_core.profile import ALTITUDE, Profile
from tomo_core.retrievals.estimate import Spread, profile_with_spread
from tomo_core.retrievals.refinement import EMPTY_BELOW_KM, refine

# How many occultations' worth of belief goes to: one case being like the rest of its day, and a day
# being as poorly known as one without any data.
_CASE_PRIOR, _DAY_PRIOR = 3.0, 3.0
_UNINFORMED_SCALE = 3.0
_SCALE_SAMPLE = 250


def aided(occultation: Occultation, context: DayContext) -> Profile:
    assert context.analysis is not None
    return _aided(occultation, context.analysis)


@lru_cache(maxsize=1)
def _aided(occultation: Occultation, analysis: Analysis) -> Profile:
    """Cached, because every other retrieval of the occultation measures its error against this one."""
    refinement = refine(occultation, analysis)
    error, covariance = refinement.error(analysis.error_scale)
    surprise = np.nan_to_num(refinement.surprise(analysis.error_scale), nan=1.0)
    covariance *= (_CASE_PRIOR + surprise**2) / (_CASE_PRIOR + 1)
    density = refinement.density - np.interp(ALTITUDE, refinement.altitude, error)
    return profile_with_spread(occultation, density, Spread.from_covariance(covariance, refinement.altitude))


def measured_error_scale(occultations: Sequence[Occultation], analysis: Analysis) -> float:
    """How large the analysis's errors are on this day, judged by the density that it leaves below 82 km,
    on rays that it has not seen."""
    low = [each for each in occultations if each.track.altitude[0] < EMPTY_BELOW_KM - 10]
    low = low[:: 1 + len(low) // _SCALE_SAMPLE]
    refinements = [refine(each, analysis) for each in low]
    scale = 1.0
    for _ in range(3 if low else 0):
        surprises = np.nan_to_num([each.surprise(scale) for each in refinements], nan=1.0)
        scale = float(np.clip(scale * np.quantile(np.abs(surprises), 0.683), 0.1, 10))
    return float(np.sqrt((len(low) * scale**2 + _DAY_PRIOR * _UNINFORMED_SCALE**2) / (len(low) + _DAY_PRIOR)))
