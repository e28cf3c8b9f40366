from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.errors import InputError
from tomo_core.formats.dates import parse_times


def parse(*cells):
    return parse_times(list(cells), np.arange(len(cells)) + 2).tolist()


def utc(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "cell",
    [
        "2006-09-15T13:05:00.000Z",
        "2006/9/15 13:05",
        "15.09.2006 13:05:00,0",
        "9/15/06 1:05 PM",
        "15-Sep-06 13:05 UTC",
        "Friday, September 15th, 2006 1:05:00 p.m.",
        "2006-09-15T15:05:00+02:00",
        "2006-09-15 09:35-0330",
        "20060915T130500Z",
    ],
)
def test_spellings_of_one_time(cell):
    assert parse(cell) == [utc(2006, 9, 15, 13, 5)]


def test_midnight_in_its_spellings():
    assert parse("2006-09-14 24:00", "2006-09-15 12:00 AM", "2006-09-15") == [utc(2006, 9, 15)] * 3


def test_the_column_settles_the_order():
    assert parse("01/02/2024", "13/02/2024")[0] == utc(2024, 2, 1)
    assert parse("01/02/2024", "01/13/2024")[0] == utc(2024, 1, 2)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2024", "01/02/2024"], "line 3: '01/02/2024' is ambiguous: 2024-01-02 or 2024-02-01; write"),
        (["13/01/2024", "01/13/2024"], "line 3.*another order"),
        (["2023-02-29"], "line 2.*not a date"),
        (["2024-01-01 25:00"], "line 2.*not a date"),
        (["38975"], "YYYY-MM-DD"),
    ],
)
def test_unclear_dates_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        parse(*cells)


@given(
    st.datetimes(datetime(1950, 1, 1), datetime(2049, 1, 1)),
    st.sampled_from(["%Y-%m-%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S,%f", "%d %b %y %I:%M:%S.%f %p"]),
)
def test_times_survive_being_written(moment, layout):
    assert parse(moment.strftime(layout)) == pytest.approx([moment.replace(tzinfo=UTC).timestamp()], abs=1e-5)
