import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from flows.cli import app
from flows.failures import UsageError
from tasks.export import sampling
from tasks.store import Output
from tests.stored import graded_profiles, occultation, opened, profile, profiles
from tomo_core import CosmicTomoError
from tomo_core.products.binned_dataset import BIN_AXES, binned_dataset, median_error
from tomo_core.products.variables import Declared
from tomo_core.records.quality import Quality

# Time, longitude, foF2 and flags, stored in this order. The last two lie outside the year.
ROWS = [
    ("2007-03-02T12:00", 2, 4, 0),
    ("2007-12-31T23:59", 180, 9, 0),
    ("2007-03-01T12:10", 2, 5, 0),
    ("2007-03-03T12:20", 2, 12, Quality.IRREGULAR),
    ("2008-01-01T00:01", 2, 1, 0),
    ("2006-03-01T12:00", 2, 1, 0),
]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Each tangent point lies 20 degrees further east at 100 km than at 400."""
    rows = []
    for time, longitude, fof2, flags in ROWS:
        upright = occultation(time, 0, longitude)
        slanted = replace(upright, track=replace(upright.track, longitude=longitude + np.array([20.0, 0, 0])))
        rows.append((slanted, {"abel": profile(2 * fof2, 400), "aided": profile(fof2, quality=flags)}))
    dataset = profiles(rows).assign(
        sporadic_e_height=("occultation", np.float32([105, np.nan, np.nan, np.nan, 100, 100])),
        sporadic_e_threshold=("occultation", np.float32([1, 1, 1, np.nan, 1, 1])),
    )
    output = Output(tmp_path_factory.mktemp("out"))
    output.write("profiles", dataset)
    return output.url


def climatology(out, arguments):
    words = ["climatology", "2007-01-01", "2007-12-31", "--out", out, *arguments.split()]
    return CliRunner().invoke(app, words, catch_exceptions=False)


def binned(out, folder, arguments):
    climatology(out, f"-o {folder}/x.nc {arguments}")
    return opened(folder / "x.nc")


def test_a_year_by_month_and_longitude(out, monkeypatch):
    monkeypatch.setattr(sampling, "_ROWS_AT_ONCE", 3)
    lines = climatology(out, "--quantity foF2 --by month,longitude").stdout.splitlines()
    result, picture = opened(lines[-2].removeprefix("Output: ")), lines[-1].removeprefix("Plot: ")
    assert picture == f"{out}/climatology/2007-01-01_2007-12-31_aided_fof2_month_longitude.png"
    march = result.sel(month=3, longitude=7.5)
    names = ("count", "median", "lower_quartile", "upper_quartile", "mean", "standard_deviation")
    assert [march[name].item() for name in names] == pytest.approx([3, 5, 4.5, 8.5, 7, np.sqrt(19)], rel=1e-5)
    assert result["median"].sel(month=12, longitude=-172.5) == pytest.approx(9)
    assert (result["count"].sum(), result["median"].count(), result["median"].units) == (4, 2, "MHz")


def test_flags_and_steps_choose_what_a_bin_holds(out, tmp_path):
    result = binned(out, tmp_path, "--quantity fof2 --exclude-flags all --steps 180 24")
    assert (result["count"].values.tolist(), result["mean"].item()) == ([[3]], pytest.approx(6))
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


def test_a_level_is_binned_where_its_own_tangent_point_lies(out, tmp_path):
    result = binned(
        out,
        tmp_path,
        "--quantity electron_density --altitude 100.4 --by longitude,local_time --retrieval abel",
    )
    cell = result.sel(longitude=22.5, local_time=13.5)
    assert (cell["count"], cell["median"]) == (3, pytest.approx(1.2404e12, rel=1e-3))


def test_the_rate_of_sporadic_e_counts_only_where_it_could_be_seen(out, tmp_path):
    march = binned(out, tmp_path, "--quantity sporadic_e_occurrence --by month,latitude").sel(
        month=3, latitude=2.5
    )
    assert (march["count"], march["mean"]) == (2, 0.5)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ("--by month", UsageError, "takes two of"),
        ("--by month,month", UsageError, "takes two of"),
        ("--steps 7 1", UsageError, "must divide 180"),
        ("--steps 5 nan", UsageError, "must divide 24"),
        ("--quantity azimuth", UsageError, "choose from .*nmf2"),
        ("--quantity nmf2,tec", UsageError, "tec has a value at each level"),
        ("--quantity ,", UsageError, "takes 1 to"),
        ("--min-count 4", CosmicTomoError, "the fullest has 3"),
        ("--quantity tec", UsageError, "choose one with --altitude"),
        ("--altitude 300", UsageError, "has no levels"),
        ("-o x.csv", UsageError, "must end in"),
        ("--quantity tec --altitude 2000", CosmicTomoError, "from 60 to 900 km"),
        ("--retrieval bending", CosmicTomoError, "None of the 4 occultations"),
    ],
)
def test_what_cannot_be_binned_is_explained(out, arguments, error, message):
    with pytest.raises(error, match=message):
        climatology(out, arguments)


@given(st.lists(st.tuples(st.floats(-90, 90), st.floats(-360, 360), st.floats(-1e6, 1e6) | st.just(np.nan))))
def test_every_value_falls_in_one_bin(rows):
    samples = pd.DataFrame(rows, columns=["latitude", "longitude", "value"], dtype=float)
    result = binned_dataset(samples, {name: BIN_AXES[name] for name in samples.columns[:2]}, Declared("x"))
    assert result["count"].sum() == samples.value.count()
    assert (result["median"].notnull() == (result["count"] > 0)).all()


def test_several_quantities_share_a_file_and_thin_bins_keep_only_their_count(out, tmp_path):
    result = binned(out, tmp_path, "--quantity fof2,tec --altitude 400 --by month,latitude --min-count 2")
    march, december = (result.sel(month=month, latitude=2.5) for month in (3, 12))
    assert [march[name].item() for name in ("fof2_median", "tec_median")] == pytest.approx([5, 60])
    assert march.fof2_median_uncertainty == pytest.approx(np.sqrt(3) / 2 * (12 - 4) / 2)
    assert december.fof2_count == 1 and december.fof2_median.isnull() and december.fof2_mean.isnull()
    assert (result.fof2_median.retrieval, result.tec_median.retrieval) == ("aided", "abel")
    assert json.loads(result.provenance)["selection"]["first"] == "2007-01-01T00:00:00Z"


@pytest.mark.parametrize("size", [5, 30, 400])
@pytest.mark.parametrize("law", ["normal", "lognormal"])
def test_the_error_of_the_median_is_its_spread(size, law):
    samples = getattr(np.random.default_rng(0), law)(0, 0.5, size=(600, size))
    stated = np.mean([median_error(each) for each in samples])
    assert stated == pytest.approx(np.median(samples, axis=1).std(), rel=0.15)


def test_a_quantity_is_screened_by_what_it_comes_from(tmp_path):
    """Abel's error bars in the E region say nothing of a thin layer."""
    rows = graded_profiles().assign(
        sporadic_e_height=("occultation", np.float32([100] * 5)),
        sporadic_e_threshold=("occultation", np.float32([1] * 5)),
    )
    rows.electron_density_uncertainty.loc[:, "abel"] = 2e11
    Output(tmp_path).write("profiles", rows)
    words = f"climatology 2006.258 2006.258 --out {tmp_path} -o {tmp_path}/x.nc --steps 180 24 --kp 0 9"
    words += " --quantity hall_conductance,sporadic_e_occurrence --quality e_region --retrieval abel"
    assert "screened by it and not by abel" in CliRunner().invoke(app, words.split()).stderr
    result = opened(tmp_path / "x.nc")
    assert (result.hall_conductance_mean.item(), result.sporadic_e_occurrence_count) == (
        pytest.approx(7 / 3),
        3,
    )
    assert "from aided" in result.hall_conductance_mean.selection
