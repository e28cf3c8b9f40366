import json
import logging.handlers
import re
import shutil
import tarfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from flows.cli import app
from flows.failures import UsageError
from tasks.export import provenance
from tasks.store import DayRecord, Output, StoreError
from tests.stored import graded_profiles, occultation, opened, profile, profiles
from tomo_core import CosmicTomoError
from tomo_core.records.quality import Quality

# By the transmitter's number: time, latitude and longitude. Their local times are 23.7, 12, 0.3 and 22.7.
PLACES = {
    1: ("2006-09-15T12:00", 10, 175),
    2: ("2006-09-15T12:01", -40, 0),
    3: ("2006-09-16T12:00", 20, -175),
    4: ("2006-09-17T00:01", 70, -20),
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Stored out of order. G04's id is of the day before its peak, and G02's `aided` is flagged."""
    rows = []
    for number in (3, 4, 2, 1):
        name = f"C001.2006.{258 + (number > 2)}.12.00.G0{number}"
        aided = profile(number + 0.5, quality=Quality.IRREGULAR * (number == 2))
        rows.append((occultation(*PLACES[number], name), {"abel": profile(number), "aided": aided}))
    output = Output(tmp_path_factory.mktemp("out"))
    output.write("profiles", profiles(rows))
    return output.url


def export(out, target, arguments=""):
    words = ["export", "--out", str(out), "-o", str(target), *arguments.split()]
    return CliRunner().invoke(app, words, catch_exceptions=False)


@pytest.mark.parametrize(
    ("arguments", "numbers"),
    [
        ("--longitude 170 -170", [1, 3]),
        ("--longitude 180 360 --latitude 15 90", [3, 4]),
        ("--local-time 23 1", [1, 3]),
        ("--first 2006-09-15T14:01+02:00 --last 2006.259", [2, 3]),
        ("--first 2006-09-17", [4]),
        ("--retrievals aided --exclude-flags irregular,data_gap", [1, 3, 4]),
    ],
)
def test_selection(out, tmp_path, arguments, numbers):
    export(out, tmp_path / "x.csv", arguments)
    assert pd.read_csv(tmp_path / "x.csv").transmitter.unique().tolist() == [f"G0{n}" for n in numbers]


def test_netcdf_holds_what_the_store_does_in_order_of_time(out, tmp_path):
    assert "8 profiles of 4 occultations" in export(out, tmp_path / "x.nc").stdout
    stored = xr.open_zarr(f"{out}/profiles.zarr", chunks=None).sortby("time")
    xr.testing.assert_equal(opened(tmp_path / "x.nc"), stored)


def test_in_netcdf_an_excluded_profile_keeps_only_its_flags(out, tmp_path):
    export(out, tmp_path / "x.nc", "--retrievals abel,aided --exclude-flags all --latitude -90 0")
    row = opened(tmp_path / "x.nc").sel(occultation="C001.2006.258.12.00.G02")
    assert row.quality.values.tolist() == [0, Quality.IRREGULAR]
    assert row.electron_density.count("altitude").values.tolist() == [3, 0]


def test_csv_has_a_row_for_each_profile_or_level(out, tmp_path):
    export(out, tmp_path / "peaks.csv", "--exclude-flags all")
    peaks = pd.read_csv(tmp_path / "peaks.csv")
    assert peaks.fof2.tolist() == [1, 1.5, 2, 3, 3.5, 4, 4.5]
    assert peaks.loc[2, ["retrieval", "time", "latitude"]].tolist() == ["abel", "2006-09-15T12:01:00Z", -40]
    export(out, tmp_path / "levels.csv", "--densities --retrievals abel")
    levels = pd.read_csv(tmp_path / "levels.csv")
    assert levels.altitude.tolist() == [100, 102, 104] * 4
    assert levels.electron_density.values == pytest.approx(np.repeat([1, 4, 9, 16], 3) * 1.2404e10, rel=1e-3)


@pytest.mark.parametrize("name", ["x.nc", "x.csv"])
def test_a_failure_leaves_the_earlier_file_and_nothing_else(out, tmp_path, name):
    target = tmp_path / "exports" / name
    target.parent.mkdir()
    target.write_text("earlier")
    with pytest.raises(CosmicTomoError, match=r"No profile fits.* from 2006-09-15 to 2006-09-16"):
        export(out, target, "--retrievals bending")
    damaged = Path(shutil.copytree(out, tmp_path / "out"))
    (damaged / "profiles.zarr/nmf2/c/0/0").write_bytes(bytes(40))
    with pytest.raises(StoreError, match="status --verify"):
        export(damaged, target)
    assert [path.read_text() for path in target.parent.iterdir()] == ["earlier"]


def test_a_lost_index_costs_a_warning_and_no_profile(out, tmp_path):
    damaged = Path(shutil.copytree(out, tmp_path / "out"))
    (damaged / "profiles.zarr/occultation/rows/2006-09-16.json").unlink()
    export(out, tmp_path / "whole.csv")
    warnings = logging.handlers.BufferingHandler(9)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(logging.getLogger("tasks.store"), "handlers", [warnings])
        export(damaged, tmp_path / "found.csv")
    assert (tmp_path / "found.csv").read_text() == (tmp_path / "whole.csv").read_text()
    assert ["lost part of its index" in each.getMessage() for each in warnings.buffer] == [True]


@pytest.mark.parametrize(
    "arguments",
    [
        "-o x.txt",
        "--latitude 10 -10",
        "--longitude nan 3",
        "--local-time 3 25",
        "--first 2006-09-15T25:00",
        "--first 2006.259 --last 2006.258",
        "--retrievals able",
        "--exclude-flags odd",
        "--quality good",
        "--kp 5 3",
        "--kp nan 3",
    ],
)
def test_bad_usage(out, tmp_path, arguments):
    with pytest.raises(UsageError):
        export(out, tmp_path / "x.nc", arguments)


def test_a_folder_without_profiles_is_named(tmp_path):
    with pytest.raises(CosmicTomoError, match="holds no profiles"):
        export(tmp_path, tmp_path / "x.nc")


@pytest.fixture(scope="module")
def graded(tmp_path_factory):
    output = Output(tmp_path_factory.mktemp("graded"))
    record = DayRecord(
        day=date(2006, 9, 15),
        inputs={"ionPrf": "9ff9", "indices": "F10.7 80"},
        settings={"topside": "exponential"},
        stations=["JI91J"],
    )
    output.write_day(record, {"profiles": graded_profiles()})
    return output.url


@pytest.mark.parametrize(
    ("arguments", "numbers"),
    [
        ("--quality peak", [1, 2, 5]),
        ("--quality Topside", [1]),
        ("--quality e-region", [1, 2, 4]),
        ("--kp 3.7 4.3", [2, 3]),
        ("--kp 0 4 --quality peak", [1, 2]),
    ],
)
def test_presets_and_kp_select(graded, tmp_path, arguments, numbers):
    result = export(graded, tmp_path / "x.csv", f"--retrievals aided {arguments}")
    assert pd.read_csv(tmp_path / "x.csv").transmitter.tolist() == [f"G0{n}" for n in numbers]
    assert ("1 occultations that have no Kp" in result.stderr) == ("--kp" in arguments)


def test_a_conductance_is_screened_by_aided_whatever_is_exported(graded, tmp_path):
    export(graded, tmp_path / "x.csv", "--retrievals abel --quality e_region")
    table = pd.read_csv(tmp_path / "x.csv")
    assert table.hall_conductance.fillna(0).tolist() == [2, 0, 4, 0]
    assert table.transmitter.tolist() == ["G02", "G03", "G04", "G05"]


def test_an_export_says_what_it_was_made_from(graded, tmp_path):
    for name in ("x.nc", "x.csv"):
        export(graded, tmp_path / name, "--retrievals aided --quality peak --latitude -20 20")
    file, beside = opened(tmp_path / "x.nc"), json.loads((tmp_path / "x.csv.json").read_text())
    assert beside.pop("columns")["muf3000"]["units"] == "MHz"
    assert json.loads(file.provenance) == beside
    assert file.selection.startswith(
        "latitude: -20 to 20; retrievals: aided; quality: peak (none of the flags"
    )
    day = beside["days"]["2006-09-15"]
    assert (day["inputs"]["ionPrf"], beside["settings"][day["settings"]]) == (
        "9ff9",
        {"topside": "exponential"},
    )
    assert file.processing_versions == str(day["processing_version"])
    assert "CDAAC" in file.license and "BY-NC-SA" in file.license and "IGS" not in file.license
    assert "Nicolls" in file.references and "Dymond" not in file.references
    assert pd.read_csv(tmp_path / "x.csv").muf3000.tolist() == [21, 22, 25]


def test_the_cited_works_are_those_of_the_manual():
    manual = (Path(__file__).parents[3] / "docs" / "references.md").read_text("utf-8")
    dois = re.findall(r"doi:\S+", " ".join(provenance._REFERENCES))
    assert dois and [doi for doi in dois if doi not in manual] == []


def test_a_day_without_a_record_is_said_to_have_none(out, tmp_path):
    assert "no record of 2 of the days" in export(out, tmp_path / "x.nc").stderr
    assert json.loads(opened(tmp_path / "x.nc").provenance)["days"] == {
        "2006-09-15": None,
        "2006-09-16": None,
    }


def test_a_released_store_has_the_newer_variables_as_missing(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "tasks" / "store" / "format_1.tar.gz") as packed:
        packed.extractall(tmp_path, filter="data")
    old, newer = tmp_path / "output", ["kp", "muf3000", "bottomside_thickness", "topside_scale_height"]
    export(old, tmp_path / "x.csv", "--quality topside")
    assert pd.read_csv(tmp_path / "x.csv")[newer].isna().all(axis=None)
    assert json.loads((tmp_path / "x.csv.json").read_text())["processing_versions"] == [1]
    with pytest.raises(CosmicTomoError, match="occultations has a Kp"):
        export(old, tmp_path / "x.csv", "--kp 0 9")
    Output(old).write("profiles", graded_profiles())
    stored = xr.open_zarr(old / "profiles.zarr", chunks=None)[newer]
    assert stored.drop_sel(occultation=graded_profiles().occultation.values).to_dataarray().isnull().all()
    assert stored.muf3000.sel(retrieval="aided").count() == 5
