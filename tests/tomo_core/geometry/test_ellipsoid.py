import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.geometry import ellipsoid as geometry

latitudes, longitudes = st.floats(-89.9, 89.9), st.floats(-179.9, 179.9)


def test_the_radii_are_those_of_wgs84():
    assert geometry.surface_radius([0, 90]) == pytest.approx([6378.137, 6356.752314], abs=1e-6)


@given(latitudes, longitudes, st.floats(0, 2000))
def test_a_position_converts_back(latitude, longitude, altitude):
    position = geometry.to_cartesian(latitude, longitude, altitude)
    assert geometry.to_geodetic(position) == pytest.approx((latitude, longitude, altitude), abs=1e-6)
    assert np.linalg.norm(position) == pytest.approx(geometry.surface_radius(latitude) + altitude, abs=0.01)


@given(latitudes, longitudes, longitudes)
def test_two_satellites_on_a_ray_give_back_its_tangent_point_and_azimuth(latitude, longitude, azimuth):
    point = geometry.to_cartesian(latitude, longitude, 300.0)
    along = geometry.ray_direction(point, azimuth)
    found, direction = geometry.tangent_point(point - 2500 * along, point + 25000 * along)
    assert found == pytest.approx(point, abs=1e-6)
    assert geometry.ray_azimuth(found, direction) == pytest.approx(azimuth, abs=1e-6)


def test_azimuth_counts_from_north_through_east():
    point = geometry.to_cartesian(0.0, 0.0, 0.0)
    assert geometry.ray_direction(point, 0.0) == pytest.approx([0, 0, 1])
    assert geometry.ray_direction(point, 90.0) == pytest.approx([0, 1, 0])


def test_distance_crosses_the_date_line():
    assert geometry.angular_distance(0, 179, 0, -179) == pytest.approx(2)
