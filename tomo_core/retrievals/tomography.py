"""TIP's night glow and the occultation's TEC, fitted together."""

from dataclasses import dataclass, field, replace

from tomo_core.errors import NotRetrievable
from tomo_core.records.profile import Profile
from tomo_core.retrievals.case import Case
from tomo_core.tip.pairing import Pass, pair
from tomo_core.tomography import dymond2009, guided
from tomo_core.tomography.measurements import Measurements, measurements_of
from tomo_core.tomography.slices import Summary


@dataclass(frozen=True, eq=False)
class Tomogram(Profile):
    """The profile along the tangent points, with the row of `tomography.zarr`."""

    summary: Summary = field(default_factory=dict)


def tomography(case: Case) -> Tomogram:
    """Density in m^-3 from an ionosphere that varies along the rays (Dymond et al. 2000, 2009).

    It is fitted at once to TEC = integral of N along each ray, and to TIP's count rate =
    sensitivity x integral of alpha N^2 down each column + background, with alpha the rate of recombination.
    `guided` adds the counts to the fit of `aided`; `dymond2009` fits the paper's Chapman layer.
    """
    options = case.context.options.tomography
    if options.is_guided:
        profile, summary = guided.profile_and_summary(case, guided_fit(case), case.context.needed_analysis())
    else:
        result = dymond2009.fit(paper_measurements(case), options.smoothing)
        profile, summary = dymond2009.track_profile(case, result), dymond2009.summarize(result)
    return Tomogram(**vars(profile), summary=summary)


def guided_fit(case: Case) -> guided.GuidedFit:
    context, photometers, tip = case.context, case.context.needed_tip(), _paired_pass(case)
    if context.analysis is None:
        raise NotRetrievable("no analysis to guide the fit; the algorithm dymond2009 needs none")
    if day := photometers.calibrations.get(case.occultation.satellite):
        background = min(day.background(tip.samples.time), tip.darkest)
        tip = replace(tip, background=background, is_assimilated=photometers.is_assimilated)
    options = context.options.tomography
    return guided.fit_pass(case.occultation, case.plane_fit, tip, photometers.air, context.analysis, options)


def paper_measurements(case: Case) -> Measurements:
    air, options = case.context.needed_tip().air, case.context.options.tomography
    return measurements_of(case, _paired_pass(case), air, options)


def _paired_pass(case: Case) -> Pass:
    """Raises `NotRetrievable` if the occultation has no TIP pass."""
    if (screened := case.context.needed_tip().satellites.get(case.occultation.satellite)) is None:
        raise NotRetrievable("no TIP data from this satellite")
    return pair(case.occultation, screened, case.context.options.tip)
