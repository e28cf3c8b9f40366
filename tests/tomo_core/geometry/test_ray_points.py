import numpy as np

from tomo_core.geometry.ellipsoid import to_cartesian, unit
from tomo_core.geometry.ray_points import points_along


def test_points_lie_within_a_metre_of_their_true_places():
    random = np.random.default_rng(0)
    latitude = np.r_[random.uniform(-90, 90, 5000), 90, -90, 0, 0, 0, 45]
    longitude = np.r_[random.uniform(-180, 180, 5000), 0, 0, 180, -90, 0, 45]
    tangent = to_cartesian(latitude, longitude, random.uniform(0, 1500, latitude.size))
    direction, reach = unit(random.normal(size=tangent.shape)), np.array([[0.0], [-900.0], [1000.0]])
    found = to_cartesian(*points_along(tangent, direction, reach))
    assert np.abs(found - (tangent + reach[..., None] * direction)).max() < 1e-3


def test_an_unknown_point_has_no_place():
    assert np.isnan(points_along(np.array([[7e3, 0, 0]]), np.array([[0, 1.0, 0]]), np.array([np.nan]))).all()
