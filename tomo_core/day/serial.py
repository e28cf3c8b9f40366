"""The day's steps one after another, in this process."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date

from tomo_core.day.ancillary import Files, read_ancillary
from tomo_core.day.assembly import DayResult, assemble, require_occultations
from tomo_core.day.modelling import fit_model, model_input, wanted_models, with_models
from tomo_core.day.reading import Reading
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.occultation import Occultation
from tomo_core.options import Options

_BATCH_SIZE = 250

Batches = Sequence[Sequence[Occultation]]


def process_day(
    reading: Reading,
    ancillary_files: Files,
    day: date,
    options: Options,
    watch: Callable[[Batches], Iterable[Sequence[Occultation]]] = iter,
) -> DayResult:
    """From the day's selected occultations on. `watch` may wrap the batches in a progress bar."""
    require_occultations(reading, day)
    ancillary = read_ancillary(ancillary_files, day, options)
    soundings = model_input(reading.soundings)
    fitted = {name: fit_model(name, soundings, ancillary.context) for name in wanted_models(options)}
    context = with_models(ancillary.context, fitted)
    occultations = [sounding.occultation for sounding in reading.soundings]
    batches = [
        occultations[start : start + _BATCH_SIZE] for start in range(0, len(occultations), _BATCH_SIZE)
    ]
    return assemble(reading, ancillary, context, [retrieve_batch(batch, context) for batch in watch(batches)])
