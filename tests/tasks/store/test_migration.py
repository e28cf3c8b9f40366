"""From a folder that the release of format 1 wrote, with two days out of order: see make_format_1.py."""

import itertools
import json
import shutil
import tarfile
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tasks.export.netcdf_export import write_netcdf
from tasks.store import DayRecord, Output
from tasks.store.row_table import layout_of
from tasks.store.s3 import S3Folder
from tests.stored import occultation, profile, profiles
from tests.tasks.store.samples import opened
from tests.tasks.store.test_interruptions import copy_of, files, interrupted
from tomo_core.products.variables import with_processing_version, with_sources

STORES = ("profiles", "tomography", "analysis", "tip_sensitivity", "layers")
FIRST, SECOND, LATER = date(2006, 9, 15), date(2006, 9, 16), date(2006, 9, 20)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format_1")
    with tarfile.open(Path(__file__).with_name("format_1.tar.gz")) as packed:
        packed.extractall(folder, filter="data")
    return Output(folder / "output")


@pytest.fixture(scope="module")
def values(released):
    return {name: opened(released, name) for name in STORES}


def put(released, output, part=""):
    paths = [path for path in Path(released.url, part).rglob("*") if path.is_file() and path.name != ".lock"]
    with output.locked() as write:
        write([{path.relative_to(released.url).as_posix(): path.read_bytes() for path in paths}])
    return output


def assert_unchanged(output, values, stores=STORES):
    for name in stores:
        before, axes = values[name], (layout_of(name).key, *layout_of(name).labels)
        now = opened(output, name).sel({axis: before[axis].values for axis in axes})
        for variable in before.variables:
            xr.testing.assert_equal(now[variable].variable, before[variable].variable)


def first_write(output):
    output.write_day(DayRecord(day=LATER), {})


def test_it_opens_whole_and_reading_changes_nothing(released, values):
    before = files(released)
    assert not values["analysis"].get_index("time").is_monotonic_increasing
    assert released.days() == released.stored_days("analysis") == [FIRST, SECOND]
    for day in released.days():
        record = released.record(day)
        assert (record.state, record.processing_version) == ("done", 1)
        assert released.inspection().damage(record, thorough=True) == []
    rows = released.read_day("profiles", FIRST)
    assert "time" in rows.nmf2.coords and rows.nmf2.sel(retrieval="abel").notnull().all()
    released.check_writable()
    assert files(released) == before


def test_the_first_write_migrates_every_store_and_changes_no_value(released, values, output):
    put(released, output)
    new = with_processing_version(profiles([(occultation("2006-09-20T12:00"), {"abel": profile()})]))
    output.write_day(DayRecord(day=LATER), {"profiles": new})
    assert_unchanged(output, values)
    stores = {name: opened(output, name) for name in STORES}
    assert {store.cosmic_tomo_format_version for store in stores.values()} == {2}
    assert stores["analysis"].sel(time=slice("2006-09-15", "2006-09-15")).sizes["time"] == 1
    assert stores["tip_sensitivity"].get_index("day").is_monotonic_increasing
    for name in ("profiles", "tomography"):
        assert "time" in stores[name].where(stores[name].quality == 0).nmf2.coords
    versions = stores["profiles"].processing_version.sel(retrieval="abel")
    assert versions[:-1].isnull().all() and versions[-1] > 1
    assert output.read_day("analysis", FIRST).time.dt.day.item() == 15
    assert (
        "measured_share" not in values["profiles"] and stores["profiles"].measured_share[:-1].isnull().all()
    )


def test_an_interruption_loses_nothing_and_the_next_write_finishes(released, values, tmp_path):
    clean = copy_of(released, tmp_path / "clean")
    first_write(clean)
    roots = [f"{name}.zarr/zarr.json" for name in STORES]
    for step in itertools.count(0, 31):
        trial = copy_of(released, tmp_path / "trial")
        if not interrupted(first_write, trial, step, Path, "replace"):
            break
        versions = [json.loads(Path(trial.url, root).read_text())["attributes"] for root in roots]
        begun = [
            name
            for name, each in zip(STORES, versions, strict=True)
            if each["cosmic_tomo_format_version"] == 1
        ]
        assert_unchanged(trial, values, begun[:1])
        first_write(trial)
        assert {path: content for path, content in files(trial).items() if path.name != "rewritten"} == {
            path: content for path, content in files(clean).items() if path.name != "rewritten"
        }
        shutil.rmtree(trial.url)
    assert step > 60


def test_an_interruption_on_s3(released, values, s3_output):
    output = put(released, s3_output, "analysis.zarr")
    commit = (S3Folder, "_put", lambda _, name, __: name == "analysis.zarr/zarr.json")
    assert interrupted(first_write, output, 0, *commit)
    assert opened(output, "analysis").cosmic_tomo_format_version == 1
    first_write(output)
    assert_unchanged(output, values, ["analysis"])
    assert opened(output, "analysis").get_index("time").is_monotonic_increasing


def test_a_deleted_store_is_missed_and_a_day_can_be_removed(released, tmp_path):
    output = copy_of(released, tmp_path / "copy")
    assert set(output.remove([SECOND])) == set(STORES) - {"layers"}
    assert output.stored_days("profiles") == [FIRST]
    shutil.rmtree(output.url_of("analysis"))
    assert output.inspection().damage(output.record(FIRST)) == ["analysis.zarr is missing"]


def test_old_and_new_rows_are_exported_together(released, tmp_path):
    output, new = copy_of(released, tmp_path / "copy"), occultation("2006-09-20T12:00")
    rows = with_sources(profiles([(new, {"abel": profile()})]), LATER, {new.id: ("new_nc", "2021.0390")})
    output.write_day(DayRecord(day=LATER), {"profiles": rows})
    write_netcdf((output.read_day("profiles", day) for day in (FIRST, SECOND, LATER)), tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc") as exported:
        assert exported.written_by[:-1].isnull().all() and exported.written_by.dt.day[-1] == LATER.day
        assert exported.source_file.values[-2:].tolist() == ["", "new_nc"]


def test_its_values_survive_the_widening_of_the_chunks(released, values, tmp_path):
    output = copy_of(released, tmp_path / "copy")
    row = values["analysis"].isel(time=[0]).drop_encoding()
    for back in (1, 2):
        earlier = row.time.values - np.timedelta64(10 * back, "D")
        output.write("analysis", row.assign_coords(time=("time", earlier)))
    assert opened(output, "analysis").cosmic_tomo_format_version == 3
    assert_unchanged(output, values, ["analysis"])
