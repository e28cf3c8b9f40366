import itertools
import shutil
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tasks.store import DayRecord, Output
from tasks.store.folder import LocalFolder
from tests.tasks.store.samples import AFTER, BEFORE, DAY, densities, keys, profiles, stored, write
from tomo_core.retrieval_names import RETRIEVAL_NAMES


def every_kind():
    times = np.array(["2015-01-01T00:00:01.5", "NaT", "2015-01-01T23:59:59"], "datetime64[ns]")
    dataset = profiles(keys(DAY, range(3))).assign(
        satellite=("occultation", ["C006", "", "Ω"]),
        night=("occultation", [True, False, True]),
        never=("occultation", np.full(3, "NaT", "datetime64[ns]")),
        track=(("occultation", "altitude"), np.arange(9.0).reshape(3, 3)),
        radius=((), 6371.0),
    )
    dataset.quality.attrs["flag_masks"] = np.array([1, 128], "uint16")
    dataset = dataset.set_coords(["satellite", "never"])
    return dataset.assign_coords(time=("occultation", times)).assign_attrs(title="Profiles")


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning", "error::FutureWarning")
def test_plain_xarray_reads_back_every_kind_of_variable(any_output):
    dataset = every_kind()
    for _ in range(2):
        write(any_output, DAY, dataset)
    for found in (stored(any_output), any_output.read_day("profiles", DAY), any_output.open("profiles")):
        xr.testing.assert_equal(found.sel(retrieval=["abel", "aided"]), dataset)
        assert (found.title, found.density.units, found.quality.flag_masks) == ("Profiles", "m-3", [1, 128])
        assert found.sizes["retrieval"] == len(RETRIEVAL_NAMES)
        assert found.quality.dtype == "uint16"
        assert (found.quality.sel(retrieval="bending") == 1).all()
        assert found.density.sel(retrieval="bending").isnull().all()


@pytest.mark.filterwarnings("error::UserWarning")
def test_readers_without_consolidated_metadata_see_the_same(output):
    write(output, DAY, every_kind())
    xr.testing.assert_identical(xr.open_zarr(output.url_of("profiles"), consolidated=False), stored(output))


def test_keepbits_rounds_the_store_and_not_the_callers_array(output):
    dataset = profiles(keys(DAY, [0]), 1 + 2**-4 + 2**-5 + 2**-9)
    dataset.density[0, 0, 1] = np.nan
    dataset.density.encoding["keepbits"] = 4
    original = dataset.copy(deep=True)
    write(output, DAY, dataset)
    np.testing.assert_array_equal(stored(output).density[0, 0], [1.125, np.nan, 1.125])
    xr.testing.assert_identical(dataset, original)


def test_a_rerun_updates_in_place_appends_late_rows_and_keeps_the_rest(output):
    write(output, DAY, profiles(keys(DAY, [1, 2]), 1))
    write(output, BEFORE, profiles(keys(BEFORE, [0]), 5))
    write(output, DAY, profiles(keys(DAY, [2, 0]), 2))
    assert densities(stored(output)) == [5, 2, 1, 2]
    assert output.read_day("profiles", DAY).occultation.values.tolist() == keys(DAY, range(3))


def test_a_write_touches_only_its_labels_and_appends_unknown_ones(output):
    write(output, DAY, profiles(keys(DAY, [0, 1]), 1))
    write(output, DAY, profiles(keys(DAY, [1]), 2, ["novel", "abel"]))
    found = stored(output)
    assert found.retrieval.values[[0, -1]].tolist() == ["abel", "novel"]
    assert (densities(found), densities(found, "aided")) == ([1, 2], [1, 1])
    np.testing.assert_array_equal(densities(found, "novel"), [np.nan, 2])


def test_a_new_result_without_values_empties_its_chunk(any_output):
    write(any_output, DAY, profiles(keys(DAY, [0]), 1))
    write(any_output, DAY, profiles(keys(DAY, [0]), np.nan))
    assert stored(any_output).density.isnull().all()


@pytest.mark.parametrize("order", list(itertools.permutations([BEFORE, DAY, AFTER])))
def test_the_own_day_wins_then_the_earlier_neighbour_in_any_order(output, order):
    days = {
        BEFORE: profiles(keys(DAY, [0, 1]), 1),
        DAY: profiles(keys(DAY, [0]), 2, ["abel"]),
        AFTER: profiles(keys(DAY, [0, 1, 2]), 3),
    }
    for day in order:
        write(output, day, days[day])
    assert densities(stored(output)) == [2, 1, 3]
    np.testing.assert_array_equal(densities(stored(output), "aided"), [np.nan, 1, 3])


@settings(max_examples=10)
@given(st.lists(st.lists(st.integers(0, 11), min_size=1, unique=True), min_size=1, max_size=4))
def test_any_writes_across_chunks_act_like_a_dictionary(tmp_path_factory, writes):
    output, expected = Output(tmp_path_factory.mktemp("out")), {}
    for value, hours in enumerate(writes):
        times = np.datetime64("2015-01-01", "s") + np.array(hours) * np.timedelta64(6, "h")
        rows = np.repeat(100.0 * value + np.array(hours)[:, None], 2**16, axis=1)  # four rows a chunk
        output.write("analysis", xr.Dataset({"vtec": (("time", "cell"), rows)}, {"time": times}))
        expected |= dict(zip(times, rows[:, 0], strict=True))
    found = xr.open_zarr(output.url_of("analysis"), chunks=None).vtec[:, -1]
    assert found.values.tolist() == [expected[time] for time in sorted(expected)]


def test_a_range_of_days_is_not_a_row_of_its_first_day(output):
    def layers(period, value):
        return xr.Dataset({"peak": ("period", [value])}, {"period": [period]})

    output.write_day(DayRecord(day=DAY), {"layers": layers("2015-01-01", 1.0)})
    for value in (2.0, 3.0):
        output.write("layers", layers("2015-01-01/2015-01-31", value))
    assert output.open("layers").peak.values.tolist() == [1, 3]
    assert output.read_day("layers", DAY).peak.values.tolist() == [1]


def test_reading_gives_none_for_what_is_not_there_and_only_the_variables_asked_for(output):
    write(output, BEFORE, profiles([]))
    assert output.open("profiles") is output.read_day("profiles", DAY) is None
    write(output, DAY, profiles(keys(DAY, [0])))
    assert output.read_day("profiles", AFTER) is None
    assert list(output.read_day("profiles", DAY, ["quality"])) == ["quality"]
    assert "occultation" not in output.open("profiles").indexes
    assert output.open("profiles").density.chunks is None


def test_an_append_reads_only_the_last_chunk_of_keys(output, monkeypatch):
    ids = [key for back in range(1, 35) for key in keys(DAY - timedelta(back), range(1000))]
    output.write("profiles", profiles(ids))
    asked, read = [], LocalFolder.read
    monkeypatch.setattr(LocalFolder, "read", lambda self, paths: asked.extend(paths) or read(self, paths))
    write(output, DAY, profiles(keys(DAY, [0])))
    assert {path.partition("/occultation/")[2] for path in asked} - {"rewritten", "vacancies"} == {
        "",
        "c/2",
        "rows/dates.json",
        *(f"rows/{day}.json" for day in (BEFORE, DAY, AFTER)),
    }


def test_a_copied_store_still_knows_its_rows(output, tmp_path):
    write(output, DAY, profiles(keys(DAY, [0]), 1))
    shutil.copytree(output.url_of("profiles"), tmp_path / "copy" / "profiles.zarr")
    write(Output(tmp_path / "copy"), DAY, profiles(keys(DAY, [0]), 2))
    assert densities(stored(Output(tmp_path / "copy"))) == [2]


def test_reading_from_s3_leaves_no_complaint_at_exit(s3_output):
    write(s3_output, DAY, profiles(keys(DAY, [0])))
    script = (
        "import sys, tasks.store as s; print(s.Output(sys.argv[1]).open('profiles').density.max().item())"
    )
    result = subprocess.run([sys.executable, "-c", script, s3_output.url], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("1.0\n", "")
