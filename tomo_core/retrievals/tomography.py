"""TIP's night glow and the occultation's TEC, fitted together (Dymond et al. 2000, 2009)."""

from dataclasses import dataclass, field, replace

import numpy as np

from tomo_core.context import DayContext
from tomo_core.errors import NotRetrievable
from tomo_core.occultation import Occultation
from tomo_core.profile import ALTITUDE, Profile
from tomo_core.retrievals.estimate import Spread, profile_with_spread
from tomo_core.tip.background import day_background
from tomo_core.tip.fit import Fit, fit
from tomo_core.tip.measurements import Measurements, measurements_of
from tomo_core.tip.pairing import pair
from tomo_core.tip.summary import Summary, summarize

# The covariance is smooth, so it is taken at every so many levels.
_STRIDE = 5


@dataclass(frozen=True, eq=False)
class Tomogram(Profile):
    """The profile along the tangent points, with the row of `tomography.zarr`."""

    summary: Summary = field(default_factory=dict)


def tomography(occultation: Occultation, context: DayContext) -> Tomogram:
    result = fit(measure(occultation, context), context.options.tomography.smoothing)
    profile = _profile(occultation, result)
    return Tomogram(**vars(profile), summary=summarize(result))


def measure(occultation: Occultation, context: DayContext) -> Measurements:
    """The data and the model for `fit`. Raises `NotRetrievable` if the occultation has no TIP pass."""
    assert context.tip is not None
    options = context.options.tomography
    if (screened := context.tip.satellites.get(occultation.satellite)) is None:
        raise NotRetrievable("no TIP data from this satellite")
    tip = pair(occultation, screened, context.options.tip)
    if options.is_guided and context.analysis is None:
        raise NotRetrievable("no analysis to guide the fit; the algorithm dymond2009 needs none")
    guide, air = context.analysis if options.is_guided else None, context.tip.thermosphere
    if guide is not None:
        tip = replace(tip, background=day_background(screened, guide, air, options))
    return measurements_of(occultation, tip, air, guide, options)


def _profile(occultation: Occultation, result: Fit) -> Profile:
    inside = occultation.track.spans(ALTITUDE)
    track = occultation.track.at(ALTITUDE[inside, None])
    points = result.measured.model.points(track.time, track.latitude, track.longitude, track.altitude)
    density = np.full(ALTITUDE.size, np.nan)
    density[inside] = result.layer.density(points)[:, 0]
    covariance = result.density_and_covariance(points.every(_STRIDE))[1]
    spread = Spread.from_covariance(covariance, ALTITUDE[inside][::_STRIDE])
    profile = profile_with_spread(occultation, density, spread)
    return replace(profile, quality=profile.quality | result.quality)
