"""Inverting any mix of local files, known by their content, of one day or several."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from tomo_core.assimilation import analysis
from tomo_core.day.assembly import DayResult, join_rows, profile_counts, require_occultations
from tomo_core.day.choice import Files, day_of_id, neighbouring_days
from tomo_core.day.day_indices import day_indices
from tomo_core.day.duplicates import without_duplicates
from tomo_core.day.executors import Executor, one_blas_thread
from tomo_core.day.folders import files_under, open_file
from tomo_core.day.ionosondes import IonosondesOfDay, ionosondes_for
from tomo_core.day.pipeline import AnalysisInputs, process_day, read_inputs
from tomo_core.day.reading import OccultationEntry, Reading, entry_of
from tomo_core.errors import InputError
from tomo_core.formats.detect import detect
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.formats.names import identify
from tomo_core.models.climatology import climatology, day_grid
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.models.parameter_fit import ShapeMisfit, fit_parameters
from tomo_core.models.parametric import ParametricIonosphere
from tomo_core.options import Options
from tomo_core.records.occultation import Occultation
from tomo_core.records.quality import Quality
from tomo_core.retrieval_names import RETRIEVAL_NAMES

# A misfit of the F region's density that is as large as the errors of the analysis itself.
_POORLY_HELD = 0.1


def invert_files(
    paths: Sequence[Path],
    options: Options,
    occultations: Sequence[Occultation] = (),
    executor: Executor | None = None,
    ionosondes: IonosondesOfDay | None = None,
    background: Ionosphere | None = None,
) -> DayResult:
    """Each day among the inputs is processed in turn. Of several days, only the profiles are kept."""
    executor = executor or Executor()
    with one_blas_thread(with_scipy=not options.is_abel_only):
        reading, readings, ancillary = read_files(paths, options, occultations, executor)
        days, results, misfits = _by_day(readings), {}, {}
        for day in sorted(days):
            neighbours = {other: days.get(other, []) for other in neighbouring_days(day, options)}
            around = AnalysisInputs(neighbours, ground=ionosondes_for(day, options, ionosondes))
            if background:
                fitted, misfits[day] = _as_background(background, day, ancillary, options)
                around = replace(around, background=fitted)
            results[day] = process_day(day, days[day], ancillary, options, executor, analysis_inputs=around)
    result = _joined(reading, results)
    return _with_misfits(result, misfits) if misfits else result


def _as_background(
    given: Ionosphere, day: date, ancillary: Files, options: Options
) -> tuple[ParametricIonosphere, ShapeMisfit]:
    indices = day_indices(ancillary.get(Kind.INDICES, ()), day, options.f107).indices
    first_guess = climatology(day, indices.f107_effective)
    return fit_parameters(given, first_guess, day_grid(day, *analysis.GRID_STEPS_DEG))


def _with_misfits(result: DayResult, misfits: Mapping[date, ShapeMisfit]) -> DayResult:
    """The datasets say whose background they rest on, and how well it was held."""
    held = {
        day: f"On {day} the analysis's shape and grid hold it to {each}." for day, each in misfits.items()
    }
    note = " ".join(["The user's density function.", *held.values()])
    datasets = {name: each.assign_attrs(background=note) for name, each in result.datasets.items()}
    warnings = [
        f"The background is poorly represented. {held[day]}"
        for day, each in misfits.items()
        if each.f_region > _POORLY_HELD
    ]
    return replace(result, datasets=datasets, warnings=result.warnings + warnings)


def read_files(
    paths: Sequence[Path], options: Options, occultations: Sequence[Occultation], executor: Executor
) -> tuple[Reading, list[Reading], Files]:
    """Each occultation once; the readings that those came from; and the other inputs, unread."""
    readings, ancillary = read_inputs(_files(paths, options), options, executor)
    readings.append(Reading([entry_of(each) for each in occultations]))
    reading = without_duplicates(readings)
    require_occultations(reading)
    return reading, readings, ancillary


def _by_day(readings: Sequence[Reading]) -> dict[date, list[Reading]]:
    days: dict[date, list[OccultationEntry]] = defaultdict(list)
    for reading in readings:
        for entry in reading.entries:
            days[entry.day].append(entry)
    arcs = [arc for reading in readings for arc in reading.arcs]
    return {day: [Reading(entries, arcs=arcs)] for day, entries in days.items()}


def _files(paths: Sequence[Path], options: Options) -> Iterator[InputFile | Rejection]:
    """Stray files in folders and tarballs are passed over later, but one that is asked for is not."""
    visited: set[Path] = set()
    for given in paths:
        for file in (file for path in files_under(given, visited) for file in open_file(path)):
            try:
                if isinstance(file, InputFile) and file.name == given.name and not identify(file.name):
                    detect(file, options.tip.variables)
            except InputError as error:
                file = Rejection(file.name, str(error))
            yield file


def _each_once(days: Mapping[date, xr.Dataset]) -> list[xr.Dataset]:
    """Two days' tarballs can hold one occultation. The day in its id keeps it, or else the earlier."""
    holders: dict[str, date] = {}
    for day, profiles in days.items():
        for name in profiles.occultation.values:
            if name not in holders or day == day_of_id(name):
                holders[name] = day
    return [
        profiles.isel(occultation=[holders[name] == day for name in profiles.occultation.values])
        for day, profiles in days.items()
    ]


def _joined(reading: Reading, by_day: Mapping[date, DayResult]) -> DayResult:
    results = list(by_day.values())
    days = _each_once({day: result.datasets["profiles"] for day, result in by_day.items()})
    names = np.array([name for name in RETRIEVAL_NAMES if any(name in day.retrieval for day in days)], object)
    if len(days) > 1:
        days = [
            day.reindex(retrieval=names, fill_value={"quality": int(Quality.NOT_RETRIEVED)}) for day in days
        ]
    profiles = join_rows(days)
    # A map or table that served one of the days is not at fault for failing the others.
    failures = Counter(name for result in results for name in {each.name for each in result.rejected})
    rejected = reading.rejected + [
        each for each in results[0].rejected if failures[each.name] == len(results)
    ]
    unanswered: dict[str, Counter[str]] = defaultdict(Counter)
    for result in results:
        for name, reasons in result.unanswered.items():
            unanswered[name].update(reasons)
    return DayResult(
        (results[0].datasets if len(results) == 1 else {}) | {"profiles": profiles},
        {**reading.counts, "rejected": len(rejected), **profile_counts(profiles)},
        {name: reason for result in results for name, reason in result.skipped.items()},
        {name: dict(reasons) for name, reasons in unanswered.items()},
        list(dict.fromkeys(warning for result in results for warning in result.warnings)),
        results[0].analysis if len(results) == 1 else {},
        sorted(rejected),
        neighbours=results[0].neighbours if len(results) == 1 else {},
        provenance={
            key: "; ".join(dict.fromkeys(each.provenance[key] for each in results if key in each.provenance))
            for key in dict.fromkeys(key for each in results for key in each.provenance)
        },
        stations=sorted({code for result in results for code in result.stations}),
    )
