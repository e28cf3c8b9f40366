from datetime import UTC, datetime

import numpy as np
import pytest

from tomo_core.products.arguments import utc_seconds

MIDNIGHT = datetime(2006, 9, 15, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("time", "hours"),
    [
        ("20060915", 0),
        ("20060915T1800", 18),
        ("2006.258", 0),
        ("2006-258T18:00", 18),
        ("2006-09-15T20:00+02:00", 18),
        ([["2006.258 06:00"], [datetime(2006, 9, 15, 12)]], [[6], [12]]),
        (MIDNIGHT, 0),
    ],
)
def test_a_time_is_read_as_it_was_meant(time, hours):
    np.testing.assert_array_equal(utc_seconds(time), MIDNIGHT + 3600 * np.array(hours))


@pytest.mark.parametrize(
    ("time", "reason"),
    [
        (20060915, "looks like a date"),
        ([MIDNIGHT, 20060915.0], "20060915 looks like a date"),
        ("2006", "names no day"),
        ("2006.10", "names no day"),
        ("2006.366", "a year with 365"),
    ],
)
def test_a_time_that_would_be_misread_is_refused(time, reason):
    with pytest.raises(ValueError, match=reason):
        utc_seconds(time)
