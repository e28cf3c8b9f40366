"""The simulated days that the benchmarks run on. They are made once, and kept in .bench/."""

import shutil
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path

from tomo_core.arrays import evenly_thinned
from tomo_core.day.folders import open_file
from tomo_core.day.reading import read_occultations
from tomo_core.formats.files import InputFile
from tomo_core.formats.ionex import read_ionex
from tomo_core.formats.names import identify
from tomo_core.geometry.timescales import DAY_S
from tomo_core.options import Options
from tomo_core.records.occultation import Occultation
from tomo_core.simulation.day_files import simulate_day, write_tarball
from tomo_core.simulation.ionex_writer import format_ionex
from tomo_core.simulation.ionprf_writer import format_ionprf

FOLDER = Path(__file__).parents[1] / ".bench"
DAY = date(2006, 9, 15)
OCCULTATIONS = 2500


def usual_days(count: int) -> Path:
    """A folder with `count` days from `DAY` on, or more.

    The later ones repeat the first one's measurements: the same work, without minutes of simulating each.
    """
    folder = FOLDER / "days"
    if not (folder / f"truth_{DAY:%Y_%j}.nc").exists():
        simulate_day(DAY, folder, OCCULTATIONS)
    absent = [day for day in _days(count) if not _tarball(folder, day).exists()]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        list(pool.map(_repeat, absent, [folder] * len(absent)))
    return folder


def _days(count: int) -> list[date]:
    return [DAY + timedelta(later) for later in range(count)]


def _tarball(folder: Path, day: date, product: str = "ionPrf") -> Path:
    return folder / f"{product}_sim_{day:%Y_%j}.tar.gz"


def _files(path: Path) -> list[InputFile]:
    return [file for file in open_file(path) if isinstance(file, InputFile)]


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


def lone_day() -> Path:
    """`DAY` without its neighbours."""
    folder = FOLDER / "lone"
    shutil.copy(profiles_tarball(), _with_ancillary(folder))
    return folder


def small_days(count: int, occultations: int) -> Path:
    """The same few of `DAY`'s occultations on each of `count` days, without maps or TIP."""
    folder, files = FOLDER / "small", _files(profiles_tarball())
    folder.mkdir(exist_ok=True)
    chosen = [read_occultations(file, Options())[0] for file in evenly_thinned(files, occultations)]
    for day in _days(count):
        if not (tarball := _tarball(folder, day)).exists():
            write_tarball(tarball, (format_ionprf(_moved(each, day)) for each in chosen))
    return folder


def _moved(occultation: Occultation, day: date) -> Occultation:
    track = replace(occultation.track, time=occultation.track.time + (day - DAY).days * DAY_S)
    return replace(occultation, id=occultation.id.replace(f"{DAY:%Y.%j}", f"{day:%Y.%j}"), track=track)


def _with_ancillary(folder: Path) -> Path:
    folder.mkdir(exist_ok=True)
    for path in usual_days(1).iterdir():
        if path != profiles_tarball() and (named := identify(path.name)) and named.day in (None, DAY):
            shutil.copy(path, folder)
    return folder


def large_day() -> Path:
    """`DAY` with each occultation ten times over, under the names of other transmitters."""
    folder, tarball = FOLDER / "large", profiles_tarball()
    if not (folder / tarball.name).exists():
        write_tarball(_with_ancillary(folder) / tarball.name, _copies(tarball, 10))
    return folder


def _copies(tarball: Path, count: int) -> Iterator[InputFile]:
    for file in _files(tarball):
        stamp = file.name.split("_")[1]
        for copy in range(count):
            other = f"{stamp[:-3]}{'GREC'[copy % 4]}{int(stamp[-2:]) + 30 * (copy // 4):02d}"
            yield InputFile(
                file.name.replace(stamp, other), file.content.replace(stamp.encode(), other.encode())
            )
