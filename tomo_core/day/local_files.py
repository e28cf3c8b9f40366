"""Inverting any mix of local files, known by their content, of one day or several."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from tomo_core.choices import RETRIEVAL_NAMES
from tomo_core.day.ancillary import ANCILLARY_KINDS
from tomo_core.day.assembly import DayResult, join_rows, profile_counts, require_occultations
from tomo_core.day.batches import file_batches
from tomo_core.day.reading import Reading, Sounding, read_batch, sounding_of
from tomo_core.day.selection import named_day, select
from tomo_core.day.serial import BATCH_SIZE, MapStep, in_turn, process_day
from tomo_core.day.threads import one_blas_thread
from tomo_core.errors import InputError
from tomo_core.formats.containers import unpack
from tomo_core.formats.detect import detect
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.formats.names import identify
from tomo_core.formats.netcdf import looks_like_netcdf
from tomo_core.occultation import Occultation
from tomo_core.options import Options
from tomo_core.quality import Quality


def open_file(path: Path) -> Iterator[InputFile | Rejection]:
    """The file, or the members of a tarball, decompressed."""
    try:
        with path.open("rb") as stream:
            yield from unpack(path.name, stream, lambda name: not name.startswith("."))
    except OSError as error:
        yield Rejection(path.name, f"cannot be read: {error.strerror or error}")


def invert_files(
    paths: Sequence[Path],
    options: Options,
    occultations: Sequence[Occultation] = (),
    map_step: MapStep = in_turn,
) -> DayResult:
    """Each day among the inputs is processed by itself. Of several days, only the profiles are kept."""
    ancillary: dict[Kind, list[InputFile]] = defaultdict(list)
    batches = file_batches(_occultation_files(paths, ancillary, options), BATCH_SIZE)
    with one_blas_thread(with_scipy=not options.is_abel_only):
        from_files = map_step(partial(read_batch, options=options), batches, "Reading")
        reading = select([*from_files, Reading([sounding_of(each) for each in occultations])])
        require_occultations(reading)
        days: dict[date, list[Sounding]] = defaultdict(list)
        for sounding in reading.soundings:
            days[named_day(sounding.occultation)].append(sounding)
        results = [
            process_day(Reading(soundings), ancillary, day, options, map_step)
            for day, soundings in sorted(days.items())
        ]
    return _joined(reading, results)


def _occultation_files(
    paths: Sequence[Path], ancillary: dict[Kind, list[InputFile]], options: Options
) -> Iterator[InputFile | Rejection]:
    """The other inputs go to `ancillary`; stray files in folders and tarballs are passed over."""
    for given in paths:
        for file in (file for path in files_under(given) for file in open_file(path)):
            if isinstance(file, Rejection):
                yield file
                continue
            try:
                kind = detect(file, options.tip.variables)
            except InputError as error:
                if file.name == given.name or identify(file.name) or looks_like_netcdf(file.content):
                    yield Rejection(file.name, str(error))
                continue
            if kind in ANCILLARY_KINDS:
                ancillary[kind].append(file)
            else:
                yield file


def files_under(path: Path) -> list[Path]:
    """The path itself, or the files of a folder at any depth, without the hidden ones."""
    if not path.is_dir():
        return [path]
    return sorted(
        each
        for each in path.rglob("*")
        if each.is_file() and not any(part.startswith(".") for part in each.relative_to(path).parts)
    )


def _joined(reading: Reading, results: Sequence[DayResult]) -> DayResult:
    days = [result.datasets["profiles"] for result in results]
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
    )
