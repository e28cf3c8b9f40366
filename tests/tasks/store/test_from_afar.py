"""A day that is planned from an excerpt of the folder, as a worker does it, and committed here."""

import pickle
from pathlib import Path

import pytest
import xarray as xr

from tasks.store import DayRecord, Output, encoding
from tasks.store.excerpt import NotCopied
from tests.tasks.store.samples import (
    AFTER,
    BEFORE,
    DAY,
    densities,
    keys,
    profiles,
    sensitivities,
    stored,
    write,
    write_from_afar,
)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(encoding, "_CHUNK_BYTES", 64)


def day_of(day, numbers, value, *others, **options):
    rows = profiles([*keys(day, numbers), *others], value, **options)
    return {"profiles": rows, "tip_sensitivity": sensitivities(day, value)}


def files_of(output):
    found = (path for path in Path(output.url).glob("*.zarr/**/*") if path.is_file())
    return {path.relative_to(output.url): path.read_bytes() for path in found if path.name != "rewritten"}


def test_each_kind_of_write_gives_the_same_files_after_one_trip(tmp_path):
    here, afar = Output(tmp_path / "here"), Output(tmp_path / "afar")
    with_more = day_of(AFTER, range(3), 6.0, retrievals=("abel", "new"))
    with_more["profiles"]["added"] = ("occultation", [1.0, 2.0, 3.0])
    for day, datasets, replace in [
        (DAY, day_of(DAY, range(11), 1.0, *keys(AFTER, [0])), False),
        (AFTER, day_of(AFTER, range(9), 2.0), False),
        (BEFORE, day_of(BEFORE, range(6), 3.0, *keys(DAY, [0, 50])), False),
        (DAY, day_of(DAY, range(5, 14), 4.0, retrievals=("abel",)), False),
        (DAY, {"profiles": profiles(keys(DAY, range(2, 7)), 5.0)}, True),
        (AFTER, with_more, False),
    ]:
        trips = []
        expected = here.write_day(DayRecord(day=day), datasets, replace)
        record = write_from_afar(afar, DayRecord(day=day), datasets, replace, meanwhile=trips.append)
        assert (record.stores, record.left_over) == (expected.stores, expected.left_over)
        assert files_of(afar) == files_of(here) and len(trips) == 1


@pytest.mark.parametrize("is_new", [True, False])
def test_the_lock_is_free_meanwhile_and_what_another_writer_adds_stays(any_output, is_new):
    output, trips = any_output, []
    if not is_new:
        write(output, BEFORE, profiles(keys(BEFORE, range(3)), 1.0))

    def other_writer(excerpt):
        if not trips:
            write(output, AFTER, profiles(keys(AFTER, range(2)), 3.0))
        trips.append(excerpt)

    write_from_afar(output, DayRecord(day=DAY), day_of(DAY, range(2), 2.0), meanwhile=other_writer)
    assert densities(stored(output)) == [1.0] * (0 if is_new else 3) + [2.0] * 2 + [3.0] * 2
    assert len(trips) == 2
    assert not any(output.inspection().damage(output.record(day), thorough=True) for day in output.days())


def test_a_rerun_in_place_is_noticed_though_it_changes_no_metadata(output):
    write(output, BEFORE, profiles(keys(BEFORE, range(3)), 1.0))
    reruns = iter([5.0])

    def other_writer(excerpt):
        for value in reruns:
            write(output, BEFORE, profiles(keys(BEFORE, range(3)), value))

    write_from_afar(output, DayRecord(day=DAY), day_of(DAY, range(2), 2.0), meanwhile=other_writer)
    assert densities(stored(output)) == [5.0] * 3 + [2.0] * 2


def test_an_excerpt_gives_its_day_and_asks_for_any_other(output):
    for day in (BEFORE, DAY, AFTER):
        output.write_day(DayRecord(day=day), day_of(day, range(9), day.day))
    excerpt = output.excerpt(DAY)

    def read(day, excerpt):
        try:
            return Output.of_excerpt(pickle.loads(pickle.dumps(excerpt))).read_day("profiles", day)
        except NotCopied as lack:
            return lack

    xr.testing.assert_identical(read(DAY, excerpt), output.read_day("profiles", DAY))
    assert isinstance(read(AFTER, excerpt), NotCopied)
    completed = excerpt.completed_for(lambda excerpt: read(AFTER, excerpt))
    xr.testing.assert_identical(completed, output.read_day("profiles", AFTER))
