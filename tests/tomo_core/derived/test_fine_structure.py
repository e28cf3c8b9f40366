"""Sporadic E and the irregularity index, on hand-made layers and on the real days."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.synthetic import LAYERED, Formula, occultation_through
from tomo_core.day.folders import open_file
from tomo_core.day.reading import read_occultations
from tomo_core.derived.irregularities import irregularity_index
from tomo_core.derived.sporadic_e import LEAST_DENSITY, find_sporadic_e
from tomo_core.inversion.shells import shells_of
from tomo_core.options import Options
from tomo_core.records.track import Track

SMOOTH = occultation_through()
HEIGHT = SMOOTH.track.altitude


def with_layer(height, density=2e11, **where):
    def layered(lat, lon, h):
        return LAYERED.function(lat, lon, h) + density * np.exp(-0.5 * ((h - height) / 1.2) ** 2)

    return occultation_through(Formula(layered), **where)


def plus(tec, occultation=SMOOTH):
    return shells_of(replace(occultation, tec=occultation.tec + tec))


def without(rays):
    track = SMOOTH.track
    columns = track.time, track.latitude, track.longitude, track.altitude, track.azimuth
    return shells_of(replace(SMOOTH, track=Track(*(each[~rays] for each in columns)), tec=SMOOTH.tec[~rays]))


@pytest.mark.parametrize("height", [92, 101, 110, 127])
def test_a_layer_is_found_at_its_height_whatever_the_f_region_adds(height):
    occultation = with_layer(height)
    found = find_sporadic_e(shells_of(occultation))
    assert found.height == pytest.approx(height, abs=1.1)
    assert 1.1e11 < found.density < 2.4e11
    gradient = 40 * np.exp(-(((HEIGHT - 200) / 120) ** 2))
    assert find_sporadic_e(plus(gradient, occultation)) == pytest.approx(found, rel=0.1)


def test_none_is_told_from_not_observed():
    none = find_sporadic_e(shells_of(SMOOTH))
    assert np.isnan([none.height, none.density]).all() and none.threshold == LEAST_DENSITY
    unseen = [without(HEIGHT < 96), without(abs(HEIGHT - 115) < 5), plus(-100.0 * (HEIGHT < 105))]
    assert np.isnan([find_sporadic_e(each) for each in [*unseen, plus(100.0 * (HEIGHT < 105))]]).all()


def test_rough_tec_raises_the_threshold_rather_than_false_alarms():
    noise = np.random.default_rng(1).normal(0, 1, (40, HEIGHT.size))
    heights, _, thresholds = np.transpose([find_sporadic_e(plus(each)) for each in noise])
    assert np.isfinite(heights).sum() <= 1 and thresholds.min() > 2 * LEAST_DENSITY


@given(st.floats(0.2, 1.0), st.floats(10, 16))
def test_the_index_is_the_size_of_short_ripples(amplitude, wavelength):
    index = irregularity_index(plus(amplitude * np.sin(2 * np.pi * HEIGHT / wavelength)))
    assert index == pytest.approx(2 / np.pi * amplitude, rel=0.3)


def test_smooth_layers_slips_gaps_and_sporadic_e_leave_the_index_low():
    quiet = [
        plus(0),
        plus(20.0 * (HEIGHT < 333)),
        without(abs(HEIGHT - 260) < 30),
        shells_of(with_layer(110)),
    ]
    assert max(map(irregularity_index, quiet)) < 0.02
    assert np.isnan(irregularity_index(without(HEIGHT < 480)))


def test_real_january_has_its_sporadic_e_in_the_southern_summer(real_data):
    files = (file for path in real_data.glob("cosmic1/*.tar.gz") for file in open_file(path))
    occultations = [each for file in files for each in read_occultations(file, Options())]
    latitude = np.array([each.track.at(105).latitude for each in occultations])
    height, _, threshold = np.transpose([find_sporadic_e(shells_of(each)) for each in occultations])
    south, north = (
        np.isfinite(height[np.isfinite(threshold) & (abs(latitude - middle) < 15)]).mean()
        for middle in (-40, 40)
    )
    assert south > 4 * north > 0
    assert (height <= 120).sum() > 0.9 * np.isfinite(height).sum()
