"""A simulated day as files in the real formats."""

import gzip
import io
import tarfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from tomo_core.formats.files import InputFile
from tomo_core.netcdf_lock import NETCDF_LOCK
from tomo_core.simulation.giro_writer import format_giro
from tomo_core.simulation.ground import indices_table, ionosondes, vtec_map
from tomo_core.simulation.ionex_writer import format_ionex
from tomo_core.simulation.ionprf_writer import format_ionprf, observe
from tomo_core.simulation.level1_writers import format_ionphs, format_podtec
from tomo_core.simulation.scene import make_scene
from tomo_core.simulation.signals import received_signal
from tomo_core.simulation.tip_writer import tip_files
from tomo_core.simulation.truth import truth_dataset


@dataclass(frozen=True)
class SimulatedDay:
    folder: Path
    occultations: int
    truth: Path


def simulate_day(
    day: date,
    folder: Path,
    occultations: int = 2500,
    seed: int = 0,
    level1: int = 0,
    watch: Callable[[Iterable[Any], str], Iterable[Any]] = lambda items, step: items,
) -> SimulatedDay:
    """Write a day's inputs and their truth. Several days can share a folder.

    `level1` of the occultations also get podTec and ionPhs files.
    `watch` takes the items of a step and the step's name, and yields the items: the place for a progress bar.
    """
    folder.mkdir(parents=True, exist_ok=True)
    scene = make_scene(day, occultations, seed)
    profiles = (
        format_ionprf(observe(scene, event)) for event in watch(scene.events, "Simulating occultations")
    )
    write_tarball(folder / f"ionPrf_sim_{day:%Y_%j}.tar.gz", profiles)
    if level1 > 0:
        chosen = sorted(scene.random("level 1").permutation(len(scene.events))[:level1])
        signals = [received_signal(scene, scene.events[index]) for index in watch(chosen, "Simulating arcs")]
        write_tarball(folder / f"podTec_sim_{day:%Y_%j}.tar.gz", map(format_podtec, signals))
        write_tarball(folder / f"ionPhs_sim_{day:%Y_%j}.tar.gz", map(format_ionphs, signals))
    write_tarball(folder / f"tipLv1_sim_{day:%Y_%j}.tar.gz", tip_files(scene))
    ionex = format_ionex(vtec_map(scene), "Simulated by cosmic-tomo")
    (folder / f"simg{day:%j}0.{day:%y}i.gz").write_bytes(gzip.compress(ionex, mtime=0))
    (folder / "SW-All-simulated.csv").write_bytes(indices_table(scene))
    (folder / "ionosondes").mkdir(exist_ok=True)
    for station in ionosondes(scene):
        (folder / "ionosondes" / f"{station.station}_{day:%Y_%j}.txt").write_bytes(format_giro(station))
    truth, truth_path = truth_dataset(scene), folder / f"truth_{day:%Y_%j}.nc"
    with NETCDF_LOCK:
        truth.to_netcdf(truth_path)
    return SimulatedDay(folder, len(scene.events), truth_path)


def write_tarball(path: Path, files: Iterable[InputFile]) -> None:
    """The same files always give the same bytes, and an interrupted write leaves no tarball."""
    partial = path.with_name(f".{path.name}.part")
    with (
        partial.open("wb") as stream,
        gzip.GzipFile("", "wb", 1, stream, mtime=0) as packed,
        tarfile.open(fileobj=packed, mode="w|") as archive,
    ):
        for file in files:
            member = tarfile.TarInfo(file.name)
            member.size = len(file.content)
            archive.addfile(member, io.BytesIO(file.content))
    partial.replace(path)
