import subprocess
import sys

import pytest
from typer.testing import CliRunner

from flows.cli import app
from tasks.planning import Outcome
from tasks.report import index_is_current, report_rest, update_index
from tasks.report.mission import known_days
from tasks.store import Output
from tests.products import day_record
from tests.s3 import s3_bucket, s3_server  # noqa: F401
from tests.tasks.report.outputs import calendar, later, write_report
from tomo_core.errors import CosmicTomoError

DONE = ("done", True)
_BACKFILL = """
import sys
from datetime import date
from tasks.report import update_index, write_page
from tasks.report.mission import known_days
from tasks.store import Output

output = Output(sys.argv[1])
for day in map(date.fromisoformat, sys.argv[2:]):
    output.record_failure(day, "no files")
    write_page(output, day)
    update_index(output, [day])
"""


@pytest.fixture(params=["folder", "s3"])
def output(request, tmp_path):
    return Output(f"{request.getfixturevalue('s3_bucket')}/out" if request.param == "s3" else tmp_path)


def store(output, *offsets):
    for days in offsets:
        output.write_day(day_record(day=later(days)), {})
        write_report(output, later(days))


def command(output, *arguments):
    arguments = [*map(str, arguments), "--out", output.url]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_an_update_reads_only_the_records_that_changed(output, monkeypatch):
    store(output, 0, 1, 2)
    output.record_failure(later(1), "the disk is full")
    assert not index_is_current(output)
    asked, read = [], type(output.files).read
    monkeypatch.setattr(
        type(output.files), "read", lambda self, paths: asked.extend(paths) or read(self, paths)
    )
    update_index(output)
    assert [path for path in asked if path.startswith("ledger/")] == [f"ledger/{later(1)}.json"]
    assert list(calendar(output).values()) == [DONE, ("failed", True), DONE] and index_is_current(output)


def test_the_days_of_an_earlier_release_join_the_index_at_the_next_run(tmp_path):
    output = Output(tmp_path)
    for days in (0, 1):
        output.write_day(day_record(day=later(days)), {})
    output.put(f"reports/{later(0)}.html", b"<p>A page of pictures")
    store(output, 2)
    assert list(calendar(output).values()) == [DONE, ("done", False), DONE]


def test_remove_takes_days_out_of_the_index(tmp_path):
    output = Output(tmp_path)
    store(output, 0, 1)
    command(output, "remove", later(0), "--yes")
    assert calendar(output) == {str(later(1)): DONE}
    command(output, "remove", later(1), "--yes")
    assert calendar(output) == {}


def test_a_day_without_files_is_missing_until_it_is_stored_or_removed(output):
    gaps = [Outcome(later(days), "missing", "no files") for days in range(3)]
    report_rest(gaps, output)
    assert output.files.names("") == []
    store(output, 0)
    report_rest(gaps, output)
    assert list(calendar(output).values()) == [DONE, ("missing", False), ("missing", False)]
    assert output.days() == [later(0)] and index_is_current(output)
    store(output, 1)
    assert list(calendar(output).values()) == [DONE, DONE, ("missing", False)]
    command(output, "remove", later(1), later(2), "--yes")
    assert list(calendar(output).values()) == [DONE]


def test_a_flux_that_was_fitted_to_the_occultations_is_not_charted_as_observed(tmp_path):
    output = Output(tmp_path)
    for days, analysis in enumerate([{}, {"f107_left_out": 400}]):
        output.write_day(day_record(day=later(days), analysis=analysis, provenance={"f107": "90 sfu, x"}), {})
    update_index(output)
    assert [day.get("f107") for day in known_days(output.files).values()] == [90, None]


def test_two_backfills_at_once_lose_no_day(tmp_path):
    days = [str(later(offset)) for offset in range(12)]
    runs = [
        subprocess.Popen([sys.executable, "-c", _BACKFILL, tmp_path, *days[first::2]]) for first in (0, 1)
    ]
    assert [run.wait() for run in runs] == [0, 0]
    assert calendar(Output(tmp_path)) == dict.fromkeys(days, ("failed", True))


def test_damaged_index_data_are_made_again_with_a_warning(tmp_path, caplog):
    output = Output(tmp_path)
    store(output, 0)
    output.put("reports/days.js", b"window.MISS")
    store(output, 1)
    assert list(calendar(output).values()) == [DONE, DONE] and "days.js is damaged" in caplog.text


def test_report_writes_a_range_of_pages_or_the_index_alone(tmp_path):
    output = Output(tmp_path)
    with pytest.raises(CosmicTomoError, match="No day has been run"):
        command(output, "report")
    for days in (0, 2, 5):
        output.write_day(day_record(day=later(days)), {})
    assert command(output, "report", later(0), later(3)).count("Report: ") == 2
    assert list(calendar(output).values()) == [DONE, DONE, ("done", False)]
    (tmp_path / f"reports/{later(0)}.html").unlink()
    assert command(output, "report") == f"All days: {tmp_path}/reports/index.html\n"
    assert list(calendar(output).values()) == [("done", False), DONE, ("done", False)]
    with pytest.raises(CosmicTomoError, match="No day from"):
        command(output, "report", later(6), later(9))
