"""The steps that need the whole day's occultations at once. They are independent of one another."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import xarray as xr

from tomo_core.arrays import evenly_thinned
from tomo_core.assimilation.absolute_tec import upward_rays
from tomo_core.assimilation.analysis import Analysis, analyse
from tomo_core.assimilation.hourly_peaks import HourlyPeaks
from tomo_core.assimilation.ionosondes import ionosonde_sources
from tomo_core.assimilation.night_glow import night_glow
from tomo_core.assimilation.observations import Source
from tomo_core.assimilation.occulted_rays import thinned
from tomo_core.assimilation.vertical_columns import ground_columns
from tomo_core.day.faults import Fault, judge
from tomo_core.day.reading import FirstLook, OccultationEntry
from tomo_core.errors import NotRetrievable
from tomo_core.inversion.limb_scan import LimbScan, batch_outer_rays
from tomo_core.layer_model import Mode
from tomo_core.layer_model.harmonic_maps import LayerMaps, map_layers
from tomo_core.layer_model.profile_samples import fit_samples, is_good
from tomo_core.models.parametric import ParametricIonosphere
from tomo_core.options import Options
from tomo_core.plane_fit.error_scale import ErrorScales, evidence_of
from tomo_core.plane_fit.plane import plane_of
from tomo_core.products.analysis_dataset import analysis_dataset
from tomo_core.products.layers_dataset import layers_dataset
from tomo_core.records.arc import Arc
from tomo_core.records.ground_tec import GroundTec
from tomo_core.records.occultation import Occultation
from tomo_core.records.quality import Quality
from tomo_core.retrievals.case import DayContext

# More would cost time without improving maps of the layer model's resolution.
MAX_LAYER_PROFILES = 5000

# Other doubts are left to the fit's robust weights: odd shapes are mostly the mark of the very gradients
# that it looks for, and TEC without a far-side calibration is off by only a TECU or two.
_UNTRUSTED = Quality.NO_F2_PEAK
# The error scales come from at most so many occultations, whose rays reach below this height.
_SCALE_SAMPLE, _SCALE_RAYS_BELOW_KM = 800, 100.0
FITTED_FLUX = "fitted to the occultations"
_SCALE_STEP = "measuring the error scale"


@dataclass(frozen=True, repr=False)
class FurtherData:
    """What the analysis alone is fitted to. It stays out of the context, which travels with every batch."""

    neighbours: Sequence[Occultation] = ()
    ionosondes: Sequence[HourlyPeaks] = ()
    arcs: Sequence[Arc] = ()
    background: ParametricIonosphere | None = None
    ground_tec: GroundTec | None = None

    @property
    def sources(self) -> list[Source]:
        ground = [partial(ground_columns, self.ground_tec)] if self.ground_tec else []
        return [*ionosonde_sources(self.ionosondes), partial(upward_rays, self.arcs), *ground]


def trusted_occultations(entries: Sequence[OccultationEntry]) -> list[Occultation]:
    return [entry.occultation for entry in entries if not entry.look.quality & _UNTRUSTED]


def without_spare_rays(entry: OccultationEntry) -> OccultationEntry:
    """For the analysis, whose input is copied thrice on its way to a worker. One with a slip stays whole."""
    if entry.look.quality & Quality.CYCLE_SLIP:
        return entry
    return replace(entry, occultation=thinned(entry.occultation), first_look=entry.look)


def _analysis_input(entries: Sequence[OccultationEntry]) -> list[OccultationEntry]:
    """Those that also measure the error scale stay whole."""
    whole = set(_scale_sample(trusted_occultations(entries)))
    return [each if each.occultation in whole else without_spare_rays(each) for each in entries]


def _scale_sample(occultations: Iterable[Occultation]) -> list[Occultation]:
    low = [each for each in occultations if each.track.altitude[0] < _SCALE_RAYS_BELOW_KM]
    return evenly_thinned(sorted(low, key=attrgetter("id")), _SCALE_SAMPLE)


def fit_analysis(
    entries: Sequence[OccultationEntry], context: DayContext, further: FurtherData | None = None
) -> Analysis:
    trusted, further = trusted_occultations(entries), further or FurtherData()
    sources = further.sources + (tip_sources(context) if trusted else [])
    analysis = analyse(
        context.day, context.indices, trusted, context.vtec, further.neighbours, sources, further.background
    )
    scales, faults = measure_error_scales(trusted, analysis)
    statistics = {**analysis.statistics, "error_scale": round(scales.of_day, 3)}
    statistics |= {"error_scale_faults": faults} if faults else {}
    return replace(analysis, error_scales=scales, statistics=statistics)


def measure_error_scales(occultations: Sequence[Occultation], analysis: Analysis) -> tuple[ErrorScales, int]:
    """With the number of occultations that raised unexpectedly. Those are logged and left out."""
    sample, evidence, faults = _scale_sample(occultations), [], []
    for occultation, rays in zip(sample, batch_outer_rays(sample), strict=True):
        try:
            evidence.append(evidence_of(plane_of(LimbScan(occultation, from_batch=rays), analysis)))
        except NotRetrievable:  # Its retrievals will give the reason.
            continue
        except Exception as error:  # One odd occultation among millions must not cost the day.
            faults.append(Fault.of(_SCALE_STEP, occultation.id, error))
    judge(faults, {_SCALE_STEP: len(sample) - len(faults)})
    return ErrorScales.of(evidence, len(occultations)), len(faults)


def tip_sources(context: DayContext) -> list[Source]:
    """TIP's counts have no scale of their own, so they need occultations beside them."""
    if context.tip is None or not context.options.tip.assimilate:
        return []
    return [partial(night_glow, context.tip, context.options.tomography.for_analysis)]


def fit_day_layers(looks: Sequence[FirstLook], context: DayContext) -> LayerMaps:
    """In local-time mode, which spends one day's few terms on what follows the Sun."""
    good = [each for each in looks if is_good(each.f2, each.quality)]
    samples = fit_samples([(each.place, each.density, each.f2) for each in good])
    return map_layers(samples, context.day.isoformat(), "abel", Mode.LOCAL_TIME)


@dataclass(frozen=True)
class DayModel:
    """How to fit one model of the day, which may raise `NotRetrievable`, and how to store it.

    `part` is what the fit needs of the entries, and so all that travels to a worker.
    """

    fit: Callable[..., Any]
    dataset: Callable[[Any], xr.Dataset]
    wanted: Callable[[Options], bool]
    part: Callable[[Sequence[OccultationEntry]], list[Any]]


@dataclass(frozen=True, repr=False)
class Fitted:
    """A model, or None with the reason."""

    model: Any = None
    reason: str = ""


# By the name of the model's field in the context, which is also its store's.
MODELS: dict[str, DayModel] = {
    "analysis": DayModel(
        fit_analysis, analysis_dataset, lambda options: not options.is_abel_only, _analysis_input
    ),
    "layers": DayModel(
        fit_day_layers,
        layers_dataset,
        lambda options: "compensated" in options.wanted,
        lambda entries: [each.look for each in evenly_thinned(entries, MAX_LAYER_PROFILES)],
    ),
}


def wanted_models(options: Options) -> list[str]:
    return [name for name, model in MODELS.items() if model.wanted(options)]


def model_input(name: str, entries: Sequence[OccultationEntry]) -> list[Any]:
    return MODELS[name].part(entries)


def fit_model(name: str, entries: Sequence[Any], context: DayContext, *more: Any) -> Fitted:
    """`entries` are from `model_input`."""
    try:
        return Fitted(MODELS[name].fit(entries, context, *more))
    except NotRetrievable as error:
        return Fitted(reason=str(error))


def model_datasets(names: Iterable[str], context: DayContext) -> dict[str, xr.Dataset]:
    """Of those that could be fitted. They are several times the models' size, and so are made last."""
    return {name: MODELS[name].dataset(model) for name in names if (model := getattr(context, name))}


def _without_contradictions(context: DayContext) -> DayContext:
    """What the analysis found to contradict the occultations serves no retrieval either."""
    if (analysis := context.analysis) is None:
        return context
    if flux := analysis.flux:
        indices = replace(
            context.indices, f107=flux, f107_mean=flux, f107_day_before=None, origin=FITTED_FLUX
        )
        context = replace(context, indices=indices)
    reasons = {
        name: f"left out: {analysis.left_out[name]}" for name in ("vtec", "tip") if name in analysis.left_out
    }
    absent: dict[str, Any] = dict.fromkeys(reasons)
    return replace(context, missing={**context.missing, **reasons}, **absent)


def with_models(context: DayContext, fitted: Mapping[str, Fitted]) -> DayContext:
    reasons = {name: each.reason for name, each in fitted.items() if each.model is None}
    models = {name: each.model for name, each in fitted.items()}
    context = replace(context, missing={**context.missing, **reasons}, **models)
    context = _without_contradictions(context)
    if context.tip is None or context.analysis is None or "tomography" not in context.options.wanted:
        return context
    is_assimilated = "tip_count" in context.analysis.statistics
    return replace(
        context, tip=context.tip.calibrated(context.analysis, context.options.tomography, is_assimilated)
    )
