"""The simulated ionosphere, and what the instruments make of it."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
import xarray as xr

from tests.arcs import LAYER
from tests.readers import read_giro
from tomo_core import InputError
from tomo_core.day.folders import open_file
from tomo_core.day.reading import read_occultations
from tomo_core.derived.irregularities import irregularity_index
from tomo_core.derived.sporadic_e import find_sporadic_e
from tomo_core.formats.netcdf import read_netcdf
from tomo_core.formats.podtec import read_podtec
from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.geometry.timescales import day_start, local_time
from tomo_core.inversion.shells import shells_of
from tomo_core.models.ionosphere import slant_tec, vertical_tec
from tomo_core.options import Options
from tomo_core.simulation.day_files import simulate_day
from tomo_core.simulation.events import find_events
from tomo_core.simulation.ground_files import format_giro
from tomo_core.simulation.ionosonde_network import STATIONS, autoscaled, ionosondes
from tomo_core.simulation.occultation_files import format_podtec, observe
from tomo_core.simulation.rays import calibration_error
from tomo_core.simulation.scenario import Scenario
from tomo_core.simulation.scene import make_scene
from tomo_core.simulation.signals import ideal_signal, received_signal
from tomo_core.simulation.structure_truth import structure_truth
from tomo_core.simulation.tip_writer import auroral_radiance, particle_rate
from tomo_core.simulation.weather import simulated_ionosphere

WINTER = date(2008, 12, 20)
MIDNIGHT = day_start(WINTER + timedelta(days=1))
COSMIC_2 = Scenario("cosmic2")
GLOBE = (
    np.arange(-85.0, 90, 10)[:, None, None],
    np.arange(-180.0, 180, 20)[:, None],
    np.arange(160.0, 600, 10),
)


@pytest.fixture(scope="module")
def scene():
    return make_scene(WINTER, 10_000, 5, COSMIC_2)


def test_cosmic2_sees_gps_and_glonass_from_low_over_the_tropics(scene):
    assert 6000 < len({event.id for event in scene.events}) == len(scene.events) < 7500
    assert {event.id[:3] + event.id[-3] for event in scene.events} == {"C2EG", "C2ER"}
    tops = [event.track.at(1000) for event in scene.events[::200]]
    assert 20 < max(abs(top.latitude) for top in tops) < 26
    assert [event.track.altitude[-1] for event in scene.events[::200]] == pytest.approx(
        [540] * len(tops), abs=5
    )


def test_days_that_are_simulated_apart_join_at_midnight(scene):
    after = simulated_ionosphere(WINTER + timedelta(days=1), 5, COSMIC_2)
    for time in (MIDNIGHT - 1500, MIDNIGHT, MIDNIGHT + 1500):
        np.testing.assert_allclose(
            after.density(time, *GLOBE), scene.ionosphere.density(time, *GLOBE), rtol=1e-3
        )
    change = after.density(MIDNIGHT + 43200, *GLOBE).max(-1) / scene.ionosphere.density(
        MIDNIGHT - 43200, *GLOBE
    ).max(-1)
    assert 0.1 < np.log(change).std() < 0.4
    crossing = [each for each in scene.events if max(each.top_time, each.bottom_time) > MIDNIGHT]
    assert crossing and not set(crossing) & set(find_events(WINTER + timedelta(days=1), "cosmic2"))


def test_winter_nights_are_thin_and_a_plasmasphere_lies_above(scene):
    peaks = scene.ionosphere.density(MIDNIGHT, *GLOBE).max(-1)
    assert 0.05 < (peaks[9:] < 5e10).mean() < 0.5 and (peaks[:7] < 5e10).mean() < 0.02
    low, whole = (vertical_tec(scene.ionosphere, MIDNIGHT, [0, 80], 100, top) for top in (2000, 20200))
    assert 1 < (whole - low)[0] < 6 and (whole - low)[1] < 0.5


def test_calibrated_tec_is_an_arc_less_its_own_far_side(scene):
    errors = []
    for event in scene.events[::1500]:
        arc, occultation = ideal_signal(scene.ionosphere, event, 1200, 2), observe(scene, event)
        impact = occultation.track.radius
        receiver, transmitter = event.receiver.inertial(arc.time), event.transmitter.inertial(arc.time)
        line = transmitter - receiver
        arc_impact = np.linalg.norm(np.cross(receiver, line), axis=1) / np.linalg.norm(line, axis=1)
        far = np.flatnonzero((receiver * line).sum(1) > 0)[:: 1 if event.is_setting else -1]
        far = far[arc_impact[far].argmin() :]
        expected = np.interp(occultation.track.time, arc.time, arc.tec) - np.interp(
            impact, arc_impact[far], arc.tec[far]
        )
        np.testing.assert_allclose(occultation.tec, expected, atol=0.25)
        errors.append(
            occultation.tec - slant_tec(scene.ionosphere, occultation.track, occultation.orbit_radius)
        )
    assert np.abs(np.concatenate(errors)).max() > 2


def test_under_spherical_symmetry_the_far_side_takes_away_all_above_the_orbit(scene):
    event = scene.events[0]
    assert LAYER.density(0, 0, 0, event.receiver.radius - surface_radius(0)) > 1e11
    assert np.abs(calibration_error(LAYER, event, event.track.time)).max() < 0.01


def test_each_arc_has_a_bias_of_its_own(scene):
    signals = [received_signal(scene, event, step_s=10) for event in scene.events[::400]]
    files = [format_podtec(signal) for signal in signals]
    arcs = [read_podtec(read_netcdf(file.content), file.name) for file in files]
    assert {(arc.product, arc.satellite[:3]) for arc in arcs} == {("podTc2", "C2E")}
    assert 1 < np.std([arc.tec[0] - signal.tec[0] for arc, signal in zip(arcs, signals, strict=True)]) < 3


def test_ionosondes_err_more_when_they_are_less_confident(scene):
    stations = ionosondes(scene, STATIONS)
    scaled = [read_giro(format_giro(autoscaled(scene, each))) for each in stations]
    true, told, confidence = (
        np.concatenate([each[name] for each in source])
        for source, name in ((stations, "fof2"), (scaled, "fof2"), (scaled, "confidence"))
    )
    wrong = np.abs(told - true) > 0.7
    assert 0.02 < wrong.mean() < 0.1 and wrong[confidence < 60].mean() > 3 * wrong[confidence > 90].mean()
    assert np.nanstd((told - true)[~wrong]) == pytest.approx(0.15, abs=0.03)
    assert 0.02 < np.isnan(told).mean() < 0.15


def test_particles_strike_over_the_south_atlantic_and_the_oval_widens_with_ap(scene):
    core, *elsewhere = particle_rate(np.array([-26, -26, 30]), np.array([-50, 130, -50]), 800, 2008)
    assert core > 3000 and max(elsewhere) < 1
    latitude = np.linspace(30, 85, 800)

    def first_lit(ap):
        stormy = replace(scene, scenario=Scenario(ap=ap))
        glow = auroral_radiance(
            stormy, np.full(800, MIDNIGHT), latitude, np.zeros(800), np.random.default_rng(0)
        )
        return latitude[(glow > 5).argmax()]

    assert 45 < first_lit(60) + 5 < first_lit(4) < 70


def test_simulated_layers_and_bubbles_are_found_where_their_truth_has_them():
    scene = make_scene(WINTER, 600, 5, Scenario("cosmic2", f107=130, sporadic_e=True, bubbles=True))
    place = [event.track.at(105) for event in scene.events]
    strength = [scene.ionosphere.layer(each.time, each.latitude, each.longitude)[0] for each in place]
    evening = [index for index, each in enumerate(place) if local_time(each.time, each.longitude) > 21.5]
    noon = [index for index, each in enumerate(place) if 10 < local_time(each.time, each.longitude) < 15]
    chosen = [*sorted(noon, key=strength.__getitem__)[-5:], *evening[:8]]
    scene = replace(scene, events=[scene.events[index] for index in chosen])
    truth, shells = structure_truth(scene), [shells_of(observe(scene, event)) for event in scene.events]
    heights = [find_sporadic_e(each).height for each in shells[:5]]
    np.testing.assert_allclose(heights, truth.sporadic_e_height[:5], atol=3)
    index, bitten = np.array([irregularity_index(each) for each in shells]), truth.bubble_tec.values > 10
    assert not bitten[:5].any() and bitten.sum() >= 2
    assert index[bitten].min() > 1.5 * index[:5].max()


def test_a_cosmic2_day_replaces_the_files_of_an_earlier_simulation(tmp_path):
    stale = tmp_path / "tipLv1_sim_2008_355.tar.gz"
    stale.touch()
    day = simulate_day(WINTER, tmp_path, 3, level1=1, scenario=COSMIC_2, stations=1)
    assert sorted(path.name[:6] for path in tmp_path.glob("*.tar.gz")) == ["ionPrf", "podTc2"]
    files = open_file(next(tmp_path.glob("ionPrf*")))
    truth = xr.load_dataset(day.truth)
    assert [each.id for file in files for each in read_occultations(file, Options())] == list(
        truth.occultation
    )
    np.testing.assert_allclose(truth.vertical_density.sel(altitude=truth.hmf2), truth.nmf2, rtol=1e-5)
    assert not truth.tip_sensitivity.size


def test_an_unknown_mission_is_refused():
    with pytest.raises(InputError, match="cosmic1 or cosmic2"):
        Scenario("champ")
