import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.inversion.smoothing import bridged


@given(st.lists(st.floats(-1e12, 1e12) | st.just(np.nan), min_size=1, max_size=30))
def test_gaps_are_bridged_as_numpy_interpolates(values):
    values, levels = np.array(values), np.arange(len(values))
    known = np.isfinite(values)
    expected = np.interp(levels, levels[known], values[known]) if known.any() else values
    np.testing.assert_allclose(bridged(values), expected, atol=1e-3)
