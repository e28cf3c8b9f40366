import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from flows.cli import app
from flows.failures import UsageError
from tasks.store import Output, StoreError
from tests.stored import occultation, opened, profile, profiles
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
    (damaged / "profiles.zarr/occultation/rows/2006-09-16.json").write_text("{")
    with pytest.raises(StoreError, match="damaged index"):
        export(damaged, target)
    export(damaged, tmp_path / name, "--last 2006-09-15T20:00")  # does not touch that day
    assert [path.read_text() for path in target.parent.iterdir()] == ["earlier"]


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
    ],
)
def test_bad_usage(out, tmp_path, arguments):
    with pytest.raises(UsageError):
        export(out, tmp_path / "x.nc", arguments)


def test_a_folder_without_profiles_is_named(tmp_path):
    with pytest.raises(CosmicTomoError, match="holds no profiles"):
        export(tmp_path, tmp_path / "x.nc")
