import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.kernels.compiling import kernel
from tomo_core.kernels.lanes import BFLOAT16, WIDTH, exp, load, prefetch, store, total, where_above


@kernel
def exponentials(values):
    result = np.empty_like(values)
    for start in range(0, values.size, WIDTH):
        store(result, start, exp(load(values, start, WIDTH)))
    return result


@kernel
def twelve(values, result):
    lanes = load(values, 1, 12)
    store(result, 2, where_above(lanes, 6, 1 / lanes, 2 * lanes - 1))
    return total(lanes + 1)


def test_exp_is_as_good_as_float32_allows():
    values = np.random.default_rng(0).uniform(-87, 88, 1000 * WIDTH).astype(np.float32)
    np.testing.assert_allclose(exponentials(values), np.exp(values.astype(float)), rtol=3e-7)


def test_exp_keeps_nan_and_levels_off():
    values = np.resize(np.float32([np.nan, -np.inf, -200, 200]), WIDTH)
    np.testing.assert_allclose(exponentials(values)[:4], np.exp([np.nan, -87, -87, 88]), rtol=3e-7)


def test_a_size_that_is_no_power_of_two_touches_nothing_beside_it():
    values, result = np.arange(20, dtype=np.float32), np.full(20, -7, np.float32)
    assert twelve(values, result) == sum(range(2, 14))
    inner = values[1:13]
    assert result[2:14] == pytest.approx(np.where(inner > 6, 1 / inner, 2 * inner - 1))
    assert set(result[:2]) | set(result[14:]) == {-7}


@kernel
def through_halves(values, halves):
    prefetch(values, 12)
    store(halves, 1, load(values, 0, 12))
    store(values, 12, load(halves, 1, 12))


@given(st.integers(0, 1000))
def test_bfloat16_is_rounded_to_the_nearest(seed):
    random = np.random.default_rng(seed)
    values, halves = np.zeros(24, np.float32), np.full(14, 7, BFLOAT16)
    values[:12] = random.normal(size=12) * 10.0 ** random.integers(-20, 20, 12)
    through_halves(values, halves)
    mantissa, exponent = np.frexp(values[:12].astype(float))
    assert np.abs(np.ldexp(values[12:], -exponent) - mantissa).max() <= 2.0**-9
    assert halves[0] == halves[-1] == 7
