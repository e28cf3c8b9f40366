from datetime import date, timedelta

import pytest

from tasks.store import DayRecord, Output
from tasks.unusual_days import recent_records, unusual_traits

DAY = date(2015, 2, 1)


def record(inverted=1000, flagged=100, misfit=5.0, day=DAY):
    counts = {"inverted": inverted, "flagged": flagged}
    return DayRecord(day=day, counts=counts, analysis={"ray_analysis_rms_tecu": misfit})


STEADY = [record(inverted, misfit=misfit) for inverted, misfit in [(980, 4.8), (1000, 5.0), (1030, 5.3)]]


@pytest.mark.parametrize(
    ("day", "traits"),
    [
        (record(800, misfit=6.5), []),
        (record(400), ["400 occultations inverted, against 1000 on recent days"]),
        (record(flagged=700), ["300 occultations without a flag, against 900 on recent days"]),
        (record(misfit=12.0), ["the analysis misses the rays by 12 TECU, against 5 on recent days"]),
        (DayRecord(day=DAY, counts={"inverted": 1000}), []),
    ],
)
def test_against_steady_days(day, traits):
    assert unusual_traits(day, STEADY) == traits


def test_too_few_or_erratic_days_mark_nothing():
    assert unusual_traits(record(400), STEADY[:2]) == []
    assert unusual_traits(record(400), [record(inverted) for inverted in (300, 700, 1000, 1400, 1900)]) == []


def test_the_recent_days_are_the_finished_ones_of_the_month_before(tmp_path):
    output = Output(tmp_path)
    for back in (-1, 0, 1, 30, 31):
        output.write_day(record(day=DAY - timedelta(back)), {})
    output.record_failure(DAY - timedelta(2), "no files")
    assert [(DAY - each.day).days for each in recent_records(output, DAY)] == [1, 30]
