"""The index as a reader uses it."""

from pathlib import Path

import boto3
import numpy as np
import pytest

from tasks.report import INDEX, update_index, write_page, write_report
from tasks.store import Output
from tests.browser import PHONE, browser, tab  # noqa: F401
from tests.products import day_datasets
from tests.s3 import s3_bucket, s3_server  # noqa: F401
from tests.tasks.report.outputs import MARKUP, later, write_series_day
from tomo_core import sensitivity_trend

# ruff: noqa: F811
DONE, FAILED = np.array([0, 1, 2, 30]), 3


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    output, datasets = Output(tmp_path_factory.mktemp("out")), day_datasets()
    for days in DONE.tolist():
        write_series_day(output, datasets, days)
    output.record_failure(later(FAILED), MARKUP)
    for day in output.days():
        write_page(output, day)
    update_index(output)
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
        ("misfit", "climatology", 20 + DONE),
        ("misfit", "analysis", 2 + DONE / 10),
        ("f107", "F10.7", 80.5 + DONE),
        ("sensitivity", "C001", series.sensitivity.values[:, 0]),
    ):
        days, values = points(reader.drawn(chart), name)
        assert days == [str(later(each)) for each in DONE.tolist()] and values == pytest.approx(expected)
    trend = sensitivity_trend(series).sel(satellite="C001")
    assert reader.text("#trends") == f"C001 4 {trend.slope:+.1f} ± {trend.slope_uncertainty:.1f}"
    assert reader.drawn("sensitivity")[-1]["y"] == pytest.approx([500, 470])
    reader.click_at("f107", str(later(30)), 110.5)
    assert_opened(reader, 30)


def test_the_keyboard_moves_in_the_calendar_and_opens_a_day(tab, path):
    reader = tab()
    reader.open(path)
    reader.page.press("#open", "Tab")
    assert reader.text("#pointed") == f"{later(30)}: done, 130 occultations"
    reader.page.keyboard.press("ArrowLeft")
    assert reader.text("#pointed") == f"{later(FAILED)}: failed. {MARKUP}"
    assert reader.page.locator("main img").count() == 0
    reader.page.keyboard.press("Enter")
    assert_opened(reader, FAILED)
    assert f"The last run failed. {MARKUP}" in reader.text()


def test_on_a_phone_it_fits_and_a_date_opens_its_day(tab, path):
    reader = tab(viewport=PHONE, has_touch=True, is_mobile=True)
    reader.open(path)
    assert reader.drawn("counts")
    assert reader.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    reader.page.fill("#date", str(later(9)))
    reader.page.tap("#open")
    assert reader.text("#pointed") == f"{later(9)} has not been run."
    reader.page.fill("#date", str(later(1)))
    reader.page.press("#date", "Enter")
    assert_opened(reader, 1)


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
    assert "Days done 4 Days failed 1 Occultations inverted 433" in reader.text()
    reader.page.click(f"[id='{later(2)}']")
    assert "Occultations inverted 102" in reader.text()
