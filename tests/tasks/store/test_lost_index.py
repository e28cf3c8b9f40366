"""The index is only a cache."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tasks.store import DayRecord, day_writer, snapshot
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

LOSSES = {
    "one file": lambda rows: (rows / f"{DAY}.json").unlink(),
    "a cut file": lambda rows: (rows / f"{DAY}.json").write_text('{"2015-01'),
    "an outdated file": lambda rows: (rows / f"{DAY}.json").write_text(f'{{"{DAY}":[2]}}'),
    "with the census": lambda rows: [(rows / f"{name}.json").unlink() for name in (DAY, "dates")],
    "all": shutil.rmtree,
}


def run(output, day, value, ids=None):
    ids = ids or keys(day, [0, 1])
    author = ("occultation", np.full(len(ids), day, "datetime64[s]"))
    return write(output, day, profiles(ids, value).assign_coords(written_by=author))


def index_of(output):
    return Path(output.url_of("profiles"), "occultation/rows")


@pytest.fixture(params=LOSSES)
def damaged(request, output):
    """The last day has also written an occultation of the day whose index is lost."""
    run(output, BEFORE, 1)
    run(output, DAY, 2)
    run(output, AFTER, 3, keys(DAY, [9]) + keys(AFTER, [0]))
    LOSSES[request.param](index_of(output))
    return output


def test_readers_find_the_rows_and_warn(damaged, caplog):
    assert damaged.stored_days("profiles") == [BEFORE, DAY, AFTER] and damaged.holds(DAY)
    assert densities(damaged.read_day("profiles", DAY)) == [2, 2, 3]
    assert caplog.text.count("has lost part of its index") == 1
    assert "index" in damaged.inspection().damage(damaged.record(DAY))[0]


@pytest.mark.parametrize("has_record", [True, False])
def test_a_removal_takes_the_days_rows_and_no_others(damaged, has_record):
    if not has_record:
        Path(damaged.url, f"ledger/{DAY}.json").unlink()
    assert damaged.remove(damaged.days_with_traces([DAY])) == {"profiles": 2}
    assert densities(stored(damaged)) == [1, 1, 3, 3]
    assert not any(damaged.inspection().damage(damaged.record(day), True) for day in (BEFORE, AFTER))


def test_a_day_without_its_record_too_is_not_stored_twice(damaged):
    Path(damaged.url, f"ledger/{DAY}.json").unlink()
    run(damaged, DAY, 5)
    assert densities(stored(damaged)) == [1, 1, 5, 5, 3, 3]
    assert not any(damaged.inspection().damage(damaged.record(day), True) for day in damaged.days())


def test_a_write_of_any_day_brings_a_lost_file_back(any_output):
    run(any_output, BEFORE, 1)
    path = f"profiles.zarr/occultation/rows/{BEFORE}.json"
    before = any_output.files.read([path])
    with any_output.locked() as change:
        change([{path: None}])
    run(any_output, AFTER, 3)
    assert any_output.files.read([path]) == before != {}


def test_a_store_of_an_earlier_release_has_no_census_and_needs_no_warning(output, caplog):
    run(output, DAY, 2)
    (index_of(output) / "dates.json").unlink()
    assert output.stored_days("profiles") == [DAY]
    run(output, AFTER, 3)
    assert json.loads((index_of(output) / "dates.json").read_text()) == {str(DAY): 2, str(AFTER): 2}
    assert "index" not in caplog.text


def test_rows_that_were_only_reserved_stay_vacant(output):
    output.write_day(DayRecord(day=AFTER), {"analysis": maps(AFTER, 3)})
    output.write_day(DayRecord(day=BEFORE), {"analysis": maps(BEFORE, 1)}, upcoming=[DAY])
    shutil.rmtree(Path(output.url_of("analysis"), "time/rows-1"))
    output.tidy()
    assert opened(output, "analysis").vtec.values[:, 0].tolist() == [1, 1, 3, 3]


def test_keys_that_an_earlier_release_stored_twice_are_found_and_dropped(output, caplog):
    run(output, DAY, 1)
    shutil.rmtree(index_of(output))
    with pytest.MonkeyPatch.context() as earlier_release:
        earlier_release.setattr(day_writer, "mend_index", lambda *arguments: None)
        earlier_release.setattr(snapshot.Snapshot, "listed", snapshot.Snapshot.indexed)
        run(output, DAY, 2)
    (index_of(output) / "dates.json").unlink()
    assert output.inspection().survey().doubled == {DAY: ["profiles.zarr has 2 of its keys twice"]}
    run(output, AFTER, 3)
    assert densities(stored(output)) == [2, 2, 3, 3] and "has 2 keys twice" in caplog.text
    assert not output.inspection().damage(output.record(DAY), thorough=True)
