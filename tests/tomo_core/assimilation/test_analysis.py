"""The analysis and its retrievals on a simulated day, whose layers are not of the analysis's form."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from tests.synthetic import DAY, context
from tomo_core.assimilation import analysis, variational
from tomo_core.assimilation.analysis import analyse
from tomo_core.assimilation.variational import Minimization
from tomo_core.day.models import fit_analysis
from tomo_core.day.reading import entry_of
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.timescales import day_start
from tomo_core.models.climatology import climatology
from tomo_core.models.indices import SolarIndices
from tomo_core.models.ionosphere import slant_tec
from tomo_core.options import Options
from tomo_core.products.analysis_dataset import analysis_dataset
from tomo_core.products.analysis_model import AnalysisModel
from tomo_core.simulation.ground_files import vtec_map
from tomo_core.simulation.occultation_files import observe
from tomo_core.simulation.scene import make_scene
from tomo_core.simulation.truth import errors_against_truth, truth_dataset

pytestmark = pytest.mark.slow
INDICES = SolarIndices(80.0, 80.0, 4.0, "made up")


@pytest.fixture(scope="module")
def scene():
    return make_scene(DAY, 330, seed=11)


@pytest.fixture(scope="module")
def occultations(scene):
    return [observe(scene, event) for event in scene.events]


@pytest.fixture(scope="module")
def without_map(occultations):
    return analyse(DAY, INDICES, [each for index, each in enumerate(occultations) if index % 6])


@pytest.fixture(scope="module")
def day(scene, occultations):
    day = context(vtec=vtec_map(scene), options=Options(retrievals="separability,aided,e_region"))
    return replace(day, analysis=fit_analysis([entry_of(each) for each in occultations], day))


def left_out_error(ionosphere, occultations):
    errors = []
    for each in occultations[::6]:
        rays = each.track.at(np.arange(150, 500, 50))
        errors.append(
            slant_tec(ionosphere, rays, each.orbit_radius)
            - np.interp(rays.altitude, each.track.altitude, each.tec)
        )
    return np.sqrt(np.mean(np.square(errors)))


def test_without_a_map_it_predicts_unseen_rays_better_than_the_climatology(without_map, occultations):
    assert left_out_error(without_map, occultations) < 0.7 * left_out_error(
        climatology(DAY, 80.0), occultations
    )
    statistics = without_map.statistics
    assert statistics["ray_analysis_rms_tecu"] < statistics["ray_background_rms_tecu"] / 5


def test_bad_profiles_do_little_harm(without_map, occultations):
    used = [each for index, each in enumerate(occultations) if index % 6]
    bad = [
        replace(each, tec=each.tec * factor) for each, factor in zip(used[::12], [8, -1] * 20, strict=False)
    ]
    spoilt = analyse(DAY, INDICES, used + bad)
    assert left_out_error(spoilt, occultations) < 1.15 * left_out_error(without_map, occultations)
    assert spoilt.statistics["ray_downweighted"] > 5 * len(bad)


def test_nothing_to_fit_is_said():
    with pytest.raises(NotRetrievable, match="neither"):
        analyse(DAY, INDICES, [])


def test_the_plasmasphere_in_the_map_stays_out_of_the_ionosphere(scene, day):
    stored = analysis_dataset(day.analysis).isel(time=12).sel(latitude=slice(-40, 40))
    time, place = day.vtec.time[6], (stored.latitude.values[:, None], stored.longitude.values)
    assert np.mean(day.vtec.at(time, *place) - stored.vtec.values) == pytest.approx(3, abs=1.5)
    true_peak = scene.ionosphere.density(
        time, *(each[..., None] for each in place), np.arange(200, 500, 5)
    ).max(-1)
    assert np.median(stored.nmf2.values / true_peak) == pytest.approx(1, abs=0.05)


def test_the_gradient_corrections_help_and_the_error_bars_are_honest(scene, occultations, day):
    errors = errors_against_truth(
        retrieve_batch(occultations, day).datasets["profiles"], truth_dataset(scene)
    )
    assert (errors.profiles == len(occultations)).all()
    assert errors.nmf2_vs_abel["aided"] < 0.6
    assert errors.nmf2_vs_abel["aided"] < errors.nmf2_vs_abel["separability"] < 0.9
    assert errors.e_region_vs_abel["aided"] < errors.e_region_vs_abel["e_region"] < 0.5
    assert errors.nmf2_within_one_sigma.dropna().between(0.6, 0.9).all()


def test_without_an_analysis_abels_error_bars_are_those_of_usual_weather(scene, occultations):
    profiles = retrieve_batch(occultations, context(options=Options(retrievals="abel"))).datasets["profiles"]
    # The simulated weather is mild, so they err on the safe side.
    assert 0.65 < errors_against_truth(profiles, truth_dataset(scene)).nmf2_within_one_sigma["abel"] < 0.9


def test_the_stored_maps_hold_their_errors_and_the_whole_column(scene, day):
    stored = analysis_dataset(day.analysis).isel(
        time=12, latitude=slice(5, -5, 2), longitude=slice(0, None, 2)
    )
    time, place = day.vtec.time[6], (stored.latitude.values[:, None], stored.longitude.values)
    heights = np.arange(190, 500, 4)
    true = scene.ionosphere.density(time, *(each[..., None] for each in place), heights)
    assert 0.55 < np.mean(abs(stored.nmf2 - true.max(-1)) < stored.nmf2_uncertainty) < 0.92
    assert 0.55 < np.mean(abs(stored.hmf2 - heights[true.argmax(-1)]) < stored.hmf2_uncertainty) < 0.92
    assert np.mean(day.vtec.at(time, *place) - stored.total_vtec.values) == pytest.approx(0, abs=2)


def test_the_days_beside_close_the_seam_at_midnight(occultations, without_map):
    tomorrow = make_scene(DAY + timedelta(1), 120, seed=11)
    today = [each for index, each in enumerate(occultations) if index % 6]
    later = [observe(tomorrow, event) for event in tomorrow.events]

    def jump(first, second):
        midnight = (day_start(tomorrow.day), *first.ionosphere.grid.mesh())
        return np.sqrt(np.mean(np.log(first.f2_layer(*midnight)[0] / second.f2_layer(*midnight)[0]) ** 2))

    joined = jump(
        analyse(DAY, INDICES, today, neighbours=later),
        analyse(tomorrow.day, replace(INDICES, f107=84.0), later, neighbours=today),
    )
    assert joined < 0.05
    assert jump(without_map, analyse(tomorrow.day, replace(INDICES, f107=84.0), later)) > 0.1


def moved(one, other):
    """The RMS change of ln NmF2 over the globe and the day."""
    grid = one.ionosphere.grid
    first, second = (each.f2_layer(grid.time[:, None, None], *grid.mesh())[0] for each in (one, other))
    square = np.mean(np.log(first / second) ** 2, axis=(0, 2))
    return np.sqrt(np.average(square, weights=np.cos(np.radians(grid.latitude))))


def test_more_iterations_hardly_move_the_map(occultations, without_map, monkeypatch):
    assert without_map.statistics["converged"]
    assert not without_map.warnings
    converge = Minimization.converge
    monkeypatch.setattr(variational, "_REWEIGHTED", variational._REWEIGHTED * analysis.TOLERANCE / 1e-9)
    monkeypatch.setattr(
        Minimization,
        "converge",
        lambda fit, distance, _, iterations, most: converge(fit, distance, 1e-9, iterations, steps + 5),
    )
    steps = without_map.statistics["steps"] - 3
    longer = analyse(DAY, INDICES, [each for index, each in enumerate(occultations) if index % 6])
    assert longer.statistics["steps"] > without_map.statistics["steps"] + 2
    assert 0 < moved(longer, without_map) < 0.005
    assert not longer.statistics["converged"]
    assert "has not converged" in longer.warnings[0]


def test_neither_the_order_nor_one_more_file_redraws_the_twin(occultations, without_map):
    used = [each for index, each in enumerate(occultations) if index % 6]
    # A file that sorts first, and has one ray to give.
    first = min(used, key=lambda each: each.time)
    rays = slice(np.searchsorted(first.track.altitude, 200))
    late = replace(first, id="A", track=first.track.at(first.track.altitude[rays]), tec=first.tec[rays])
    late = replace(late, track=replace(late.track, time=late.track.time - 1))
    assert moved(analyse(DAY, INDICES, [*used[::-1], late]), without_map) < 0.003


def test_the_store_has_the_background_and_what_the_data_gained(day):
    stored = analysis_dataset(day.analysis).isel(time=12)
    place = day_start(DAY) + 12 * 3600, stored.latitude.values[:, None], stored.longitude.values
    nmf2, hmf2 = climatology(DAY, day.indices.f107_effective).f2_layer(*place)
    assert np.median(abs(stored.background_nmf2 / nmf2 - 1)) < 0.01
    assert np.median(abs(stored.background_hmf2 - hmf2)) < 1
    assert 0.3 < stored.error_reduction.median() <= stored.error_reduction.max() < 1
    assert 0.55 < np.mean(abs(stored.total_vtec - day.vtec.at(*place)) < stored.vtec_uncertainty + 1.5) < 1


def test_no_column_rises_again_above_its_peak(day):
    top = analysis_dataset(day.analysis).electron_density.sel(altitude=slice(600, None)).values
    assert not (top > 1.1 * np.minimum.accumulate(top, axis=-1)).any()


def test_the_stored_model_has_no_step_at_its_highest_level(day):
    stored = analysis_dataset(day.analysis)
    model, place = (
        AnalysisModel(stored),
        (day_start(DAY) + 7200, np.arange(-80, 81, 8)[:, None], [-90, 0, 90]),
    )
    assert model.density(*place, 2001) == pytest.approx(model.density(*place, 2000), rel=0.005)
    assert model.density(*place, 2600) == pytest.approx(day.analysis.density(*place, 2600), rel=0.1)
