from datetime import timedelta

import pytest

from flows.session import Observer, Request, open_session
from flows.settings import load_settings
from tasks.planning import Outcome
from tasks.report import report_day
from tests.products import day_record
from tests.synthetic import DAY

NEXT = DAY + timedelta(1)


@pytest.fixture
def settings(tmp_path):
    settings = load_settings(out=str(tmp_path))
    settings.output.write_day(day_record(), {})
    return settings


def end_run(settings, *outcomes, is_dry=False):
    with open_session(settings, Observer(), False, Request(is_dry=is_dry)) as session:
        for outcome in outcomes:
            session.finish(outcome)


def test_a_report_that_fails_is_a_warning_and_the_day_stays_done(settings, tmp_path, caplog):
    (tmp_path / "reports").write_text("a file in the folder's place")
    assert report_day(DAY, settings.output) == ""
    assert "2006-09-15 is stored, but has no new report (StoreError: " in caplog.text
    assert "The index of the reports is not current" in caplog.text
    assert settings.output.record(DAY).state == "done"


def test_a_failed_day_gets_its_page_and_its_place_in_the_index(settings, tmp_path):
    settings.output.record_failure(NEXT, "No usable occultation.")
    end_run(settings, Outcome(NEXT, "failed"))
    assert "No usable occultation." in (tmp_path / f"reports/{NEXT}.html").read_text("utf-8")
    assert f'<a id="{NEXT}" class="failed' in (tmp_path / "reports/index.html").read_text("utf-8")


def test_a_run_without_work_makes_a_missing_index_once_and_a_dry_run_does_not(settings, tmp_path):
    index = tmp_path / "reports/index.html"
    end_run(settings, Outcome(DAY, "skipped"), is_dry=True)
    assert not index.exists()
    end_run(settings, Outcome(DAY, "skipped"))
    written = index.stat().st_mtime_ns
    end_run(settings, Outcome(DAY, "skipped"))
    assert f'id="{DAY}"' in index.read_text("utf-8") and index.stat().st_mtime_ns == written
