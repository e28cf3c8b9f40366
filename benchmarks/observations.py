"""What ionosondes and absolute TEC add to the analysis of a simulated COSMIC-2 day.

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
from tomo_core.day.ground import StationTables
from tomo_core.day.models import FurtherData, fit_analysis
from tomo_core.day.reading import Sounding, sounding_of
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.day.threads import one_blas_thread
from tomo_core.formats.files import InputFile
from tomo_core.formats.netcdf import read_netcdf
from tomo_core.formats.podtec import read_podtec
from tomo_core.geometry.timescales import DAY_S, day_start, from_datetime64
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM, Ionosphere, plasma_frequency
from tomo_core.options import Options
from tomo_core.retrievals.context import DayContext
from tomo_core.simulation.giro_writer import format_giro
from tomo_core.simulation.ground import vtec_map
from tomo_core.simulation.ionosonde_network import STATIONS, autoscaled, ionosondes
from tomo_core.simulation.ionprf_writer import observe
from tomo_core.simulation.level1_writers import format_podtec
from tomo_core.simulation.scenario import Scenario
from tomo_core.simulation.scene import Scene, make_scene
from tomo_core.simulation.signals import received_signal
from tomo_core.simulation.truth import errors_against_truth, truth_dataset
from tomo_core.units import TECU_PER_DENSITY_KM

OCCULTATIONS = 1200
_SCORED_EVERY = 5
_ABOVE_ORBIT_KM = np.geomspace(540, GNSS_ALTITUDE_KM, 80)
_PLACES, _LATITUDE_DEG = 2000, 30.0


@dataclass(frozen=True)
class Trial:
    """Every other station is fitted, with its scaling errors; the rest are `left_out`, without any."""

    scene: Scene
    context: DayContext
    soundings: list[Sounding]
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
    return Trial(
        scene,
        DayContext(day, scene.indices, options, vtec_map(scene)),
        [sounding_of(observe(scene, event)) for event in scene.events],
        FurtherData(ionosondes=tables.on(day).peaks, arcs=[arc for arc in arcs if arc]),
        stations[1::2],
        truth_dataset(replace(scene, events=scene.events[::_SCORED_EVERY])),
    )


def errors(trial: Trial, further: FurtherData) -> dict[str, float]:
    """RMS errors of the analysis that is also given `further`, and of the `aided` profiles that it guides."""
    analysis = fit_analysis(trial.soundings, trial.context, further)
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
    scored = [each.occultation for each in trial.soundings[::_SCORED_EVERY]]
    profiles = retrieve_batch(scored, replace(trial.context, analysis=analysis)).datasets["profiles"]
    return {
        "foF2 left out, MHz": _rms(np.array(fof2)),
        "hmF2 left out, km": _rms(np.array(hmf2)),
        "TEC above the orbit, TECU": _rms(content - true_content),
        "density at 800 km, %": 100 * _rms(np.log(density / true_density)),
        "aided NmF2, %": errors_against_truth(profiles, trial.truth).nmf2_rms_percent["aided"],
    }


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
    print(
        pd.DataFrame({name: errors(trial, further) for name, further in given.items()}).round(2).to_string()
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
