import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.geometry.ellipsoid import to_cartesian, to_geodetic
from tomo_core.models.ionosphere import column_tec, line_tec

# Peak density, height and scale height: an E layer, an F layer and a plasmasphere.
LAYERS = np.array([[1.5e11, 110, 9], [1e12, 300, 50], [2e9, 3000, 1000]])


class Layers:
    def density(self, time, latitude, longitude, altitude):
        z = np.maximum((altitude[..., None] - LAYERS[:, 1]) / LAYERS[:, 2], -20)
        crests = 1 + 0.5 * np.sin(np.radians(12 * latitude))
        return crests * (LAYERS[:, 0] * np.exp((1 - z - np.exp(-z)) / 2)).sum(axis=-1)


def test_a_column_holds_the_closed_form_of_chapman_layers():
    exact = np.sqrt(2 * np.pi * np.e) * (LAYERS[:, 0] * LAYERS[:, 2]).sum() * 1e-13
    tec = column_tec(Layers(), *np.zeros((3, 2)), np.array([20200.0, 10.0]))
    assert tec == pytest.approx([exact, 0], rel=1e-4)


points = st.tuples(
    st.floats(-90, 90), st.floats(-40, 40), st.sampled_from([0.0, 120.0, 550.0, 800.0, 20000.0])
)


@given(points, points)
def test_any_line_agrees_with_a_fine_sum_or_is_blocked(first, second):
    start, end = to_cartesian(*first), to_cartesian(*second)
    fine = to_geodetic(start + (np.arange(20000)[:, None] + 0.5) / 20000 * (end - start))
    there, back = line_tec(Layers(), np.zeros(2), np.array([start, end]), np.array([end, start]))
    if fine[2].min() < -1:
        assert np.isnan(there)
    elif fine[2].min() >= 0:
        exact = Layers().density(0, *fine).mean() * np.linalg.norm(end - start) * 1e-13
        assert [there, back] == pytest.approx([exact, exact], rel=1e-3, abs=1e-3)
