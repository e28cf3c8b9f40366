"""A simulated day as files in the real formats."""

import gzip
import io
import tarfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from tomo_core.formats.files import InputFile
from tomo_core.netcdf_lock import NETCDF_LOCK
from tomo_core.simulation.ground_files import format_giro, format_ionex, indices_table, vtec_map
from tomo_core.simulation.ionosonde_network import STATIONS, USUAL_STATIONS, autoscaled, ionosondes
from tomo_core.simulation.occultation_files import format_ionphs, format_ionprf, format_podtec, observe
from tomo_core.simulation.scenario import USUAL, Scenario
from tomo_core.simulation.scene import Scene, make_scene
from tomo_core.simulation.signals import received_signal
from tomo_core.simulation.tip_writer import tip_files
from tomo_core.simulation.truth import truth_dataset

Watch = Callable[[Iterable[Any], str], Iterable[Any]]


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
    watch: Watch = lambda items, step: items,
    scenario: Scenario = USUAL,
    stations: int = USUAL_STATIONS,
) -> SimulatedDay:
    """Write a day's inputs and their truth. Several days can share a folder; with one seed they join up.

    `level1` of the occultations also get the mission's arcs: podTec and ionPhs, or podTc2.
    `watch` takes the items of a step and the step's name, and yields the items: the place for a progress bar.
    """
    folder.mkdir(parents=True, exist_ok=True)
    scene = make_scene(day, occultations, seed, scenario)
    tarballs = {
        product: folder / f"{product}_sim_{day:%Y_%j}.tar.gz"
        for product in ("ionPrf", "podTec", "podTc2", "ionPhs", "tipLv1")
    }
    for product, files in _products(scene, level1, watch):
        write_tarball(tarballs.pop(product), files)
    # What an earlier simulation of this day left would be read with the new files, but is of another world.
    for stale in (*tarballs.values(), *folder.glob(f"ionosondes/SIM[0-9][0-9]_{day:%Y_%j}.txt")):
        stale.unlink(missing_ok=True)
    ionex = format_ionex(vtec_map(scene), "Simulated by cosmic-tomo")
    (folder / f"simg{day:%j}0.{day:%y}i.gz").write_bytes(gzip.compress(ionex, mtime=0))
    (folder / "SW-All-simulated.csv").write_bytes(indices_table(scene))
    (folder / "ionosondes").mkdir(exist_ok=True)
    for station in ionosondes(scene, STATIONS[:stations]):
        table = format_giro(autoscaled(scene, station))
        (folder / "ionosondes" / f"{station.station}_{day:%Y_%j}.txt").write_bytes(table)
    truth, truth_path = truth_dataset(scene), folder / f"truth_{day:%Y_%j}.nc"
    with NETCDF_LOCK:
        truth.to_netcdf(truth_path)
    return SimulatedDay(folder, len(scene.events), truth_path)


def _products(scene: Scene, level1: int, watch: Watch) -> Iterator[tuple[str, Iterable[InputFile]]]:
    """The files of each product that the mission's satellites give."""
    events = watch(scene.events, "Simulating occultations")
    yield "ionPrf", (format_ionprf(observe(scene, event)) for event in events)
    if level1 > 0:
        chosen = sorted(scene.random("level 1").permutation(len(scene.events))[:level1])
        signals = [received_signal(scene, scene.events[index]) for index in watch(chosen, "Simulating arcs")]
        yield scene.mission.tec_product, map(format_podtec, signals)
        if scene.mission.has_phases:
            yield "ionPhs", map(format_ionphs, signals)
    if scene.mission.has_tip:
        yield "tipLv1", tip_files(scene)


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
