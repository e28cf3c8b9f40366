from pathlib import Path

import numpy as np

from tasks.store import DayRecord
from tests.tasks.store.samples import (
    AFTER,
    BEFORE,
    DAY,
    densities,
    keys,
    maps,
    opened,
    profiles,
    stored,
    write,
)


def three_days(output):
    for day in (BEFORE, DAY, AFTER):
        datasets = {"profiles": profiles(keys(day, range(3)), day.day), "analysis": maps(day, day.day)}
        output.write_day(DayRecord(day=day), datasets)


def test_a_rerun_counts_what_is_left_from_an_earlier_run(output):
    three_days(output)
    record = write(output, DAY, profiles(keys(DAY, [0, 1]), 5, ["abel"]))
    assert record.left_over == {"profiles": 1, "profiles/aided": 2, "analysis": 2}
    assert write(output, AFTER, profiles(keys(AFTER, range(3)))).left_over == {"analysis": 2}


def test_replace_leaves_exactly_what_the_run_gives(output):
    three_days(output)
    datasets = {"profiles": profiles(keys(DAY, [1, 7]), 5, ["abel"])}
    record = output.write_day(DayRecord(day=DAY), datasets, replace=True)
    found = stored(output)
    assert found.occultation.values.tolist() == keys(BEFORE, range(3)) + keys(DAY, [1, 7]) + keys(
        AFTER, range(3)
    )
    assert densities(found) == [31, 31, 31, 5, 5, 2, 2, 2]
    np.testing.assert_array_equal(densities(found, "aided")[3:5], np.nan)
    assert opened(output, "analysis").vtec.values[:, 0].tolist() == [31, 31, 2, 2]
    assert not record.left_over
    for day in output.days():
        assert output.inspection().damage(output.record(day), thorough=True) == []


def test_within_a_range_replaced_rows_are_blank_at_once_and_gone_at_its_end(output):
    write(output, DAY, profiles(keys(DAY, [0, 1]), 1))
    output.write_day(DayRecord(day=DAY), {"profiles": profiles(keys(DAY, [1]), 2)}, True, upcoming=[AFTER])
    np.testing.assert_array_equal(densities(stored(output)), [np.nan, 2])
    assert densities(output.read_day("profiles", DAY)) == [2]
    output.tidy()
    assert densities(stored(output)) == [2]


def test_remove_takes_a_days_rows_record_and_report_and_nothing_else(output):
    three_days(output)
    write(output, DAY, profiles(keys(AFTER, [9]) + keys(DAY, [0]), 1))
    write(output, BEFORE, profiles(keys(DAY, [8]), 31))
    report = Path(output.put(f"reports/{DAY}.html", b"<p>"))
    assert output.remove([DAY]) == {"profiles": 4, "analysis": 2}
    assert densities(stored(output)) == [31, 31, 31, 31, 2, 2, 2]
    assert opened(output, "analysis").vtec.values[:, 0].tolist() == [31, 31, 2, 2]
    assert output.days() == output.stored_days("analysis") == [BEFORE, AFTER] and not report.exists()


def test_an_emptied_store_opens_frees_its_chunks_and_takes_new_rows(output):
    three_days(output)
    output.remove([BEFORE, DAY, AFTER])
    assert stored(output).sizes["occultation"] == 0
    assert [path.name for path in Path(output.url_of("analysis"), "vtec").iterdir()] == ["zarr.json"]
    write(output, DAY, profiles(keys(DAY, [5]), 7))
    assert densities(stored(output)) == [7]


def test_a_day_whose_row_went_with_its_neighbour_is_no_longer_whole(output):
    write(output, BEFORE, profiles(keys(BEFORE, [0]) + keys(DAY, [0])))
    write(output, DAY, profiles(keys(DAY, [0])))
    assert output.inspection().damage(output.record(BEFORE)) == []
    output.remove([DAY])
    assert output.inspection().damage(output.record(BEFORE)) == [f"profiles.zarr lacks {keys(DAY, [0])[0]}"]


def test_on_s3(s3_output):
    for day in (DAY, AFTER):
        write(s3_output, day, profiles(keys(day, [0]), day.day, ["abel"]).drop_vars("quality"))
    assert s3_output.remove([DAY]) == {"profiles": 1}
    assert densities(stored(s3_output)) == [2] and s3_output.days() == [AFTER]
