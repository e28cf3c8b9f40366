"""The steps of a day, written once for `run`, `invert` and the Python API."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from tomo_core.assimilation.window import useful_neighbours
from tomo_core.day.ancillary import read_ancillary
from tomo_core.day.assembly import DayResult, assemble, require_occultations
from tomo_core.day.batches import file_batches
from tomo_core.day.choice import Files, InputSorter
from tomo_core.day.duplicates import select, select_arcs, without_repeats
from tomo_core.day.executors import Executor
from tomo_core.day.ground import Ground
from tomo_core.day.models import (
    FurtherData,
    fit_model,
    model_input,
    trusted_occultations,
    wanted_models,
    with_models,
)
from tomo_core.day.reading import Reading, read_batch
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.geometry.timescales import day_start
from tomo_core.options import Options


@dataclass(frozen=True, repr=False)
class Surroundings:
    """Inputs that serve the analysis and give no rows.

    Attributes:
        neighbours: for each neighbouring day that was sought, its readings; none if it has no files.
        warnings: about those that could not be had.
        ground: the ionosondes, if the user asked for any.
    """

    neighbours: Mapping[date, Sequence[Reading]] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    ground: Ground = field(default_factory=Ground)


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
    surroundings: Surroundings | None = None,
) -> DayResult:
    """From what `read_inputs` gives to the day's datasets. `absent` says why a kind has no file."""
    pending = executor.submit("ancillary", read_ancillary, ancillary_files, day, options, absent)
    reading = select(readings, day)
    require_occultations(reading, day)
    ancillary = pending()

    surroundings = surroundings or Surroundings()
    lent = {
        other: trusted_occultations(
            without_repeats(select([*readings, *theirs], other).soundings, reading.soundings)
        )
        for other, theirs in sorted(surroundings.neighbours.items())
    }
    # Chosen here already, so that the rest need not travel to a worker.
    neighbours = useful_neighbours(day_start(day), [each for of_day in lent.values() for each in of_day])
    ground = surroundings.ground
    more = {"analysis": [FurtherData(neighbours, ground.peaks, select_arcs(readings, day))]}
    fits = {
        name: executor.submit(
            name,
            fit_model,
            name,
            model_input(name, reading.soundings),
            ancillary.context,
            *more.get(name, ()),
        )
        for name in wanted_models(options)
    }
    fitted = {name: fit() for name, fit in fits.items()}
    context = with_models(ancillary.context, fitted)

    batches = executor.split([sounding.occultation for sounding in reading.soundings])
    retrieved = list(executor.map("retrieve", retrieve_batch, batches, context))
    result = assemble(reading, ancillary, context, fitted, retrieved)
    useless = [
        f"The analysis of {day} lacks {other}, whose files hold no usable occultation."
        for other, occultations in lent.items()
        if surroundings.neighbours[other] and not occultations
    ]
    return replace(
        result,
        neighbours={other.isoformat(): len(occultations) for other, occultations in lent.items()},
        warnings=[*result.warnings, *surroundings.warnings, *useless, *ground.warnings],
        stations=[each.code for each in ground.peaks] if context.analysis else [],
    )
