from datetime import date

from tasks.store import DayRecord, Output
from tests.flows.running import without
from tomo_core.formats.files import Rejection


def test_days_done_failed_and_missing(user):
    output, first, last = Output(user.folder / "output"), date(2015, 1, 1), date(2015, 1, 6)
    counts = {"found": 9, "inverted": 8, "flagged": 2, "rejected": 1}
    output.write_day(DayRecord(day=first, counts=counts, rejected=[Rejection("[b]\x1b.nc", "is empty")]), {})
    output.record_failure(last, "the archive is down")

    lines = user.run("status", prelude=without("numpy", "prefect")).stdout.splitlines()

    assert lines[1].split() == ["2015-01-01", "done", "9", "8", "2", "1"]
    assert lines[2].startswith("2015-01-02 to 2015-01-05  missing")
    assert lines[3].split(maxsplit=2) == ["2015-01-06", "failed", "the archive is down"]
    assert lines[-2:] == [r"Rejected [b]\x1b.nc: is empty", f"1 done, 1 failed, 4 missing in {output.url}"]
    days = user.days("2014-12-31", first)
    assert [(entry["state"], entry["counts"]) for entry in days.values()] == [
        ("missing", {}),
        ("done", counts),
    ]


def test_an_output_without_days_is_not_created(user):
    assert user.run("status").stdout.startswith("No day has been run")
    assert not list(user.folder.iterdir())
