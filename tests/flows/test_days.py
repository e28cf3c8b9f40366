from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.days import days_between, parse_day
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
