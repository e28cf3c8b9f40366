"""The steps that need the whole day's occultations at once. They are independent of one another."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from tomo_core.arrays import evenly_thinned
from tomo_core.assimilation.absolute_tec import upward_rays
from tomo_core.assimilation.analysis import Analysis, analyse
from tomo_core.assimilation.hourly_peaks import HourlyPeaks
from tomo_core.assimilation.ionosondes import ionosonde_sources
from tomo_core.assimilation.night_glow import night_glow
from tomo_core.assimilation.observations import Source
from tomo_core.day.reading import Sounding
from tomo_core.errors import NotRetrievable
from tomo_core.inversion.best_estimate import measured_error_scale
from tomo_core.layer_model import Mode
from tomo_core.layer_model.harmonic_maps import LayerMaps, map_layers
from tomo_core.layer_model.profile_samples import fit_samples, is_good
from tomo_core.options import Options
from tomo_core.products.analysis_dataset import analysis_dataset
from tomo_core.products.layers_dataset import layers_dataset
from tomo_core.records.arc import Arc
from tomo_core.records.occultation import Occultation
from tomo_core.records.quality import Quality
from tomo_core.retrievals.context import DayContext

# More would cost time without improving maps of the layer model's resolution.
MAX_LAYER_SOUNDINGS = 5000

# Other doubts are left to the fit's robust weights: odd shapes are mostly the mark of the very gradients
# that it looks for, and TEC without a far-side calibration is off by only a TECU or two.
_UNTRUSTED = Quality.NO_F2_PEAK


@dataclass(frozen=True, repr=False)
class FurtherData:
    """What the analysis alone is fitted to. It stays out of the context, which travels with every batch."""

    neighbours: Sequence[Occultation] = ()
    ionosondes: Sequence[HourlyPeaks] = ()
    arcs: Sequence[Arc] = ()

    @property
    def sources(self) -> list[Source]:
        return [*ionosonde_sources(self.ionosondes), partial(upward_rays, self.arcs)]


def trusted_occultations(soundings: Sequence[Sounding]) -> list[Occultation]:
    return [sounding.occultation for sounding in soundings if not sounding.look.quality & _UNTRUSTED]


def fit_analysis(
    soundings: Sequence[Sounding], context: DayContext, further: FurtherData | None = None
) -> Analysis:
    trusted, further = trusted_occultations(soundings), further or FurtherData()
    f107, sources = (
        context.indices.f107_effective,
        further.sources + (tip_sources(context) if trusted else []),
    )
    analysis = analyse(context.day, f107, trusted, context.vtec, further.neighbours, sources)
    scale = measured_error_scale(trusted, analysis)
    return replace(
        analysis, error_scale=scale, statistics={**analysis.statistics, "error_scale": round(scale, 3)}
    )


def tip_sources(context: DayContext) -> list[Source]:
    """TIP's counts have no scale of their own, so they need occultations beside them."""
    if context.tip is None or not context.options.tip.assimilate:
        return []
    return [partial(night_glow, context.tip, context.options.tomography.for_analysis)]


def fit_day_layers(soundings: Sequence[Sounding], context: DayContext) -> LayerMaps:
    """In local-time mode, which spends one day's few terms on what follows the Sun."""
    good = [each for each in soundings if is_good(each.look.f2, each.look.quality)]
    samples = fit_samples([(_place_of_peak(each), each.look.density, each.look.f2) for each in good])
    return map_layers(samples, context.day.isoformat(), "abel", Mode.LOCAL_TIME)


def _place_of_peak(sounding: Sounding) -> list[float]:
    peak = sounding.occultation.track.at(sounding.look.f2.height)
    return [float(peak.time), float(peak.latitude), float(peak.longitude)]


@dataclass(frozen=True)
class DayModel:
    """How to fit one model of the day, which may raise `NotRetrievable`, and how to store it."""

    fit: Callable[..., Any]
    dataset: Callable[[Any], xr.Dataset]
    wanted: Callable[[Options], bool]
    most_soundings: int | None = None


@dataclass(frozen=True, repr=False)
class Fitted:
    """A model with its dataset, or None with the reason."""

    model: Any = None
    dataset: xr.Dataset | None = None
    reason: str = ""


# By the name of the model's field in the context, which is also its store's.
MODELS: dict[str, DayModel] = {
    "analysis": DayModel(fit_analysis, analysis_dataset, lambda options: not options.is_abel_only),
    "layers": DayModel(
        fit_day_layers, layers_dataset, lambda options: "compensated" in options.wanted, MAX_LAYER_SOUNDINGS
    ),
}


def wanted_models(options: Options) -> list[str]:
    return [name for name, model in MODELS.items() if model.wanted(options)]


def model_input(name: str, soundings: Sequence[Sounding]) -> Sequence[Sounding]:
    """The soundings, thinned evenly if there are too many for this model."""
    return evenly_thinned(soundings, MODELS[name].most_soundings or len(soundings))


def fit_model(name: str, soundings: Sequence[Sounding], context: DayContext, *more: Any) -> Fitted:
    try:
        model = MODELS[name].fit(soundings, context, *more)
    except NotRetrievable as error:
        return Fitted(reason=str(error))
    return Fitted(model, MODELS[name].dataset(model))


def with_models(context: DayContext, fitted: Mapping[str, Fitted]) -> DayContext:
    reasons = {name: each.reason for name, each in fitted.items() if each.model is None}
    models = {name: each.model for name, each in fitted.items()}
    context = replace(context, missing={**context.missing, **reasons}, **models)
    if context.tip is None or context.analysis is None or "tomography" not in context.options.wanted:
        return context
    is_assimilated = "tip_count" in context.analysis.statistics
    return replace(
        context, tip=context.tip.calibrated(context.analysis, context.options.tomography, is_assimilated)
    )
