import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from tomo_core.geometry.grid import GlobalGrid

GRID = GlobalGrid(30.0, 60.0, start=1e9, time_step=3600.0, times=3)
FIELD = np.random.default_rng(0).normal(size=(*GRID.shape, 2))


@given(st.floats(-9000, 9000), st.floats(-90, 90), st.floats(-720, 720))
def test_interpolation_wraps_in_longitude_and_holds_the_ends_in_time(seconds, latitude, longitude):
    axes = (GRID.time, GRID.latitude, np.append(GRID.longitude, 180))
    reference = RegularGridInterpolator(axes, np.concatenate([FIELD, FIELD[:, :, :1]], axis=2))
    expected = reference((1e9 + np.clip(seconds, 0, 7200), latitude, (longitude + 180) % 360 - 180))
    assert GRID.interpolate(FIELD, 1e9 + seconds, latitude, longitude) == pytest.approx(expected, abs=1e-4)


def test_an_unknown_place_has_no_value():
    assert np.isnan(GRID.interpolate(FIELD, 1e9, np.nan, 0.0)).all()
    assert np.isnan(GRID.interpolate(FIELD, 1e9, 0.0, np.nan)).all()
