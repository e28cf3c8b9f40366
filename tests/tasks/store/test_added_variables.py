from pathlib import Path

import numpy as np
import xarray as xr

from tests.tasks.store.samples import AFTER, BEFORE, DAY, densities, keys, profiles, stored, write
from tests.tasks.store.test_interruptions import interrupted
from tomo_core.products.variables import Declared


def richer(day):
    row = "occultation"
    return (
        profiles(keys(day, [0]), 2)
        .assign(
            scale=Declared("by label", "km")((row, "retrieval"), [[50.0, 60.0]]),
            note=Declared("text")(row, ["new"]),
            rays=Declared("integer", unwritten=-1)(row, [7]),
            spectrum=Declared("on a new grid", "1")((row, "wave"), [[1.0, 2.0]]),
            used=Declared("on a new label axis", "1")((row, "kind"), [[3.0]]),
            wave=("wave", [10.0, 20.0]),
            kind=("kind", ["tec"]),
        )
        .set_coords("note")
    )


def test_a_store_gains_new_variables_and_its_old_rows_read_as_missing(output):
    write(output, DAY, profiles(keys(DAY, [0]), 1))
    write(output, AFTER, richer(AFTER))
    found = stored(output)
    old, new = found.isel(occultation=0), found.isel(occultation=[1])
    xr.testing.assert_equal(new.sel(retrieval=["abel", "aided"]), richer(AFTER))
    assert densities(found) == [1, 2]
    assert all(old[name].isnull().all() for name in ("scale", "spectrum", "used"))
    assert (old.note.item(), old.rays.item()) == ("", -1)


def test_a_run_that_lacks_a_variable_blanks_it_in_the_results_that_it_replaces(output):
    write(output, DAY, richer(DAY))
    write(output, AFTER, richer(AFTER))
    write(output, DAY, profiles(keys(DAY, [0]), 3, ["abel"]))
    found = stored(output)
    np.testing.assert_array_equal(found.scale.sel(retrieval=["abel", "aided"]), [[np.nan, 60], [50, 60]])
    assert found.rays.values.tolist() == [7, 7]  # It may be of the result that stays.
    write(output, DAY, profiles(keys(DAY, [0]), 3))
    assert stored(output).rays.values.tolist() == [-1, 7]


def test_a_variable_that_a_dead_writer_began_starts_afresh(output):
    write(output, DAY, profiles(keys(DAY, [0])))
    commit = Path(output.url_of("profiles"), "zarr.json")
    fault = (0, Path, "replace", lambda _, target: target == commit)
    assert interrupted(lambda output: write(output, DAY, richer(DAY)), output, *fault)
    assert "scale" not in stored(output)
    write(output, BEFORE, richer(BEFORE))
    np.testing.assert_array_equal(stored(output).scale.sel(retrieval="abel"), [50, np.nan])
