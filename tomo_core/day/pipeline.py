"""A day's steps for `run`, `invert` and the Python API: `read_inputs`, `analyse_day`, `retrieve_day`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import chain

from tomo_core.assimilation.window import useful_neighbours
from tomo_core.day.ancillary import Ancillary, read_ancillary, with_findings
from tomo_core.day.assembly import DayResult, assemble, require_occultations
from tomo_core.day.choice import Files, InputSorter
from tomo_core.day.duplicates import select_arcs, without_duplicates, without_repeats
from tomo_core.day.executors import Executor, file_batches
from tomo_core.day.ionosondes import DayIonosondes
from tomo_core.day.models import (
    FurtherData,
    fit_model,
    model_input,
    trusted_occultations,
    wanted_models,
    with_models,
    without_spare_rays,
)
from tomo_core.day.reading import Reading, read_batch
from tomo_core.day.retrieving import Retrieved, retrieve_batch
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.geometry.timescales import day_start
from tomo_core.models.parametric import ParametricIonosphere
from tomo_core.options import Options
from tomo_core.retrievals.bending import for_occultations
from tomo_core.retrievals.case import DayContext


@dataclass(frozen=True, repr=False)
class AnalysisInputs:
    """Inputs that serve the analysis and give no rows.

    Attributes:
        neighbours: for each neighbouring day that was sought, its readings; none if it has no files.
        warnings: about any input that could not be had.
        ground: the ionosondes, if the user asked for any.
        background: the user's own, in place of the climatology.
    """

    neighbours: Mapping[date, Sequence[Reading]] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    ground: DayIonosondes = field(default_factory=DayIonosondes)
    background: ParametricIonosphere | None = None


@dataclass(frozen=True, repr=False)
class DayReadings:
    """A day with what `read_inputs` gave. `absent` says why a kind has no file."""

    day: date
    options: Options
    readings: Sequence[Reading]
    ancillary_files: Files
    absent: Mapping[Kind, str] = field(default_factory=dict)
    analysis_inputs: AnalysisInputs = field(default_factory=AnalysisInputs)


@dataclass(frozen=True, repr=False)
class AnalysedDay:
    """What the retrievals start from. The last three fields are for the day's account, as in `DayResult`."""

    reading: Reading
    ancillary: Ancillary
    fitted: Sequence[str]
    context: DayContext
    neighbours: dict[str, int]
    stations: list[str]
    warnings: list[str]


def read_inputs(
    files: Iterable[InputFile | Rejection], options: Options, executor: Executor
) -> tuple[list[Reading], Files]:
    """The occultations among any mix of files, and the other inputs, unread and the best first."""
    sorter = InputSorter(options)
    batches = file_batches(sorter.occultation_files(files), executor.batch_size)
    return list(executor.map("read", read_batch, batches, options)), sorter.ancillary()


def analyse_day(inputs: DayReadings, executor: Executor) -> AnalysedDay:
    """Choose the day's occultations, and fit the models that need them all at once."""
    day, options, readings, around = inputs.day, inputs.options, inputs.readings, inputs.analysis_inputs
    pending = executor.submit(
        "ancillary", read_ancillary, inputs.ancillary_files, day, options, inputs.absent
    )
    reading = without_duplicates(readings, day)
    require_occultations(reading, day)
    ancillary = pending()

    theirs = {
        other: without_repeats(without_duplicates([*readings, *of_day], other).entries, reading.entries)
        for other, of_day in sorted(around.neighbours.items())
    }
    lent = {other: trusted_occultations(entries) for other, entries in theirs.items()}
    # Chosen here already, so that the rest need not travel to a worker.
    useful = useful_neighbours(day_start(day), list(chain(*lent.values())))
    by_occultation = {entry.occultation: entry for entry in chain(*theirs.values())}
    neighbours = [without_spare_rays(by_occultation[each]).occultation for each in useful]
    further = FurtherData(
        neighbours, around.ground.peaks, select_arcs(readings, day), around.background, ancillary.ground_tec
    )
    more = {"analysis": [further]}
    fits = {
        name: executor.submit(
            name, fit_model, name, model_input(name, reading.entries), ancillary.context, *more.get(name, ())
        )
        for name in wanted_models(options)
    }
    fitted = {name: fit() for name, fit in fits.items()}
    context = executor.submit("calibration", with_models, ancillary.context, fitted)()
    context = for_occultations(context, (entry.occultation for entry in reading.entries))

    useless = [
        f"The analysis of {day} lacks {other}, whose files hold no usable occultation."
        for other, occultations in lent.items()
        if around.neighbours[other] and not occultations
    ]
    return AnalysedDay(
        reading,
        with_findings(ancillary, context),
        list(fitted),
        context,
        neighbours={other.isoformat(): len(occultations) for other, occultations in lent.items()},
        stations=[each.code for each in around.ground.peaks] if _used_ionosondes(context) else [],
        warnings=[*around.warnings, *useless, *around.ground.warnings],
    )


def _used_ionosondes(context: DayContext) -> bool:
    return context.analysis is not None and bool(
        {"fof2_count", "hmf2_count"} & set(context.analysis.statistics)
    )


def retrieve_day(day: AnalysedDay, executor: Executor) -> DayResult:
    """Run every retrieval on every occultation, and join the batches into the day's datasets."""
    batches = executor.split([entry.occultation for entry in day.reading.entries])
    retrieved = list(executor.map("retrieve", retrieve_batch, batches, day.context))
    return join_day(day, day.reading.files, retrieved)


def join_day(
    day: AnalysedDay, files: Mapping[str, tuple[str, str]], batches: Sequence[Retrieved]
) -> DayResult:
    """`files` is as for `assemble`."""
    result = assemble(day.reading, day.ancillary, day.context, day.fitted, batches, files)
    warnings = result.warnings + day.warnings
    return replace(result, neighbours=day.neighbours, stations=day.stations, warnings=warnings)


def process_day(
    day: date,
    readings: Sequence[Reading],
    ancillary_files: Files,
    options: Options,
    executor: Executor,
    analysis_inputs: AnalysisInputs | None = None,
) -> DayResult:
    """From what `read_inputs` gives to the day's datasets."""
    inputs = DayReadings(day, options, readings, ancillary_files, {}, analysis_inputs or AnalysisInputs())
    return retrieve_day(analyse_day(inputs, executor), executor)
