"""The day's steps one after another, without Prefect or Dask."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from tomo_core.day.ancillary import Files, read_ancillary
from tomo_core.day.assembly import DayResult, assemble, require_occultations
from tomo_core.day.modelling import fit_model, model_input, wanted_models, with_models
from tomo_core.day.reading import Reading
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.options import Options

_BATCH_SIZE = 125

_Item = TypeVar("_Item")
# Like `map`, with the step's name as a third argument: the place for a progress bar, or for processes.
MapStep = Callable[[Callable[[Any], Any], Iterable[Any], str], Iterable[Any]]


def in_turn(function: Callable[[Any], Any], batches: Iterable[Any], step: str) -> Iterable[Any]:
    return map(function, batches)


def process_day(
    reading: Reading, ancillary_files: Files, day: date, options: Options, map_step: MapStep = in_turn
) -> DayResult:
    """From the day's selected occultations on."""
    require_occultations(reading, day)
    ancillary = read_ancillary(ancillary_files, day, options)
    soundings = model_input(reading.soundings)
    fitted = {name: fit_model(name, soundings, ancillary.context) for name in wanted_models(options)}
    context = with_models(ancillary.context, fitted)
    batches = list(batched(sounding.occultation for sounding in reading.soundings))
    retrieved = map_step(partial(retrieve_batch, context=context), batches, "Inverting")
    return assemble(reading, ancillary, context, list(retrieved))


def batched(items: Iterable[_Item]) -> Iterator[list[_Item]]:
    remaining = iter(items)
    while batch := list(islice(remaining, _BATCH_SIZE)):
        yield batch
