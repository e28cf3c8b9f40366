"""TIP's night glow and the occultation's TEC, fitted together."""

from dataclasses import dataclass, field, replace

import numpy as np

from tomo_core.errors import NotRetrievable
from tomo_core.inversion.estimate import SmoothErrors, profile_with_errors
from tomo_core.inversion.smoothing import smoothed
from tomo_core.records.profile import ALTITUDE, Profile
from tomo_core.retrievals.case import Case
from tomo_core.tip.pairing import pair
from tomo_core.tomography.fit import Fit, fit
from tomo_core.tomography.fit_summary import Summary, summarize
from tomo_core.tomography.measurements import Measurements, measurements_of

# The covariance is smooth, so it is taken at every so many levels.
_STRIDE = 5
# This share of a guided fit's correction to Abel is error: steep gradients are the least well known.
_OF_CORRECTION = 0.07


@dataclass(frozen=True, eq=False)
class Tomogram(Profile):
    """The profile along the tangent points, with the row of `tomography.zarr`."""

    summary: Summary = field(default_factory=dict)


def tomography(case: Case) -> Tomogram:
    """Density in m^-3 from one layer that varies with magnetic latitude (Dymond et al. 2000, 2009).

    It is fitted at once to TEC = integral of N along each ray, and to TIP's count rate =
    sensitivity x integral of alpha N^2 down each column + background, with alpha the rate of recombination.
    """
    result = fit(measure(case), case.context.options.tomography.smoothing)
    profile = _profile(case, result)
    return Tomogram(**vars(profile), summary=summarize(result))


def measure(case: Case) -> Measurements:
    """The data and the model for `fit`. Raises `NotRetrievable` if the occultation has no TIP pass."""
    context, photometers = case.context, case.context.needed_tip()
    options = context.options.tomography
    if (screened := photometers.satellites.get(case.occultation.satellite)) is None:
        raise NotRetrievable("no TIP data from this satellite")
    tip = pair(case.occultation, screened, context.options.tip)
    if options.is_guided and context.analysis is None:
        raise NotRetrievable("no analysis to guide the fit; the algorithm dymond2009 needs none")
    guide = context.analysis if options.is_guided else None
    if guide is not None and (day := photometers.calibrations.get(case.occultation.satellite)):
        background = min(day.background(tip.samples.time), tip.darkest)
        tip = replace(tip, background=background, is_assimilated=photometers.is_assimilated)
    return measurements_of(case, tip, photometers.air, guide, options)


def _profile(case: Case, result: Fit) -> Profile:
    inside = case.occultation.track.spans(ALTITUDE)
    track = case.occultation.track.at(ALTITUDE[inside, None])
    points = result.measured.model.points(track.time, track.latitude, track.longitude, track.altitude)
    density = np.full(ALTITUDE.size, np.nan)
    density[inside] = result.layer.density(points)[:, 0]
    covariance = result.density_and_covariance(points.every(_STRIDE))[1]
    spread = SmoothErrors.from_covariance(covariance, ALTITUDE[inside][::_STRIDE])
    if result.measured.model.guide is not None:
        correction = smoothed(density - case.shells.on_grid(case.shells.mended_density), 3.0)
        spread = replace(spread, density=np.hypot(spread.density, _OF_CORRECTION * np.nan_to_num(correction)))
    profile = profile_with_errors(case, density, spread)
    return replace(profile, quality=profile.quality | result.quality)
