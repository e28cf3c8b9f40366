"""The steps that need the whole day's occultations at once. They are independent of one another."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from tomo_core.context import DayContext
from tomo_core.day.analysing import fit_analysis
from tomo_core.day.layering import fit_day_layers
from tomo_core.day.reading import Sounding
from tomo_core.errors import NotRetrievable
from tomo_core.options import Options
from tomo_core.products.analysis import analysis_dataset
from tomo_core.products.layers import layers_dataset

# More would cost time and memory without improving models of this resolution.
MAX_SOUNDINGS = 5000


@dataclass(frozen=True)
class DayModel:
    """How to fit one model of the day, which may raise `NotRetrievable`, and how to store it."""

    fit: Callable[[Sequence[Sounding], DayContext], Any]
    dataset: Callable[[Any], xr.Dataset]
    wanted: Callable[[Options], bool]


@dataclass(frozen=True, repr=False)
class Fitted:
    """A model, or None with the reason."""

    model: Any = None
    reason: str = ""


# By the name of the model's field in the context, which is also its store's.
MODELS: dict[str, DayModel] = {
    "analysis": DayModel(fit_analysis, analysis_dataset, lambda options: not options.is_abel_only),
    "layers": DayModel(fit_day_layers, layers_dataset, lambda options: "compensated" in options.wanted),
}


def wanted_models(options: Options) -> list[str]:
    return [name for name, model in MODELS.items() if model.wanted(options)]


def model_input(soundings: Sequence[Sounding]) -> Sequence[Sounding]:
    """The soundings, thinned evenly if there are too many."""
    if len(soundings) <= MAX_SOUNDINGS:
        return soundings
    return [soundings[index * len(soundings) // MAX_SOUNDINGS] for index in range(MAX_SOUNDINGS)]


def fit_model(name: str, soundings: Sequence[Sounding], context: DayContext) -> Fitted:
    try:
        return Fitted(MODELS[name].fit(soundings, context))
    except NotRetrievable as error:
        return Fitted(reason=str(error))


def with_models(context: DayContext, fitted: Mapping[str, Fitted]) -> DayContext:
    reasons = {name: each.reason for name, each in fitted.items() if each.model is None}
    models = {name: each.model for name, each in fitted.items()}
    return replace(context, missing={**context.missing, **reasons}, **models)


def model_datasets(context: DayContext) -> dict[str, xr.Dataset]:
    models = {name: getattr(context, name) for name in MODELS}
    return {name: MODELS[name].dataset(model) for name, model in models.items() if model is not None}
