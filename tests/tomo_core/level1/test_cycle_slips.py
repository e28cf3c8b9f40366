import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.level1.repair import without_slips

TIME = np.arange(400.0)
TEC = 150 * np.exp(-0.5 * ((TIME - 300) / 40) ** 2) + np.random.default_rng(0).normal(0, 0.02, TIME.size)


def in_f_region(time, tec):
    return without_slips(time, tec, np.zeros(time.size, bool))


@given(st.integers(1, 399), st.sampled_from([-1, 1]), st.floats(1.8, 1e5))
def test_a_slip_of_a_cycle_or_more_is_found_and_taken_out(sample, sign, size):
    repaired, times = in_f_region(TIME, TEC + sign * size * (sample <= TIME))
    assert times.tolist() == [sample - 0.5]
    assert np.abs(repaired - TEC).max() < 0.15


@given(st.integers(20, 330), st.integers(2, 60))
def test_a_gap_alone_is_no_slip(start, length):
    kept = (start > TIME) | (start + length <= TIME)
    repaired, times = in_f_region(TIME[kept], TEC[kept])
    assert times.size == 0
    np.testing.assert_array_equal(repaired, TEC[kept])


def test_a_new_ambiguity_after_a_gap_is_taken_out():
    kept = (TIME < 100) | (TIME > 140)
    repaired, times = in_f_region(TIME[kept], (TEC + 500 * (TIME > 120))[kept])
    assert times.size == 1
    assert np.abs(repaired - TEC[kept]).max() < 2


@pytest.mark.parametrize("thickness_km", [0.5, 1.0, 3.0])
def test_the_step_of_a_sporadic_e_layer_is_left_alone(thickness_km):
    for top in np.linspace(100, 102.5, 26):
        depth = top - (1000 - 2.5 * TIME)
        chord = np.sqrt(np.maximum(depth, 0)) - np.sqrt(np.maximum(depth - thickness_km, 0))
        assert without_slips(TIME, 10 * chord, TIME > 340)[1].size == 0


def test_scintillation_is_left_alone():
    assert in_f_region(TIME, TEC + np.random.default_rng(1).normal(0, 2, TIME.size))[1].size == 0
