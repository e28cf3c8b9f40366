from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.soundings import station
from tests.synthetic import DAY, NOON
from tomo_core.assimilation.hourly_peaks import hourly_peaks

AROUND_NOON = [690, 705, 720, 735]


def at_noon(**changes):
    ((time, value, error),) = hourly_peaks(station(minutes=AROUND_NOON, **changes), DAY).fof2
    return time, value, error


@given(st.lists(st.sampled_from([-1, 0, 40, 75, 100, 999]), min_size=4, max_size=4), st.floats(-3, 3))
def test_a_steady_change_is_met_at_the_right_time_whatever_the_weights(confidence, mhz_an_hour):
    fof2 = 8 + mhz_an_hour * (np.array(AROUND_NOON) / 60 - 12)
    time, value, _ = at_noon(fof2=fof2, confidence=confidence)
    assert value == pytest.approx(8 + mhz_an_hour * (time - NOON) / 3600, abs=1e-6)


@pytest.mark.parametrize("wrong", [3.0, 16.0])
def test_one_wrong_scaling_in_an_hour_is_outvoted(wrong):
    assert at_noon(fof2=[8.0, wrong, 8.1, 7.9])[1] == pytest.approx(8, abs=0.06)


def test_confidence_sets_the_vote_and_the_error():
    assert at_noon(fof2=[5.0, 8.0, 5.0, 8.0], confidence=[10, 100, 10, 100])[1] == pytest.approx(8)
    errors = [at_noon(confidence=score)[2] for score in (999, 100, 50, -1, 0)]
    assert errors == pytest.approx([0.026, 0.033, 0.062, 0.062, 0.095], abs=0.001)


def test_an_impossible_frequency_takes_its_height_with_it():
    made = station([8.0, 99.0, np.nan, 8.0], [300.0, 300.0, 310.0, 105.0], minutes=[0, 60, 120, 180])
    peaks = hourly_peaks(made, DAY)
    assert (peaks.fof2[:, 1].tolist(), peaks.hmf2[:, 1].tolist()) == ([8, 8], [300, 310])


def test_hours_at_the_end_of_the_sweep_are_left_out():
    true = 8 - 4 * np.cos(np.arange(96) * np.pi / 48)
    time, values, _ = hourly_peaks(station(np.minimum(true, 9.9)), DAY).fof2.T
    assert np.abs(time - NOON).min() > 3.5 * 3600 and values.size >= 14


def test_a_day_takes_both_its_midnights_and_no_other_hours():
    made = station(minutes=range(-600, 2000, 15))
    assert len(hourly_peaks(made, DAY).fof2) == 25
    assert hourly_peaks(made, DAY + timedelta(2)) is None
    assert hourly_peaks(made, DAY + timedelta(200)) is None
