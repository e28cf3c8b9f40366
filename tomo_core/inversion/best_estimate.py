"""The best estimate of a profile: the guided inversion, less the error that its own data reveal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.estimate import SmoothErrors, profile_with_errors
from tomo_core.inversion.excess import outer_rays
from tomo_core.inversion.guided import Prediction
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.nonnegative import nonnegative
from tomo_core.inversion.refinement import EMPTY_BELOW_KM, Refinement, refine
from tomo_core.inversion.smoothing import smoothed
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import ALTITUDE, Profile
from tomo_core.records.quality import Quality

# How many occultations' worth of belief goes to: one case being like the rest of its day, and a day
# being as poorly known as one without any data.
_CASE_PRIOR, _DAY_PRIOR = 4.0, 2.0
_UNINFORMED_SCALE = 6.0
_SCALE_SAMPLE = 500
# Structure near the tangent point hardly shows below 82 km. On simulated days it leaves these errors in the
# F region, as shares of the whole correction for gradients, of the density, and of the analysis's misfit.
_OF_CORRECTION, _OF_DENSITY, _OF_MISFIT = 0.055, 0.01, 0.68
# The misfit is taken from this height up to this far above the highest density, km.
_MISFIT_KM = (170.0, 100.0)
# A profile that had to be lifted was further off than its covariance says: by this share of the lift.
_OF_LIFT = 0.5
_NEGATIVE = Quality.NEGATIVE_E_REGION | Quality.NEGATIVE_F_REGION
_F_REGION_SHARE = np.interp(ALTITUDE, [130, 230], [0, 1])


def best_estimate(scan: LimbScan, analysed: Prediction, error_scale: float) -> Profile:
    """From what the analysis predicts, and the size of its errors on this day."""
    refinement = refine(scan, analysed)
    error, covariance = refinement.error(error_scale)
    normalized_innovation = np.nan_to_num(refinement.normalized_innovation(error_scale), nan=1.0)
    covariance *= (_CASE_PRIOR + normalized_innovation**2) / (_CASE_PRIOR + 1)
    density = refinement.density - np.interp(ALTITUDE, refinement.altitude, error)
    spread = SmoothErrors.from_covariance(covariance, refinement.altitude)
    spread = replace(spread, density=np.hypot(spread.density, _nearby_structure(scan, density, refinement)))
    free = profile_with_errors(scan, density, spread)
    positive = nonnegative(density, covariance, refinement.altitude)
    if positive is density:
        return free
    lift = np.nan_to_num(smoothed(positive - density, 2.0))
    spread = replace(spread, density=np.hypot(spread.density, _OF_LIFT * lift))
    lifted = profile_with_errors(scan, positive, spread)
    # The flags of negative density stay, to say that it was lifted.
    return replace(lifted, quality=lifted.quality | free.quality & _NEGATIVE)


def _nearby_structure(scan: LimbScan, density: Floats, refinement: Refinement) -> Floats:
    shells, altitude = scan.shells, refinement.altitude
    correction = smoothed(density - shells.on_grid(shells.mended_density), 3.0)
    layer = np.maximum(np.nan_to_num(smoothed(density, 3.0)) * _F_REGION_SHARE, 1.0)
    near_peak = (altitude > _MISFIT_KM[0]) & (altitude < ALTITUDE[layer.argmax()] + _MISFIT_KM[1])
    misfit = np.sqrt(np.sum(refinement.departure[near_peak] ** 2) / max(near_peak.sum(), 1))
    shares = (
        _OF_CORRECTION * correction,
        _OF_DENSITY * density,
        _OF_MISFIT * misfit * np.sqrt(layer / layer.max()),
    )
    return np.asarray(_F_REGION_SHARE * np.nan_to_num(np.linalg.norm(shares, axis=0)))


def measured_error_scale(occultations: Sequence[Occultation], analysis: Ionosphere) -> float:
    """How large the analysis's errors are on this day, judged by the density that it leaves below 82 km,
    on rays that it has not seen."""
    low = [each for each in occultations if each.track.altitude[0] < EMPTY_BELOW_KM - 10]
    sample = low[:: 1 + len(low) // _SCALE_SAMPLE]
    rays = outer_rays(sample) if sample else []
    scans = (LimbScan(each, from_batch=own) for each, own in zip(sample, rays, strict=True))
    refinements = [refine(scan, Prediction.of(scan, analysis)) for scan in scans]
    scale = 1.0
    for _ in range(3 if low else 0):
        innovations = np.nan_to_num([each.normalized_innovation(scale) for each in refinements], nan=1.0)
        scale = float(np.clip(scale * np.quantile(np.abs(innovations), 0.683), 0.1, 20))
    return float(scale * (_UNINFORMED_SCALE / scale) ** (_DAY_PRIOR / (len(low) + _DAY_PRIOR)))
