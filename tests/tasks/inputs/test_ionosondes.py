import time
from datetime import UTC, date, datetime, timedelta

import pytest

from tasks.inputs import NotPublished, Unreachable, fetch_ionosonde
from tests.archives import forget_hosts
from tomo_core.errors import CosmicTomoError

DAY = date(2006, 9, 15)
TABLE = b"# Location: GEO -12.0N 283.2E\n#Time CS foF2 QD\n2006-09-15T00:00:00.000Z 90 7.1 //\n"


def test_requests_are_well_formed_spaced_and_retried(archives, waits):
    archives.publish_ionosonde(TABLE)
    archives.http.fail("getbest", (429, {"Retry-After": "90"}))
    for station in ("ji91j", "MHJ45"):
        assert fetch_ionosonde(station, DAY, DAY, archives.settings()).content == TABLE
    assert archives.http.requests[0].path == (
        "/getbest?ursiCode=JI91J&charName=foF2,hmF2,foE"
        "&fromDate=2006/09/15 00:00:00&toDate=2006/09/15 23:59:59"
    )
    assert waits == pytest.approx([90, 15], abs=4)


def test_all_tables_arrive_through_a_rate_limit_and_are_asked_for_once(archives, waits, caplog):
    archives.publish_ionosonde(TABLE)
    archives.http.limit("getbest", requests=5, seconds=60)
    for _ in range(2):
        tables = [fetch_ionosonde(f"AB{number:03}", DAY, DAY, archives.settings()) for number in range(24)]
        assert [table.content for table in tables] == [TABLE] * 24
        forget_hosts()
    assert len(archives.http.requests) == 25
    assert "waiting 65 s, then asking every 15 s" in caplog.text


@pytest.mark.parametrize("fault", [429, "stall"])
def test_a_service_that_keeps_failing_is_not_waited_for_at_each_station(archives, waits, fault):
    archives.http.fail("getbest", fault, always=True)
    for station in ("JI91J", "MHJ45"):
        with pytest.raises(Unreachable, match=station):
            fetch_ionosonde(station, DAY, DAY, archives.settings(timeout_s=1, mirror_rest_s=900))
    assert not archives.http.downloads("MHJ45")


@pytest.mark.parametrize(("age_days", "is_refreshed"), [(2, True), (40, False)])
def test_a_recent_table_is_refreshed_and_serves_in_an_outage(
    archives, waits, monkeypatch, age_days, is_refreshed
):
    def table(hours_on):
        monkeypatch.setattr(time, "time", lambda: now + 3600 * hours_on)
        return fetch_ionosonde("JI91J", day, day, archives.settings()).content

    now, day = time.time(), datetime.now(UTC).date() - timedelta(days=age_days)
    archives.publish_ionosonde(TABLE)
    table(0)
    archives.publish_ionosonde(longer := TABLE + b"2006-09-15T00:15:00.000Z 90 7.2 //\n")
    assert table(1) == TABLE
    archives.http.fail("getbest", 500, 500)
    assert table(7) == TABLE
    assert table(7) == (longer if is_refreshed else TABLE)


def test_no_data_is_believed_for_hours_only(archives, waits, monkeypatch):
    archives.publish_ionosonde(b"ERROR: No data found for requested period")
    for _ in range(2):
        with pytest.raises(NotPublished, match="No data found"):
            fetch_ionosonde("JI91J", DAY, DAY, archives.settings())
        archives.publish_ionosonde(TABLE)
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 7 * 3600)
    assert fetch_ionosonde("JI91J", DAY, DAY, archives.settings()).content == TABLE


def test_a_table_comes_though_the_cache_is_unusable(archives, caplog):
    settings = archives.settings(cache=archives.publish_ionosonde(TABLE))
    assert fetch_ionosonde("JI91J", DAY, DAY, settings).content == TABLE
    assert "is not kept" in caplog.text


@pytest.mark.parametrize(
    ("answer", "error", "cause"),
    [
        (b"# GIRO\nERROR: No data found for requested period\n", NotPublished, "No data found"),
        (b"# GIRO\n#Time CS foF2 QD\n", NotPublished, "no data for JI91J"),
        (b"ERROR: database is busy", Unreachable, "database is busy"),
        (b"<html>Maintenance</html>", Unreachable, "not a table"),
    ],
)
def test_errors_that_come_with_http_200(archives, waits, answer, error, cause):
    archives.publish_ionosonde(answer)
    with pytest.raises(error, match=cause):
        fetch_ionosonde("JI91J", DAY, DAY, archives.settings())


def test_a_bad_question_is_not_sent(archives):
    with pytest.raises(CosmicTomoError, match="no URSI code"):
        fetch_ionosonde("Jicamarca", DAY, DAY, archives.settings())
    with pytest.raises(CosmicTomoError, match="after it ends"):
        fetch_ionosonde("JI91J", DAY, date(2006, 1, 1), archives.settings())
    assert not archives.http.requests
