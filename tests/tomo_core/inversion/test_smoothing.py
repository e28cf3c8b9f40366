import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.inversion.estimate import noise_level
from tomo_core.inversion.smoothing import at_height, nan_interpolated, on_levels, smoothed
from tomo_core.records.profile import ALTITUDE


@given(st.lists(st.floats(-1e12, 1e12) | st.just(np.nan), min_size=1, max_size=30))
def test_gaps_are_bridged_as_numpy_interpolates(values):
    values, levels = np.array(values), np.arange(len(values))
    known = np.isfinite(values)
    expected = np.interp(levels, levels[known], values[known]) if known.any() else values
    np.testing.assert_allclose(nan_interpolated(values), expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_kernels_agree_with_numpy(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=ALTITUDE.size).round(seed)  # with ties
    values[random.random(values.size) < 0.2] = np.nan
    departure = np.abs(values - smoothed(values, 1.5))
    departure = np.sort(departure[np.isfinite(departure)])
    assert noise_level(values) == pytest.approx(1.6 * departure[departure.size // 2])
    heights, known = np.sort(random.uniform(100, 800, seed + 1)), random.normal(size=seed + 1)
    profile = on_levels(heights, known)
    np.testing.assert_allclose(profile, np.interp(ALTITUDE, heights, known), atol=1e-12)
    for height in (0.0, 60.0, 333.3, 900.0, 1e4):
        assert at_height(profile, height) == pytest.approx(np.interp(height, ALTITUDE, profile))
