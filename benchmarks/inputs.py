"""The simulated days that the benchmarks run on. They are made once, and kept in .bench/.

BENCH_FOLDER names another place, and BENCH_OCCULTATIONS another size of the usual day.
"""

import os
import shutil
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path

from tasks.inputs import InputSettings, find_inputs
from tomo_core.arrays import evenly_thinned
from tomo_core.day.choice import Files
from tomo_core.day.executors import Executor
from tomo_core.day.folders import open_file
from tomo_core.day.pipeline import read_inputs
from tomo_core.day.reading import Reading, read_occultations
from tomo_core.formats.files import InputFile, Kind
from tomo_core.formats.ionex import read_ionex
from tomo_core.formats.names import identify
from tomo_core.geometry.timescales import DAY_S
from tomo_core.options import Options
from tomo_core.records.occultation import Occultation
from tomo_core.simulation.day_files import simulate_day, write_tarball
from tomo_core.simulation.ground_files import format_ionex
from tomo_core.simulation.occultation_files import format_ionprf

DAY = date(2006, 9, 15)
OCCULTATIONS = int(os.environ.get("BENCH_OCCULTATIONS", 2500))
FOLDER = Path(
    os.environ.get("BENCH_FOLDER", Path(__file__).parents[1] / ".bench"), str(OCCULTATIONS)
).absolute()


def usual_days(count: int) -> Path:
    """A folder with `count` days from `DAY` on, or more.

    The later ones repeat the first one's measurements: the same work, without minutes of simulating each.
    """
    folder = FOLDER / "days"
    if not (folder / f"truth_{DAY:%Y_%j}.nc").exists():
        simulate_day(DAY, folder, OCCULTATIONS)
    if absent := [day for day in _days(count) if not _tarball(folder, day).exists()]:
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            list(pool.map(_repeat, absent, [folder] * len(absent)))
    return folder


def days(count: int, occultations: int = OCCULTATIONS) -> Path:
    """Those days and no others, with their maps and TIP counts, thinned evenly to so many occultations."""
    source, folder = usual_days(count), FOLDER / f"{count}-of-{occultations}"
    _link_ancillary(folder, _days(count))
    for day in (day for day in _days(count) if not _tarball(folder, day).exists()):
        if occultations == OCCULTATIONS:
            _tarball(folder, day).hardlink_to(_tarball(source, day))
        else:
            write_tarball(_tarball(folder, day), evenly_thinned(_files(_tarball(source, day)), occultations))
    return folder


def _link_ancillary(folder: Path, dates: list[date]) -> None:
    folder.mkdir(exist_ok=True)
    for path in usual_days(1).iterdir():
        named = identify(path.name)
        is_wanted = named and named.kind is not Kind.IONPRF and named.day in (None, *dates)
        if is_wanted and not (folder / path.name).exists():
            (folder / path.name).hardlink_to(path)


def read_day(source: str, day: date) -> tuple[list[Reading], Files]:
    found = find_inputs(day, InputSettings(source=[source]), set(Kind))
    return read_inputs(found.read(Kind), Options(), Executor())


def _days(count: int) -> list[date]:
    return [DAY + timedelta(later) for later in range(count)]


def _tarball(folder: Path, day: date, product: str = "ionPrf") -> Path:
    return folder / f"{product}_sim_{day:%Y_%j}.tar.gz"


def _files(path: Path) -> list[InputFile]:
    """A file that cannot be read would make the benchmark's day smaller, and so quicker."""
    files = []
    for file in open_file(path):
        if not isinstance(file, InputFile):
            raise SystemExit(f"{path}: {file.name}: {file.reason}. Delete {FOLDER}, which is then made anew.")
        files.append(file)
    return files


def _repeat(day: date, folder: Path) -> None:
    vtec = read_ionex(_files(next(folder.glob(f"simg{DAY:%j}0*")))[0].content)
    later = replace(vtec, time=vtec.time + (day - DAY).days * DAY_S)
    (folder / f"simg{day:%j}0.{day:%y}i").write_bytes(format_ionex(later, "Simulated by cosmic-tomo"))
    counts = (
        InputFile(
            file.name.replace(f"{DAY:%Y.%j}", f"{day:%Y.%j}"),
            file.content.replace(f"since {DAY}".encode(), f"since {day}".encode()),
        )
        for file in _files(_tarball(folder, DAY, "tipLv1"))
    )
    write_tarball(_tarball(folder, day, "tipLv1"), counts)
    occultations = (read_occultations(file, Options())[0] for file in _files(_tarball(folder, DAY)))
    write_tarball(_tarball(folder, day), (format_ionprf(_moved(each, day)) for each in occultations))


def profiles_tarball() -> Path:
    return _tarball(usual_days(1), DAY)


def one_occultation() -> Path:
    """A folder with one file, and the day's indices."""
    folder, file = FOLDER / "one", _files(profiles_tarball())[OCCULTATIONS // 2]
    folder.mkdir(exist_ok=True)
    (folder / file.name).write_bytes(file.content)
    shutil.copy(next(usual_days(1).glob("SW-All*")), folder)
    return folder


def _moved(occultation: Occultation, day: date) -> Occultation:
    track = replace(occultation.track, time=occultation.track.time + (day - DAY).days * DAY_S)
    return replace(occultation, id=occultation.id.replace(f"{DAY:%Y.%j}", f"{day:%Y.%j}"), track=track)


def large_day() -> Path:
    """`DAY` with each occultation ten times over, under the names of other transmitters."""
    folder, tarball = FOLDER / "large", profiles_tarball()
    if not (folder / tarball.name).exists():
        _link_ancillary(folder, [DAY])
        write_tarball(folder / tarball.name, _copies(tarball, 10))
    return folder


def _copies(tarball: Path, count: int) -> Iterator[InputFile]:
    for file in _files(tarball):
        stamp = file.name.split("_")[1]
        for copy in range(count):
            other = f"{stamp[:-3]}{'GREC'[copy % 4]}{int(stamp[-2:]) + 30 * (copy // 4):02d}"
            yield InputFile(
                file.name.replace(stamp, other), file.content.replace(stamp.encode(), other.encode())
            )
