"""The recommended retrieval: the analysis gives the gradients at every height, the occultation the detail."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.assimilation.analysis import Analysis
from tomo_core.context import DayContext
from tomo_core.occultation import Occultation
from tomo_core.profile import ALTITUDE, Profile
from tomo_core.retrievals.estimate import Spread, profile_with_spread
from tomo_core.retrievals.peaks import smoothed
from tomo_core.retrievals.refinement import EMPTY_BELOW_KM, refine
from tomo_core.retrievals.shells import shells_of

# How many occultations' worth of belief goes to: one case being like the rest of its day, and a day
# being as poorly known as one without any data.
_CASE_PRIOR, _DAY_PRIOR = 3.0, 2.0
_UNINFORMED_SCALE = 6.0
_SCALE_SAMPLE = 500
# Structure near the tangent point hardly shows below 82 km. On simulated days it leaves these errors in
# the F region: a share of the whole correction for gradients, and a share of the density.
_OF_CORRECTION, _OF_DENSITY = 0.11, 0.013
_F_REGION = np.interp(ALTITUDE, [130, 230], [0, 1])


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
    spread = Spread.from_covariance(covariance, refinement.altitude)
    spread = replace(spread, density=np.hypot(spread.density, _nearby_structure(occultation, density)))
    return profile_with_spread(occultation, density, spread)


def _nearby_structure(occultation: Occultation, density: Floats) -> Floats:
    shells = shells_of(occultation)
    correction = smoothed(density - shells.on_grid(shells.mended_density), 3)
    return _F_REGION * np.nan_to_num(np.hypot(_OF_CORRECTION * correction, _OF_DENSITY * density))


def measured_error_scale(occultations: Sequence[Occultation], analysis: Analysis) -> float:
    """How large the analysis's errors are on this day, judged by the density that it leaves below 82 km,
    on rays that it has not seen."""
    low = [each for each in occultations if each.track.altitude[0] < EMPTY_BELOW_KM - 10]
    refinements = [refine(each, analysis) for each in low[:: 1 + len(low) // _SCALE_SAMPLE]]
    scale = 1.0
    for _ in range(3 if low else 0):
        surprises = np.nan_to_num([each.surprise(scale) for each in refinements], nan=1.0)
        scale = float(np.clip(scale * np.quantile(np.abs(surprises), 0.683), 0.1, 20))
    return float(scale * (_UNINFORMED_SCALE / scale) ** (_DAY_PRIOR / (len(low) + _DAY_PRIOR)))
