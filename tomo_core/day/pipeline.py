"""The steps of a day, written once for `run`, `invert` and the Python API."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from tomo_core.day.ancillary import read_ancillary
from tomo_core.day.assembly import DayResult, assemble, require_occultations
from tomo_core.day.batches import file_batches
from tomo_core.day.choice import Files, InputSorter
from tomo_core.day.duplicates import select
from tomo_core.day.executors import Executor
from tomo_core.day.models import fit_model, model_input, wanted_models, with_models
from tomo_core.day.reading import Reading, read_batch
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.options import Options


def read_inputs(
    files: Iterable[InputFile | Rejection], options: Options, executor: Executor
) -> tuple[list[Reading], Files]:
    """The occultations among any mix of files, and the other inputs, unread and the best first."""
    sorter = InputSorter(options)
    batches = file_batches(sorter.occultation_files(files), executor.batch_size)
    return list(executor.map("read", read_batch, batches, options)), sorter.ancillary()


def process_day(
    day: date,
    readings: Sequence[Reading],
    ancillary_files: Files,
    options: Options,
    executor: Executor,
    absent: Mapping[Kind, str] | None = None,
) -> DayResult:
    """From what `read_inputs` gives to the day's datasets. `absent` says why a kind has no file."""
    pending = executor.submit("ancillary", read_ancillary, ancillary_files, day, options, absent)
    reading = select(readings, day)
    require_occultations(reading, day)
    ancillary = pending()

    soundings = model_input(reading.soundings)
    fits = {
        name: executor.submit(name, fit_model, name, soundings, ancillary.context)
        for name in wanted_models(options)
    }
    context = with_models(ancillary.context, {name: fit() for name, fit in fits.items()})

    batches = executor.split([sounding.occultation for sounding in reading.soundings])
    retrieved = list(executor.map("retrieve", retrieve_batch, batches, context))
    return assemble(reading, ancillary, context, retrieved)
