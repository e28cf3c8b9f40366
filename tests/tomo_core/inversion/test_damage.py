"""Slips and lost signals are told from layers, and do not spread."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.synthetic import LAYERED, Formula, chapman_layer, context, occultation_through
from tomo_core import Quality
from tomo_core.assimilation.analysis import Analysis
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.inversion.damage import find_damage
from tomo_core.options import Options
from tomo_core.simulation.occultation_files import with_lost_signal, with_slip

SOUND = occultation_through()
HEIGHT = SOUND.track.altitude
SIGNS = st.sampled_from([-1, 1])


def damage_of(occultation):
    return find_damage(occultation.track.altitude, occultation.tec)


@given(st.floats(90, 136), st.floats(12, 120), SIGNS, st.floats(0.1, 1.0))
def test_a_slip_in_the_e_region_is_found_with_its_size(height, tecu, sign, spread):
    offsets = damage_of(with_slip(SOUND, height, sign * tecu, spread * tecu / 12)).offsets
    assert offsets[0] == pytest.approx(sign * tecu, abs=3 + 0.05 * tecu)
    assert not offsets[height + 3 < HEIGHT].any()


@pytest.mark.parametrize("seed", range(16))
def test_a_thin_layer_is_no_slip_whether_wide_or_a_patch(seed):
    height, density, thickness = np.random.default_rng(seed).uniform([94, 1e11, 0.8], [130, 8e11, 3])
    degrees = [2.0, 90.0][seed % 2]

    def layer(lat, lon, h):
        return density * np.exp(-0.5 * (((h - height) / thickness) ** 2 + (lon / degrees) ** 2))

    found = find_damage(HEIGHT, SOUND.tec + occultation_through(Formula(layer)).tec)
    assert not found.offsets.any() and not found.is_wild.any()


@pytest.mark.parametrize("height", [96.0, 99.0, 102.0])
def test_a_thin_layer_at_the_foot_of_a_bright_e_layer_is_no_slip(height):
    def layers(lat, lon, h):
        return chapman_layer(h, 1.5e11, 105, 5) + 1.5e11 * np.exp(-0.5 * ((h - height) ** 2 + (lon / 2) ** 2))

    assert not np.any(find_damage(HEIGHT, SOUND.tec + occultation_through(Formula(layers)).tec))


@pytest.mark.parametrize("degrees", [3.0, 90.0])
def test_a_strong_aurora_is_no_slip(degrees):
    aurora = Formula(lambda lat, lon, h: chapman_layer(h, 8e11, 112, 9) * np.exp(-0.5 * (lon / degrees) ** 2))
    assert not np.any(find_damage(HEIGHT, SOUND.tec + occultation_through(aurora).tec))


@given(st.floats(70, 135), st.floats(4, 15), SIGNS)
def test_rays_that_run_away_are_wild_and_those_above_are_not(height, slope, sign):
    lost = with_lost_signal(SOUND, height, sign * slope)
    is_wild, altitude = damage_of(lost).is_wild, lost.track.altitude
    assert is_wild[altitude < height - 1].all() and not is_wild[altitude > height + 3].any()


def test_damage_is_flagged_gives_no_e_region_quantity_and_spares_the_profile_above():
    damaged = [
        with_slip(SOUND, 111, 30.0),
        with_slip(SOUND, 104, -100.0, 9),
        with_lost_signal(SOUND, 97, -12),
    ]
    occultations = [replace(each, id=f"{each.id[:-1]}{k}") for k, each in enumerate([SOUND, *damaged])]
    day = context(analysis=Analysis(LAYERED), options=Options(retrievals=["aided", "e_region", "vertical"]))
    profiles = retrieve_batch(occultations, day).datasets["profiles"]
    assert (profiles.quality & int(Quality.DAMAGED_RAYS) != 0).values.T.tolist() == [
        [False, True, True, True]
    ] * 4
    for name in ("nme", "hme", "pedersen_conductance", "hall_conductance", "sporadic_e_threshold"):
        assert profiles[name][0].notnull().all() and profiles[name][1:].isnull().all()
    above = profiles.electron_density.sel(retrieval="aided", altitude=slice(130, 700)).values
    assert np.abs(above - above[0]).max() < 0.02 * above.max()


def test_a_slip_in_the_f_region_costs_only_abel_its_e_peak():
    day = context(analysis=Analysis(LAYERED), options=Options(retrievals=["aided"]))
    row = retrieve_batch([with_slip(SOUND, 255, 40.0)], day).datasets["profiles"].isel(occultation=0)
    assert row.nme.values.tolist() == [pytest.approx(np.nan, nan_ok=True), pytest.approx(1e11, rel=0.1)]
    assert row.quality.sel(retrieval="aided") == Quality.CYCLE_SLIP and row.hall_conductance.notnull()
