"""`validate` in an ionosphere with steep gradients, where the right answer is known."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tasks.store import DayRecord, Output
from tests.flows.cli.test_validate import validate
from tests.stored import DAY, giro_table, occultation, profile, profiles, sloping_analysis
from tomo_core import AnalysisModel, CosmicTomoError
from tomo_core.models.ionosphere import plasma_frequency
from tomo_core.records.profile import ALTITUDE

HOURS = [f"2006-09-15T{hour:02d}:00" for hour in range(1, 24, 4)]
LATITUDES = [8, -9, 6, -7, 9, -5]


@pytest.fixture(scope="module")
def truth():
    return AnalysisModel(sloping_analysis())


def peaks(truth, time, latitude):
    maps = sloping_analysis()[["nmf2", "hmf2"]].isel(time=0, longitude=0).interp(latitude=latitude)
    fof2, foe = plasma_frequency([maps.nmf2, truth.density(time, latitude, 0, 110)])
    return fof2, float(maps.hmf2), foe


@pytest.fixture(scope="module")
def datasets(truth):
    """`aided` is right, and `abel` is the ionosphere of a place a third as far from the equator."""
    rows = []
    for time, latitude in zip(HOURS, LATITUDES, strict=True):
        answers = {
            name: replace(profile(*peaks(truth, time, seen)), density=truth.density(time, seen, 0, ALTITUDE))
            for name, seen in {"abel": latitude / 3, "aided": latitude}.items()
        }
        rows.append((occultation(time, latitude), answers))
    return {"profiles": profiles(rows), "analysis": sloping_analysis()}


def stored(folder, datasets, **record):
    Output(folder / "out").write_day(DayRecord(day=DAY, **record), datasets)
    return str(folder / "out")


@pytest.fixture(scope="module")
def out(tmp_path_factory, datasets):
    return stored(tmp_path_factory.mktemp("sloping"), datasets)


@pytest.fixture
def station(tmp_path, truth):
    (tmp_path / "ab.txt").write_bytes(giro_table([(time, 90, *peaks(truth, time, 0)) for time in HOURS]))
    return tmp_path / "ab.txt"


def scores(out, *arguments):
    result = json.loads(validate(out, *arguments, "--json").stdout)
    table = pd.DataFrame(result["statistics"]).query("period == 'all'")
    return table.set_index(["quantity", "group", "retrieval"]).sort_index(), result


@pytest.mark.parametrize("quantity", ["fof2", "hmf2", "foe"])
def test_carrying_restores_the_ranking_in_a_wide_window(out, station, quantity):
    plain, carried = (
        scores(out, station, "--degrees", 10, *more)[0].relative_rms_percent[quantity, "common"]
        for more in ([], ["--carry"])
    )
    assert plain.abel < plain.aided / 2
    assert carried.aided < 0.4 and carried.abel > 4 * carried.aided


def test_carrying_needs_the_analysis(tmp_path, datasets, station):
    out = stored(tmp_path, {"profiles": datasets["profiles"]})
    with pytest.raises(CosmicTomoError, match="needs the analysis, and 2006-09-15 has none"):
        validate(out, station, "--degrees", 10, "--carry")


def test_an_assimilated_station_is_never_among_the_independent_ones(tmp_path, datasets, station):
    out, other = stored(tmp_path, datasets, stations=["AB123"]), tmp_path / "cd.txt"
    other.write_bytes(giro_table([(HOURS[0], 90, 7, None, None)], "CD456"))
    table, result = scores(out, station, other, "--degrees", 10, "--matches", tmp_path / "m.csv")
    assert table["count"]["fof2"].xs("aided", level=1).to_dict() == {"assimilated_common": 6, "common": 1}
    assert [each["assimilated"] for each in result["stations"]] == [True, False]
    matches = pd.read_csv(tmp_path / "m.csv")
    assert matches.assimilated.tolist() == (matches.station == "AB123").tolist()
    titles = [
        line for line in validate(out, station, "--degrees", 10).stdout.splitlines() if ", on the " in line
    ]
    assert len(titles) == 3 and all(title.startswith("NOT INDEPENDENT") for title in titles)


@pytest.mark.parametrize(("flags", "count"), [("", 4), ("--max-fof2 inf", 6), ("--max-fof2 6", 3)])
def test_soundings_at_the_end_of_the_sweep_are_left_out(out, tmp_path, flags, count):
    times = pd.date_range(DAY, periods=96, freq="15min")
    fof2 = np.minimum(6 - 3 * np.cos(2 * np.pi * (np.arange(96) / 96 - 3 / 24) + 0.1), 7.975)
    (tmp_path / "a.txt").write_bytes(
        giro_table([(str(t), 90, f, 300, 3) for t, f in zip(times, fof2, strict=True)])
    )
    table, result = scores(
        out, tmp_path / "a.txt", "--degrees", 10, "--slab-thickness", 0, "inf", *flags.split()
    )
    assert table["count"].xs("aided", level=2).tolist() == [6, count, count]  # foE, foF2 and hmF2
    assert any("end of the sweep" in note for note in result["notes"]) == (count < 6)


def test_vtec_is_compared_up_to_the_instruments_height(out, truth, tmp_path):
    track = pd.DataFrame({"time": pd.date_range("2006-09-14T23:00", periods=20, freq="h"), "lon": 200.0})
    track["lat"] = np.linspace(-50, 50, 20)
    heights = np.arange(60.0, 1337)
    column = truth.density(track.time.to_numpy()[1:, None], track.lat.to_numpy()[1:, None], 200, heights)
    track.assign(vtec=[5, *(np.trapezoid(column) * 1e-13 - 2)]).to_csv(tmp_path / "jason.csv")
    table, result = scores(out, tmp_path / "jason.csv", "--vtec-top", 1336)
    row = table.loc["vtec", "everywhere", "analysis"]
    assert (row["count"], row.bias, row.standard_deviation) == pytest.approx((19, 2, 0), abs=0.03)
    assert result["tables"] == [
        {"name": "jason.csv", "kind": "vtec", "values": 20, "modelled": 19, "occultations": 0}
    ]
    with pytest.raises(
        CosmicTomoError, match=r"No match. jason.csv: 20 values of VTEC from 2006-09-14T23:00"
    ):
        validate(out, tmp_path / "jason.csv", "--first", "2006-09-15T20:00")


def test_a_radars_nearest_profile_is_compared_level_by_level(out, truth, station, tmp_path):
    times = pd.date_range(DAY, periods=288, freq="5min")
    radar = pd.MultiIndex.from_product([times, [121.0, 201, 301, 351, 601]], names=["time", "alt"]).to_frame()
    radar.assign(ne=truth.density(radar.time, 0, 0, radar.alt)).to_csv(tmp_path / "radar.csv", index=False)
    files = [tmp_path / "radar.csv", station, "--site", 0, 0, "--plot", tmp_path / "p.png"]
    table, _ = scores(out, *files, "--degrees", 7.5, "--carry", "--matches", tmp_path / "m.csv")
    aided = table.xs(("common", "aided"), level=(1, 2)).filter(like="density", axis=0)
    assert aided["count"].to_dict() == {
        "density_150_250": 3,
        "density_250_450": 6,
        "density_above_450": 3,
        "density_below_150": 3,
    }
    assert aided.relative_rms_percent.max() < 1
    assert table.relative_rms_percent["density_250_450", "common", "abel"] > 5
    assert table["count"]["density_250_450", "everywhere", "analysis"] == 2 * 288
    assert table["count"]["fof2", "common", "aided"] == 3
    paired = pd.read_csv(tmp_path / "m.csv").dropna(subset="occultation")
    assert (paired.time == paired.sounding_time).all()


def test_a_passing_satellite_gives_an_occultation_one_density(out, truth, tmp_path):
    seconds = np.arange(-600, 600, 16)
    track = pd.DataFrame(
        {"time": pd.Timestamp(HOURS[0]) + pd.to_timedelta(seconds, "s"), "lat": 7.5 + seconds / 16}
    )
    track = track.assign(lon=360, alt=461, ne=1.1e-6 * truth.density(track.time, track.lat, 0, 461))
    track.to_csv(tmp_path / "probe.csv", index=False)
    table, result = scores(out, tmp_path / "probe.csv")
    row = table.loc["in_situ_density", "common", "aided"]
    assert (row["count"], row.relative_rms_percent) == pytest.approx((1, 100 / 11), abs=0.1)
    assert "probe.csv: ne has no unit, and from its size was taken to be in cm-3." in result["notes"]
    with pytest.raises(CosmicTomoError, match="would be overwritten"):
        validate(out, tmp_path, "--csv", tmp_path / "probe.csv")
