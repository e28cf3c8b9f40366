"""Each kind of damage is found, and running the day again mends it."""

import shutil
from pathlib import Path

import pytest

from tasks.store import DayRecord
from tests.tasks.store.samples import AFTER, DAY, densities, keys, maps, opened, profiles, stored, write


def run(output, day):
    output.write_day(DayRecord(day=day), {"profiles": profiles(keys(day, [0, 1]), 3), "analysis": maps(day)})


def damage(output, day, thorough=False):
    return "; ".join(output.inspection().damage(output.record(day), thorough))


# Where, what is done to it, whether only reading the values shows it, and the words for it.
DAMAGE = {
    "store": ("analysis.zarr", shutil.rmtree, False, "analysis.zarr is missing"),
    "variable": ("analysis.zarr/vtec", shutil.rmtree, False, "analysis.zarr has lost vtec"),
    "index": ("profiles.zarr/occultation/rows", shutil.rmtree, False, "has 0 of its 2 rows"),
    "index of times": ("analysis.zarr/time/rows", shutil.rmtree, False, "has 0 of its 2 rows"),
    "cut index": (
        "analysis.zarr/time/rows/2015-01-01.json",
        lambda path: path.write_text("{"),
        False,
        "damaged index",
    ),
    "lost chunk": ("profiles.zarr/density/c/0/2/0", Path.unlink, True, "not those that were written"),
    "cut chunk": (
        "analysis.zarr/vtec/c/1/0",
        lambda path: path.write_bytes(path.read_bytes()[:30]),
        True,
        "damaged chunk",
    ),
    "empty chunk": ("profiles.zarr/quality/c/0/0", lambda path: path.write_bytes(b""), True, "damaged chunk"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_is_found_and_a_rerun_mends_it(output, kind):
    path, harm, is_hidden, words = DAMAGE[kind]
    run(output, DAY)
    assert damage(output, DAY, thorough=True) == ""
    harm(Path(output.url, path))
    assert words in damage(output, DAY, thorough=True)
    assert bool(damage(output, DAY)) != is_hidden
    run(output, DAY)
    assert damage(output, DAY, thorough=True) == ""
    assert densities(stored(output), "aided") == [3, 3]
    assert opened(output, "analysis").vtec.values[:, 0].tolist() == [1, 1]


def test_a_neighbours_row_does_not_stand_in_for_a_deleted_day(output):
    write(output, DAY, profiles(keys(DAY, [0])))
    shutil.rmtree(output.url_of("profiles"))
    write(output, AFTER, profiles(keys(DAY, [0]) + keys(AFTER, [0])))
    assert damage(output, DAY) == "profiles.zarr has 0 of its 1 rows"


def test_mending_a_shared_chunk_marks_the_other_days_in_it(output):
    for day in (DAY, AFTER):
        run(output, day)
    Path(output.url, "profiles.zarr/density/c/0/0/0").write_bytes(bytes(40))
    run(output, DAY)
    assert (output.record(DAY).state, output.record(AFTER).state) == ("done", "failed")
    assert "density/c/0/0/0" in output.record(AFTER).error


def test_new_variables_and_labels_and_rows_fitted_later_are_no_damage(output):
    run(output, DAY)
    write(output, AFTER, profiles(keys(AFTER, [0]), 1, ["novel"]).assign(extra=("occultation", [1.0])))
    output.write("analysis", maps(DAY, 9))
    assert damage(output, DAY, thorough=True) == ""
