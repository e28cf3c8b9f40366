"""The fit on a simulated storm with damaged files, and on the real profiles that are hardest to invert."""

from datetime import date

import numpy as np
import pytest

from tests.synthetic import context
from tomo_core import Quality
from tomo_core.day.folders import open_file
from tomo_core.day.models import fit_analysis
from tomo_core.day.reading import entry_of, read_occultations
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.inversion.peaks import f2_peak
from tomo_core.options import Options
from tomo_core.records.profile import ALTITUDE
from tomo_core.retrievals.case import Case
from tomo_core.simulation.occultation_files import observe
from tomo_core.simulation.scenario import STORM_AP, Scenario
from tomo_core.simulation.scene import make_scene

pytestmark = pytest.mark.slow
DAY = date(2012, 3, 9)
OPTIONS = Options(retrievals=["aided", "vertical"])


def analysed(occultations, **day):
    plain = context(options=OPTIONS, **day)
    return context(
        options=OPTIONS, analysis=fit_analysis([entry_of(each) for each in occultations], plain), **day
    )


@pytest.fixture(scope="module")
def storm():
    scene = make_scene(DAY, 300, 3, Scenario(ap=STORM_AP, storm=True, damage=True))
    occultations = [observe(scene, event) for event in scene.events]
    day = analysed(occultations, day=DAY, indices=scene.indices)
    tracks = (event.track.at(ALTITUDE) for event in scene.events)
    truth = [f2_peak(scene.ionosphere.density(t.time, t.latitude, t.longitude, ALTITUDE)) for t in tracks]
    retrieved = retrieve_batch(occultations, day)
    assert not retrieved.faults
    return occultations, day, retrieved.datasets["profiles"], np.array([each.density for each in truth])


def test_in_a_storm_aided_beats_abel_and_its_error_bars_hold_at_low_and_high_latitudes(storm):
    *_, profiles, truth = storm
    error = abs(profiles.nmf2 - truth[:, None])
    aided, abel = ((error / truth[:, None]).sel(retrieval=name).median().item() for name in ("aided", "abel"))
    assert aided < 0.7 * abel
    sigmas = (error / profiles.nmf2_uncertainty).sel(retrieval="aided").values
    is_high = abs(profiles.magnetic_latitude.values) > 45
    for band in (is_high, ~is_high):
        assert 0.5 < (sigmas[band & np.isfinite(sigmas)] < 1).mean() < 0.85
    assert (sigmas > 3).mean() < 0.04


def test_damaged_files_are_flagged_and_give_no_e_region_quantity(storm):
    profiles = storm[2]
    is_damaged = (profiles.quality.sel(retrieval="aided") & int(Quality.DAMAGED_RAYS) != 0).values
    assert 0.03 < is_damaged.mean() < 0.1
    for name in ("nme", "hall_conductance", "sporadic_e_threshold"):
        assert (
            profiles[name][is_damaged].isnull().all() and profiles[name][~is_damaged].notnull().mean() > 0.8
        )
    assert profiles.nmf2.sel(retrieval="aided")[is_damaged].notnull().mean() > 0.9
    assert profiles.electron_density.sel(retrieval=["aided", "vertical"]).min() >= 0


def test_an_occultation_alone_has_wider_error_bars_than_with_its_day(storm, coarse_analysis):
    occultations, day, *_ = storm
    for occultation in occultations[:3]:
        alone = analysed([occultation], day=DAY, indices=day.indices)
        with_day, by_itself = (Case(occultation, each).best_estimate.f2 for each in (day, alone))
        assert by_itself.density_uncertainty > with_day.density_uncertainty


def test_real_slips_and_lost_signals_are_found_and_real_layers_are_not_taken_for_them(real_data):
    damaged = [
        "001.13.50.G04",
        "002.12.38.G25",
        "002.23.00.G31",
        "001.23.25.G32",
        "002.18.20.G30",
        "003.14.04.G13",
    ]
    layers = ["001.12.37.G09", "002.20.51.G19", "001.04.16.G13", "003.10.01.G10"]
    files = (file for path in real_data.glob("cosmic1/*.tar.gz") for file in open_file(path))
    named = (file for file in files if any(name in file.name for name in damaged + layers))
    found = {
        each.id[10:]: Case(each, context()).shells.has_damaged_e_region
        for file in named
        for each in read_occultations(file, Options())
    }
    assert found == dict.fromkeys(damaged, True) | dict.fromkeys(layers, False)
