"""The index as a reader uses it."""

from pathlib import Path

import boto3
import numpy as np
import pytest

from tasks.inputs import NotPublished
from tasks.planning import outcome_of
from tasks.report import INDEX, report_rest, update_index, write_page
from tasks.store import Output
from tests.browser import PHONE, TOUCHED, browser, tab  # noqa: F401
from tests.products import day_datasets
from tests.s3 import s3_bucket, s3_server  # noqa: F401
from tests.tasks.report.outputs import MARKUP, later, write_report, write_series_day
from tomo_core import sensitivity_trend

# ruff: noqa: F811
DONE, FAILED, MISSING = np.array([0, 1, 2, 30, 100]), 3, 4
# Long enough to take several lines.
REASON = MARKUP + " and so on" * 60


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    output, datasets = Output(tmp_path_factory.mktemp("out")), day_datasets()
    for days in DONE.tolist():
        write_series_day(output, datasets, days)
    output.record_failure(later(FAILED), REASON)
    for day in output.days():
        write_page(output, day)
    update_index(output)
    report_rest([outcome_of(later(MISSING), NotPublished("The source has no file."), output)], output)
    return output


@pytest.fixture(scope="module")
def path(output):
    return Path(output.url, "reports", "index.html")


def points(traces, name):
    """The days and values of a series's markers."""
    (trace,) = (each for each in traces if each["name"].startswith(name) and each["mode"] == "markers")
    return trace["x"], trace["y"]


def assert_opened(reader, days):
    reader.page.wait_for_url(f"**/{later(days)}.html")
    reader.ready()
    assert reader.text("h1").endswith(str(later(days)))


def test_the_series_are_those_of_the_ledger_and_the_store(tab, output, path):
    reader = tab(timezone_id="America/Denver")
    reader.open(path)
    series = output.open("tip_sensitivity").compute()
    for chart, name, expected in (
        ("counts", "inverted", 100 + DONE),
        ("counts", "flagged in aided", 2 + DONE),
        ("false-density", "e_region", 0.4 + DONE / 1000),
        ("misfit", "background", 20 + DONE),
        ("misfit", "analysis", 2 + DONE / 10),
        ("f107", "F10.7", 80.5 + DONE),
        ("sensitivity", "C001", series.sensitivity.values[:, 0]),
    ):
        days, values = points(reader.drawn(chart), name)
        assert days == [str(later(each)) for each in DONE.tolist()] and values == pytest.approx(expected)
    trend = sensitivity_trend(series).sel(satellite="C001")
    slope, systematic = (
        f"{trend.slope:+.1f} ± {trend.slope_uncertainty:.1f}",
        trend.sensitivity * trend.decay_rate_systematic_uncertainty,
    )
    assert reader.text("#trends") == f"C001 5 {slope} ± {systematic:.1f}"
    line = reader.drawn("sensitivity")[-1]
    assert line["y"] == pytest.approx([500, 400]) and line["name"].endswith(
        f"± {trend.slope_uncertainty:.1f} counts/s/R a year"
    )
    reader.click_at("f107", str(later(30)), 110.5)
    assert_opened(reader, 30)


def test_the_keyboard_moves_in_the_calendar_and_opens_a_day(tab, path):
    reader = tab(figures=False)
    reader.open(path)
    reader.page.press("#calendar summary", "Tab")
    assert reader.text("#pointed") == f"{later(100)}: done, 200 occultations"
    reader.page.keyboard.press("ArrowUp")
    assert reader.text("#pointed") == f"{later(30)}: done, 130 occultations"
    reader.page.keyboard.press("ArrowLeft")
    assert reader.text("#pointed") == f"{later(FAILED)}: failed. {REASON}"
    assert reader.page.locator("main img").count() == 0
    reader.page.keyboard.press("Enter")
    assert_opened(reader, FAILED)
    assert f"The last run failed. {REASON}" in reader.text()


def test_on_a_phone_it_fits_and_a_date_opens_its_day(tab, path):
    reader = tab(**TOUCHED)
    reader.open(path)
    assert reader.drawn("counts")
    assert reader.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    reader.page.fill("#date", str(later(9)))
    reader.page.tap("#open")
    assert reader.text("#pointed") == f"{later(9)} has not been run."
    reader.page.fill("#date", str(later(1)))
    reader.page.press("#date", "Enter")
    assert_opened(reader, 1)


@pytest.mark.parametrize("screen", [{}, TOUCHED], ids=["desktop", "phone"])
def test_a_slow_press_on_a_numbered_day_opens_it_even_if_it_failed(tab, path, screen):
    reader = tab(figures=False, **screen)
    for days in (FAILED, 1):
        reader.open(path)
        cell = reader.page.locator(f"[id='{later(days)}']")
        assert cell.inner_text() == str(later(days).day)
        assert min(cell.bounding_box()[side] for side in ("width", "height")) >= (44 if screen else 24)
        cell.tap() if screen and days != FAILED else cell.click(delay=100)
        assert_opened(reader, days)


def test_a_day_that_had_no_files_is_missing_and_says_why(tab, path):
    reader, said = tab(figures=False, **TOUCHED), f"{later(MISSING)}: missing. The source has no file."
    reader.open(path)
    reader.page.tap("#calendar .missing")
    assert reader.text("#pointed") == said and reader.is_in_view("#pointed")
    reader.open(path)
    reader.page.fill("#date", str(later(MISSING)))
    reader.page.tap("#open")
    assert reader.text("#pointed") == said and reader.is_in_view("#pointed")


def test_three_days_give_no_trend_but_units_and_the_systematic_error(tab, tmp_path):
    output, datasets, reader = Output(tmp_path), day_datasets(), tab()
    for days in range(3):
        write_series_day(output, datasets, days)
    reader.open(update_index(output))
    assert [trace["name"] for trace in reader.drawn("sensitivity")] == ["C001"]
    assert reader.page.text_content("#sensitivity .ytitle") == "Sensitivity (counts/s/R)"
    assert reader.text("#sensitivity-notes").endswith(
        "All values share a systematic error of about 20%, beyond their bars. "
        "No trend of C001: a trend takes 5 values over at least 90 days."
    )


def test_a_public_bucket_serves_the_pages(tab, s3_server, s3_bucket):
    output, bucket = Output(s3_bucket), s3_bucket.removeprefix("s3://")
    output.record_failure(later(0), "no files")
    write_report(output, later(0))
    s3 = boto3.Session().client("s3")
    for path in output.files.files("reports"):
        s3.put_object_acl(Bucket=bucket, Key=path, ACL="public-read")
    reader = tab()
    reader.open(f"{s3_server}/{bucket}/{INDEX}")
    assert reader.drawn("counts") == []
    reader.page.click("#calendar a")
    assert_opened(reader, 0)


def test_the_calendar_works_without_javascript(tab, path):
    reader = tab(java_script_enabled=False)
    reader.page.goto(path.as_uri())
    assert "Days done 5 Days failed 1 Days missing 1 Occultations inverted 633" in reader.text()
    reader.page.click(f"[id='{later(2)}']")
    assert "Occultations inverted 102" in reader.text()
