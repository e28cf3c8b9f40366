from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.days import days_between, parse_day, parse_moment
from flows.failures import UsageError


@given(
    st.dates(date(1980, 1, 1), date(2079, 12, 31)), st.sampled_from(["%Y-%m-%d", "%Y.%j", "%Y%m%d", "%Y_%j"])
)
def test_every_spelling_gives_the_day(day, form):
    assert parse_day(day.strftime(form)) == day


@pytest.mark.parametrize(
    "text", ["2006-02-30", "2006.366", "2006.000", "2006.25", "15/09/2006", "", "0206-09-15"]
)
def test_what_is_no_day_is_refused(text):
    with pytest.raises(UsageError):
        parse_day(text)


def test_a_range_includes_both_ends_and_runs_forwards():
    first, last = date(2008, 2, 28), date(2008, 3, 1)
    assert days_between(first, last) == [first, date(2008, 2, 29), last]
    with pytest.raises(UsageError, match="before the first"):
        days_between(last, first)


@pytest.mark.parametrize(
    "clock", ["T09:30", " 9:30", "t09:30:00.0Z", "  09:30 UTC", "T0930", "T11:30+02:00", "T04:00:00-0530"]
)
def test_every_spelling_gives_the_time(clock):
    assert parse_moment(f"2006.258{clock}") == datetime(2006, 9, 15, 9, 30)


@pytest.mark.parametrize("clock", ["T12.30", "T12:30.5", "T24:01", "T12:60", " 1:00 PM", " 12:00 CET", "T"])
def test_what_is_no_time_is_refused(clock):
    with pytest.raises(UsageError, match="is not a time"):
        parse_moment(f"2006-09-15{clock}")
