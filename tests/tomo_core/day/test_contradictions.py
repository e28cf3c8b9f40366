"""Inputs that contradict the occultations are left out, and the user is told."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from tests.tomo_core.formats.test_madrigal_tec import as_hdf5
from tomo_core.assimilation.contradictions import better_flux
from tomo_core.day.local_files import invert_files
from tomo_core.geometry.timescales import day_start
from tomo_core.options import Options
from tomo_core.simulation.ground_files import format_ionex, vtec_map
from tomo_core.simulation.occultation_files import observe
from tomo_core.simulation.scenario import STORM_AP, Scenario
from tomo_core.simulation.scene import make_scene

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("coarse_analysis")]
DAY = date(2008, 12, 30)


def simulated(scenario):
    scene = make_scene(DAY, 20, 3, scenario)
    return scene, [observe(scene, each) for each in scene.events], vtec_map(scene)


@pytest.fixture(scope="module")
def quiet():
    return simulated(Scenario())


def inverted(day, folder, map_factor=None, ground_factor=None, f107=None):
    scene, occultations, vtec = day
    if map_factor:
        (folder / "simg3650.08i").write_bytes(
            format_ionex(replace(vtec, vtec_tecu=map_factor * vtec.vtec_tecu), "made up")
        )
    if ground_factor:
        axes = day_start(DAY) + np.arange(0, 86400, 7200), np.arange(-40, 60, 10), np.arange(-120, 0, 15)
        place = np.reshape(np.meshgrid(*axes), (3, -1))
        rows = zip(*place, ground_factor * vtec.at(*place), 1 + 0 * place[0], strict=True)
        (folder / "gps081230g.001.hdf5").write_bytes(as_hdf5(rows))
    options = Options(retrievals="separability,aided", f107=f107 or scene.f107)
    return invert_files([folder], options, occultations)


@pytest.fixture
def without_map(quiet, tmp_path_factory):
    return inverted(quiet, tmp_path_factory.mktemp("nothing"))


def nmf2_ratio(one, other):
    return (one.datasets["analysis"].nmf2 / other.datasets["analysis"].nmf2).values


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_map_that_is_far_off_is_left_out_everywhere(quiet, without_map, tmp_path, factor):
    result = inverted(quiet, tmp_path, map_factor=factor)
    warning = result.warnings[-1]
    assert "leaves out the VTEC map" in warning and "times what the occultations show" in warning
    assert result.analysis["vtec_left_out"] and "vtec_count" not in result.analysis
    assert "left out" in result.skipped["separability"] and "left out" in result.provenance["map"]
    assert nmf2_ratio(result, without_map) == pytest.approx(1, abs=0.01)


def test_a_flux_that_is_far_off_gives_way_to_the_one_that_fits(quiet, without_map, tmp_path):
    result = inverted(quiet, tmp_path, map_factor=1, f107=400)
    (warning,) = result.warnings
    assert "F10.7 = 400" in warning and "contradicts the occultations" in warning
    assert 60 < result.analysis["f107"] < 90 and result.analysis["f107_left_out"] == 400
    assert float(result.datasets["profiles"].f107[0]) == result.analysis["f107"]
    assert result.analysis["vtec_count"] and "fitted to the occultations" in result.provenance["f107"]
    assert np.median(nmf2_ratio(result, without_map)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("stated", "tec", "fitted"),
    [(400, 150, 150), (230, 170, None), (70, 200, 200), (100, 130, None), (68, 30, None)],
)
def test_only_a_flux_that_is_far_off_and_can_be_bettered_is_replaced(stated, tec, fitted):
    found = better_flux(stated, np.full(9, float(tec)), lambda flux: np.full(9, min(flux, 230.0)), 2000)
    assert found is None if fitted is None else found[0] == pytest.approx(fitted, rel=0.1)


def test_wrong_receivers_do_not_displace_the_map_and_sound_ones_do(quiet, tmp_path):
    wrong, sound = (inverted(quiet, tmp_path, 1, factor) for factor in (10, 1))
    assert "leaves out the ground receivers' TEC" in wrong.warnings[-1] and not sound.warnings
    assert sound.provenance["ground_tec"] == "gps081230g.001.hdf5"
    fit = sound.analysis
    assert fit["ground_tec_count"] == 12 * 10 * 8 and fit["vtec_count"] < wrong.analysis["vtec_count"] - 900
    assert fit["ground_tec_analysis_rms_tecu"] < 0.6 * fit["ground_tec_background_rms_tecu"]


def test_a_storm_passes(tmp_path):
    result = inverted(simulated(Scenario(storm=True, ap=STORM_AP, f107=180)), tmp_path, 1, 1)
    assert not result.warnings
    assert result.analysis["vtec_count"] and result.analysis["ground_tec_count"]
