"""The simulated days that the benchmarks run on. They are made once, and kept in .bench/."""

import shutil
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path

from tomo_core.day.folders import open_file
from tomo_core.formats.files import InputFile
from tomo_core.formats.names import identify
from tomo_core.simulation.day_files import simulate_day, write_tarball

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


def large_day() -> Path:
    """`DAY` with each occultation ten times over, under the names of other transmitters."""
    folder, tarball = FOLDER / "large", profiles_tarball()
    if not (folder / tarball.name).exists():
        folder.mkdir(exist_ok=True)
        for path in tarball.parent.iterdir():
            if path != tarball and (named := identify(path.name)) and named.day in (None, DAY):
                shutil.copy(path, folder)
        write_tarball(folder / tarball.name, _copies(tarball, 10))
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
