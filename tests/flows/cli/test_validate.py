import json
import time
from datetime import date

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from flows.cli import app
from flows.failures import UsageError
from tasks.store import Output
from tasks.validating import request_spans
from tests.archives import archives  # noqa: F401
from tests.stored import analysis, giro_table, graded_profiles, occultation, profile, profiles
from tomo_core import CosmicTomoError
from tomo_core.records.quality import Quality
from tomo_core.validation.criteria import Criteria

TIMES = ["2006-09-15T02:00", "2006-09-15T12:00", "2006-09-15T13:00", "2006-09-15T23:58"]
TABLE = giro_table([(time, 80, 7, 300, 3) for time in [*TIMES[:3], "2006-09-16T00:05"]])


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Four occultations 2 degrees from the station, and one a month later."""
    usual = {
        "abel": profile(8, 320),
        "aided": profile(7.1, 305, 3.3),
        "e_region": profile(np.nan, np.nan, 3.1),
    }
    rows = [(occultation(time, 2), dict(usual)) for time in [*TIMES, "2006-10-20T12:00"]]
    rows[1][1]["tomography"] = profile(7.2)
    rows[2][1]["separability"] = profile(slab_thickness=900, quality=Quality.IRREGULAR)
    output = Output(tmp_path_factory.mktemp("out"))
    output.write("profiles", profiles(rows))
    output.write("analysis", analysis(7.5))
    return output.url


@pytest.fixture
def table(tmp_path):
    (tmp_path / "station.txt").write_bytes(TABLE)
    return tmp_path / "station.txt"


def validate(out, *arguments):
    return CliRunner().invoke(app, ["validate", *map(str, arguments), "--out", out], catch_exceptions=False)


def test_the_table_ranks_and_says_what_was_set_apart(out, table, tmp_path):
    (tmp_path / "notes\x1b[2J").write_text("no table")
    result = validate(out, tmp_path, table, "--degrees", 8)
    lines = result.stdout.splitlines()
    start = lines.index("foF2 (MHz), on the 4 of 4 matches that all these answer")
    assert " ".join(lines[start + 1].split()) == "Day (2) Dusk and dawn (0) Night (2) All (4)"
    assert [line.split()[0] for line in lines[start + 2 : start + 5]] == ["aided", "analysis", "abel"]
    assert lines[start + 4].endswith("+1.00 +- 0.00 [14.3%]")
    assert " ".join(lines[start + 8].split()) == "abel +1.00 to +1.00 14.3% to 14.3% 10.00 to 10.00"
    assert "on the 1 of 4 matches that tomography shares" in result.stdout
    assert "No foF2 from e_region at any match." in lines
    assert lines[-1].startswith("A wide --degrees")
    assert "Rejected notes\\x1b[2J: not a GIRO table" in result.stderr


def test_a_preset_and_kp_choose_the_profiles_that_are_compared(tmp_path):
    Output(tmp_path).write("profiles", graded_profiles())
    (tmp_path / "t.txt").write_bytes(
        giro_table([(f"2006-09-15T0{n}:00", 80, 7, 300, 3) for n in range(1, 6)])
    )
    choice = ("--retrievals", "aided", "--quality", "peak", "--kp", 0, 9, "--matches", tmp_path / "m.csv")
    validate(str(tmp_path), tmp_path / "t.txt", *choice)
    assert set(pd.read_csv(tmp_path / "m.csv").occultation.str[-3:]) == {"G01", "G02"}


def test_json_csv_and_plot_agree(out, table, tmp_path):
    files = {"--csv": tmp_path / "t.csv", "--matches": tmp_path / "m.csv", "--plot": tmp_path / "p.png"}
    result = json.loads(validate(out, table, "--json", *(x for pair in files.items() for x in pair)).stdout)
    assert result["counts"] == {"occultations": 4, "collocated": 4, "confident": 4, "matches": 4}
    printed = pd.DataFrame(result["statistics"])
    pd.testing.assert_frame_equal(pd.read_csv(files["--csv"]), printed, atol=1e-6)
    foe = printed.query("quantity == 'foe' and period == 'all'").set_index("retrieval").bias
    assert foe.to_dict() == pytest.approx({"analysis": 0, "e_region": 0.1, "aided": 0.3}, abs=0.02)
    last = pd.read_csv(files["--matches"]).iloc[-1]
    assert (last.time, last.sounding_time) == ("2006-09-15T23:58:00Z", "2006-09-16T00:05:00Z")
    assert files["--plot"].read_bytes().startswith(b"\x89PNG")


def test_the_stored_slab_filters_whichever_retrievals_are_compared(out, table):
    choice = ["--retrievals", "abel", "--exclude-flags", "all", "--slab-thickness", 0, 800]
    result = json.loads(validate(out, table, "--json", *choice).stdout)
    assert result["counts"]["matches"] == 3
    assert {row["retrieval"] for row in result["statistics"]} == {"abel", "analysis"}


def test_it_reads_only_the_days_and_variables_that_it_needs(out, table, monkeypatch):
    reads, read_day = [], Output.read_day
    monkeypatch.setattr(Output, "read_day", lambda *given: reads.append(given[1:4]) or read_day(*given))
    validate(out, table)
    assert [(store, day.day) for store, day, _ in reads] == [("profiles", 15), ("analysis", 15)]
    assert "electron_density" not in reads[0][2]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("--degrees 1", "Searched 4 occultations for station AB123.* 2(.1)? degrees away. Widen --degrees"),
        ("--minutes 5 --first 2006-09-15T23:00", "within 5 minutes of a sounding: widen --minutes"),
        ("--min-confidence 90", "Lower --min-confidence"),
        ("--slab-thickness 1 2", "Widen --slab-thickness"),
        ("--first 2006-10-01", "soundings from 2006-09-15 02:00 .* profiles from 2006-09-15 to 2006-10-20"),
        ("--last 2005.001", "no stored day"),
    ],
)
def test_no_match_says_what_to_widen(out, table, arguments, advice):
    with pytest.raises(CosmicTomoError, match=f"No match.*{advice}"):
        validate(out, table, *arguments.split())


@pytest.mark.parametrize(
    "arguments",
    ["--degrees nan", "--minutes 0", "--slab-thickness 9 1", "--station Lima", "--plot x.txt", "--csv {}"],
)
def test_bad_usage_changes_nothing(out, table, arguments):
    with pytest.raises(UsageError):
        validate(out, table.parent, *arguments.format(table).split())
    assert table.read_bytes() == TABLE


def test_stations_are_fetched_for_the_stored_days_with_pauses(out, archives, monkeypatch):  # noqa: F811
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    monkeypatch.setenv("COSMIC_TOMO_ARCHIVES__IONOSONDES", archives.settings().archives.ionosondes)
    archives.publish_ionosonde(TABLE)
    assert json.loads(validate(out, "--station", "ab123", "--json").stdout)["counts"]["matches"] == 4
    assert [request.path.partition("fromDate=")[2] for request in archives.http.requests] == [
        "2006/09/14 23:45:00&toDate=2006/09/16 00:14:59",
        "2006/10/19 23:45:00&toDate=2006/10/21 00:14:59",
    ]
    assert max(waits) > 0


def test_a_long_range_is_asked_for_by_the_month():
    days = pd.date_range("2007-01-01", "2007-03-05").date.tolist()
    ends = [last.date() for _, last in request_spans(days, Criteria(minutes=0))]
    assert ends == [date(2007, 1, 31), date(2007, 3, 3), date(2007, 3, 5)]


def test_real_tables_are_read(out, real_data):
    with pytest.raises(CosmicTomoError, match=r"2 stations \(JI91J, MHJ45\), with soundings from 2019-12-30"):
        validate(out, real_data / "ionosonde")
