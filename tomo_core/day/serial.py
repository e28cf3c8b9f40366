"""The day's steps one after another, without Prefect or Dask."""

from collections.abc import Callable, Iterable
from datetime import date
from functools import partial
from typing import Any

from tomo_core.day.ancillary import Files, read_ancillary
from tomo_core.day.assembly import DayResult, assemble, require_occultations
from tomo_core.day.batches import split
from tomo_core.day.modelling import fit_model, model_input, wanted_models, with_models
from tomo_core.day.reading import Reading
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.options import Options

BATCH_SIZE = 125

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
    batches = split([sounding.occultation for sounding in reading.soundings], BATCH_SIZE)
    retrieved = map_step(partial(retrieve_batch, context=context), batches, "Inverting")
    return assemble(reading, ancillary, context, list(retrieved))
