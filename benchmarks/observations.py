"""What ionosondes, absolute TEC and a polar mission add to the analysis of a simulated COSMIC-2 day.

python -m benchmarks.observations [DAY [SEED]]
"""

import sys
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.assimilation.absolute_tec import SPACING_S, upward_part
from tomo_core.day.executors import one_blas_thread
from tomo_core.day.ionosondes import StationTables
from tomo_core.day.models import FurtherData, fit_analysis
from tomo_core.day.reading import OccultationEntry, entry_of
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.formats.files import InputFile
from tomo_core.formats.netcdf import read_netcdf
from tomo_core.formats.podtec import read_podtec
from tomo_core.geometry.timescales import DAY_S, day_start, from_datetime64
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM, Ionosphere, plasma_frequency
from tomo_core.options import Options
from tomo_core.retrievals.case import DayContext
from tomo_core.simulation.ground_files import format_giro, vtec_map
from tomo_core.simulation.ionosonde_network import STATIONS, autoscaled, ionosondes
from tomo_core.simulation.occultation_files import format_podtec, observe
from tomo_core.simulation.scenario import Scenario
from tomo_core.simulation.scene import Scene, make_scene
from tomo_core.simulation.signals import received_signal
from tomo_core.simulation.truth import errors_against_truth, truth_dataset
from tomo_core.units import TECU_PER_DENSITY_KM

OCCULTATIONS, POLAR_OCCULTATIONS = 1200, 600
_SCORED_EVERY = 5
_ABOVE_ORBIT_KM = np.geomspace(540, GNSS_ALTITUDE_KM, 80)
_PLACES, _LATITUDE_DEG = 2000, 30.0


@dataclass(frozen=True)
class Trial:
    """Every other station is fitted, with its scaling errors; the rest are `left_out`, without any."""

    scene: Scene
    context: DayContext
    entries: list[OccultationEntry]
    polar: list[OccultationEntry]
    further: FurtherData
    left_out: list[xr.Dataset]
    truth: xr.Dataset


def make_trial(day: date, seed: int) -> Trial:
    scene, options = make_scene(day, OCCULTATIONS, seed, Scenario("cosmic2")), Options(retrievals=("aided",))
    stations = ionosondes(scene, STATIONS)
    tables = StationTables.of_files(
        InputFile("", format_giro(autoscaled(scene, each))) for each in stations[::2]
    )
    files = (format_podtec(received_signal(scene, event, SPACING_S)) for event in scene.events)
    arcs = (upward_part(read_podtec(read_netcdf(file.content), file.name)) for file in files)
    polar = make_scene(day, POLAR_OCCULTATIONS, seed, Scenario("cosmic1"))
    return Trial(
        scene,
        DayContext(day, scene.indices, options, vtec_map(scene)),
        [entry_of(observe(scene, event)) for event in scene.events],
        [entry_of(observe(polar, event)) for event in polar.events],
        FurtherData(ionosondes=tables.on(day).peaks, arcs=[arc for arc in arcs if arc]),
        stations[1::2],
        truth_dataset(replace(scene, events=scene.events[::_SCORED_EVERY])),
    )


def errors(trial: Trial, further: FurtherData, polar: bool = False) -> dict[str, float]:
    """RMS errors of the analysis that is also given `further`, and of the `aided` profiles that it guides."""
    analysis = fit_analysis(trial.entries + trial.polar * polar, trial.context, further)
    fof2, hmf2 = [], []
    for station in trial.left_out:
        density, height = analysis.f2_layer(
            from_datetime64(station.time.values), station.latitude, station.longitude
        )
        fof2.append(plasma_frequency(density) - station.fof2.values)
        hmf2.append(height - station.hmf2.values)
    (content, density), (true_content, true_density) = (
        _above_the_orbit(each, trial.scene.day) for each in (analysis, trial.scene.ionosphere)
    )
    scored = [each.occultation for each in trial.entries[::_SCORED_EVERY]]
    profiles = retrieve_batch(scored, replace(trial.context, analysis=analysis)).datasets["profiles"]
    return {
        "foF2 left out, MHz": _rms(np.array(fof2)),
        "hmF2 left out, km": _rms(np.array(hmf2)),
        "NmF2 poleward of 45 degrees, %": 100 * _rms(_polar_errors(analysis, trial.scene)),
        "TEC above the orbit, TECU": _rms(content - true_content),
        "density at 800 km, %": 100 * _rms(np.log(density / true_density)),
        "aided NmF2, %": errors_against_truth(profiles, trial.truth).nmf2_rms_percent["aided"],
    }


def _polar_errors(analysis: Ionosphere, scene: Scene) -> Floats:
    """Of ln NmF2, at random times and places."""
    ranges = [day_start(scene.day), np.sin(np.radians(45)), -180], [day_start(scene.day) + DAY_S, 1, 180]
    time, sine, longitude = np.random.default_rng(0).uniform(*ranges, (_PLACES, 3)).T[..., None]
    latitude = np.degrees(np.arcsin(sine)) * (-1) ** np.arange(_PLACES)[:, None]
    found, true = (
        each.density(time, latitude, longitude, np.arange(190, 600, 5)).max(axis=1)
        for each in (analysis, scene.ionosphere)
    )
    return np.asarray(np.log(found / true))


def _above_the_orbit(ionosphere: Ionosphere, day: date) -> tuple[Floats, Floats]:
    """The vertical TEC, and the density at 800 km, at random times and places under COSMIC-2."""
    ranges = [day_start(day), -_LATITUDE_DEG, -180], [day_start(day) + DAY_S, _LATITUDE_DEG, 180]
    time, latitude, longitude = np.random.default_rng(0).uniform(*ranges, (_PLACES, 3)).T[..., None]
    column = ionosphere.density(time, latitude, longitude, _ABOVE_ORBIT_KM)
    content = np.trapezoid(column, _ABOVE_ORBIT_KM) * TECU_PER_DENSITY_KM
    return np.asarray(content), ionosphere.density(time, latitude, longitude, 800.0)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def main(day: str = "2014-03-20", seed: str = "0") -> None:
    one_blas_thread()
    trial = make_trial(date.fromisoformat(day), int(seed))
    given = {
        "occultations and map": FurtherData(),
        "with ionosondes": FurtherData(ionosondes=trial.further.ionosondes),
        "with absolute TEC": FurtherData(arcs=trial.further.arcs),
    }
    table = {name: errors(trial, further) for name, further in given.items()}
    table["with a polar mission"] = errors(trial, FurtherData(), polar=True)
    print(pd.DataFrame(table).round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
