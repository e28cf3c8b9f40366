from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.geometry.timescales import GPS_EPOCH_S, day_start, gps_to_utc, local_time, utc_to_gps


@pytest.mark.parametrize(
    ("day", "leaps"),
    [
        (date(1980, 6, 1), 0),
        (date(2006, 9, 15), 14),
        (date(2015, 6, 30), 16),
        (date(2015, 7, 1), 17),
        (date(2024, 5, 8), 18),
    ],
)
def test_gps_time_runs_ahead_by_the_leap_seconds_of_the_date(day, leaps):
    assert gps_to_utc(day_start(day) - GPS_EPOCH_S + leaps) == day_start(day)


@given(st.integers(int(GPS_EPOCH_S), 2_000_000_000))
def test_utc_converts_back(time):
    assert gps_to_utc(utc_to_gps(time)) == time


def test_local_time_is_later_in_the_east():
    assert local_time(day_start(date(2015, 1, 1)), [90, -90]) == pytest.approx([6, 18])
