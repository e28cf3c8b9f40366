import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tasks.export.selection import within_cycle

HOURS = st.integers(0, 23)


@given(HOURS, HOURS)
def test_a_range_holds_the_hours_that_a_clock_passes(start, end):
    passed = [start]
    while passed[-1] != end:
        passed.append((passed[-1] + 1) % 24)
    assert np.flatnonzero(within_cycle(np.arange(24), start, end, 24)).tolist() == sorted(passed)


def test_a_whole_turn_holds_everything():
    assert all(
        within_cycle(np.array([-180, -0.1, 0, 180]), west, west + 360, 360).all() for west in (-180, 0)
    )
