import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.layer_model.chapman_sum import HIGHEST, LOWEST, USUAL, layer_density, layer_vtec, summed_peak

parameters = st.tuples(*(st.floats(low, high) for low, high in zip(LOWEST, HIGHEST, strict=True)))


def test_each_side_of_the_f2_layer_has_its_own_scale_height():
    below, peak, above = layer_density(USUAL, [260, 300, 360]) / 5e11
    assert (below, peak, above) == pytest.approx((np.exp(1 - np.e / 2), 1, np.exp(-0.5 / np.e)))


@given(parameters)
def test_vtec_is_the_integral_of_the_density(values):
    altitude = np.arange(-600, 8000, 0.5)
    column = np.trapezoid(layer_density(np.array(values), altitude), altitude * 1e3) / 1e16
    assert layer_vtec(np.array(values)) == pytest.approx(column, rel=1e-3)


def test_the_peak_is_that_of_the_sum():
    values = USUAL.copy()
    values[3] = 2e11
    altitude = np.arange(200, 400, 0.1)
    density = layer_density(values, altitude)
    nmf2, hmf2 = summed_peak(values)
    assert nmf2 == pytest.approx(density.max(), rel=1e-3)
    assert hmf2 == pytest.approx(altitude[density.argmax()], abs=1.1)
