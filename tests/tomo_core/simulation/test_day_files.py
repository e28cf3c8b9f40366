import numpy as np
import pytest
import xarray as xr

from tests.readers import read_giro, read_indices
from tests.synthetic import DAY, NOON
from tomo_core.day.local_files import invert_files
from tomo_core.options import Options
from tomo_core.simulation.day_files import simulate_day
from tomo_core.simulation.events import find_events
from tomo_core.simulation.ionosonde_network import ionosondes
from tomo_core.simulation.scene import make_scene


def test_six_receivers_see_a_mission_like_day():
    events = find_events(DAY)
    assert 2500 < len({event.id for event in events}) == len(events) < 4000
    assert len({event.receiver.name for event in events}) == 6
    assert np.mean([event.is_setting for event in events]) == pytest.approx(0.5, abs=0.05)


def test_the_files_read_back_and_match_their_truth(tmp_path):
    day = simulate_day(DAY, tmp_path, occultations=20, seed=1)
    result = invert_files(sorted(tmp_path.glob("ionPrf*")), Options(retrievals="abel"))
    profiles, truth = result.datasets["profiles"].squeeze("retrieval"), xr.load_dataset(day.truth)
    assert list(profiles.occultation) == list(truth.occultation)
    assert 0.005 < np.median(abs(profiles.nmf2 / truth.nmf2 - 1)) < 0.15
    assert np.median(abs(profiles.time - truth.time)) < np.timedelta64(10, "s")
    scene = make_scene(DAY, 20, seed=1)
    assert read_indices(next(tmp_path.glob("SW-All*")).read_bytes(), DAY).f107 == pytest.approx(scene.f107)
    station = read_giro(sorted(tmp_path.glob("ionosondes/*"))[0].read_bytes())
    peak = scene.ionosphere.density(NOON, station.latitude, station.longitude, np.arange(200, 600)).max()
    true = ionosondes(scene)[0]
    assert true.fof2.sel(time="2006-09-15T12:00") == pytest.approx(8.98e-6 * np.sqrt(peak), abs=0.01)
    assert 0.03 < abs(station.fof2 - true.fof2).median() < 0.2
