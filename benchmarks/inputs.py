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
from tomo_core.formats.names import identify
from tomo_core.geometry.timescales import DAY_S
from tomo_core.options import Options
from tomo_core.records.occultation import Occultation
from tomo_core.simulation.day_files import simulate_day, write_tarball
from tomo_core.simulation.ionprf_writer import format_ionprf

FOLDER = Path(__file__).parents[1] / ".bench"
DAY = date(2006, 9, 15)
OCCULTATIONS = 2500


def usual_days(count: int) -> Path:
    """A folder with `count` days from `DAY` on, or more."""
    folder = FOLDER / "days"
    days = [DAY + timedelta(index) for index in range(count)]
    absent = [day for day in days if not (folder / f"truth_{day:%Y_%j}.nc").exists()]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        list(pool.map(simulate_day, absent, [folder] * len(absent), [OCCULTATIONS] * len(absent)))
    return folder


def profiles_tarball() -> Path:
    return usual_days(1) / f"ionPrf_sim_{DAY:%Y_%j}.tar.gz"


def one_occultation() -> Path:
    """A folder with one file, and the day's indices."""
    folder, file = FOLDER / "one", list(open_file(profiles_tarball()))[OCCULTATIONS // 2]
    assert isinstance(file, InputFile)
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
    folder, files = FOLDER / "small", list(open_file(profiles_tarball()))
    folder.mkdir(exist_ok=True)
    chosen = [read_occultations(file, Options())[0] for file in evenly_thinned(files, occultations)]
    for later in range(count):
        day = DAY + timedelta(later)
        if not (tarball := folder / f"ionPrf_sim_{day:%Y_%j}.tar.gz").exists():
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
    for file in open_file(tarball):
        assert isinstance(file, InputFile)
        stamp = file.name.split("_")[1]
        for copy in range(count):
            other = f"{stamp[:-3]}{'GREC'[copy % 4]}{int(stamp[-2:]) + 30 * (copy // 4):02d}"
            yield InputFile(
                file.name.replace(stamp, other), file.content.replace(stamp.encode(), other.encode())
            )
