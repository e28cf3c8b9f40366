from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from tomo_core.models.vtec import VtecMap

LATITUDE = np.arange(-87.5, 88, 2.5)
LONGITUDE = np.arange(-180.0, 181, 5)


def sunlit(time, latitude, longitude):
    return 20 + 10 * np.cos(np.radians(latitude)) * np.cos(np.radians(longitude + time / 240))


def sampled(field=sunlit, hours=range(0, 25, 2), latitude=LATITUDE, longitude=LONGITUDE):
    time = 3600.0 * np.array(hours)
    return VtecMap(time, latitude, longitude, field(*np.meshgrid(time, latitude, longitude, indexing="ij")))


@pytest.mark.parametrize("longitude", [LONGITUDE, np.arange(0.0, 360, 5)])
@pytest.mark.parametrize("hours", [range(0, 25, 2), [12]])
@given(st.floats(-7200, 93600), st.floats(-90, 90), st.floats(-540, 540))
def test_a_field_that_follows_the_sun_is_recovered_everywhere(longitude, hours, time, north, east):
    maps = sampled(hours=hours, longitude=longitude)
    assert maps.at(time, north, east) == pytest.approx(sunlit(time, north, east), abs=0.02)


def test_at_an_epoch_it_is_bilinear():
    random = np.random.default_rng(0)
    maps = sampled(lambda time, *_: random.uniform(0, 50, time.shape))
    points = random.uniform((-87.5, -180), (87.5, 180), (500, 2))
    expected = RegularGridInterpolator((LATITUDE, LONGITUDE), maps.vtec_tecu[3])(points)
    np.testing.assert_allclose(maps.at(maps.time[3], *points.T), expected, atol=1e-8)
    assert np.ptp(maps.at(0, [[90], [-90]], LONGITUDE), axis=1) == pytest.approx([0, 0], abs=1e-8)


def test_maps_blend_in_time_whatever_the_order_of_the_points():
    maps = sampled(lambda time, *_: time / 3600)
    np.testing.assert_allclose(
        maps.at(3600 * np.array([23, 0.5, 30, -1, 7]), 0, 0), [23, 0.5, 24, 0, 7], atol=1e-8
    )


def test_missing_neighbours_are_left_out():
    maps = sampled(lambda _, north, east: np.where(north >= 0, np.nan, 7.0))
    np.testing.assert_allclose(maps.at(100, [-1, 10, 90], 3), [7, np.nan, np.nan])


def test_a_regional_map_answers_only_inside_its_grid():
    maps = sampled(
        lambda _, north, east: north + east, latitude=LATITUDE[47:60], longitude=np.arange(170.0, 201, 5)
    )
    found = maps.at(3600, [30, 60, 45, 45, 29, 61], [170, -160, 169, -159, 180, 180])
    np.testing.assert_allclose(found, [200, 260, *[np.nan] * 4])


def test_impossible_points_give_nan():
    assert np.isnan(
        sampled().at([np.nan, np.inf, 0, 0, 0], [0, 0, np.nan, 91, 0], [0, 0, 0, 0, np.inf])
    ).all()


def test_density_is_a_slab_with_a_floor():
    maps = sampled(lambda _, north, east: np.where(north > 0, 20.0, 0.0))
    np.testing.assert_allclose(maps.density(0, [30, -30], 0, [[100], [700]]), [[5e11, 2.5e10]] * 2)


@pytest.mark.parametrize(
    ("hours", "covered"),
    [([0, 24], True), ([1, 23], True), ([0], True), ([-24, 0], False), ([24, 48], False), ([-1], False)],
)
def test_covers(hours, covered):
    assert sampled(hours=hours).covers(date(1970, 1, 1)) is covered


def test_an_uneven_grid_is_refused():
    with pytest.raises(ValueError, match="equal steps"):
        sampled(latitude=np.array([0.0, 1, 5]))
