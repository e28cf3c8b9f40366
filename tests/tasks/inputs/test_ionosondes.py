from datetime import date

import pytest

from tasks.inputs import NotPublished, Unreachable, fetch_ionosonde, ionosondes
from tomo_core.errors import CosmicTomoError

DAY = date(2006, 9, 15)
TABLE = b"# Location: GEO -12.0N 283.2E\n#Time CS foF2 QD\n2006-09-15T00:00:00.000Z 90 7.1 //\n"


def test_requests_are_well_formed_spaced_and_retried(archives, waits, monkeypatch):
    monkeypatch.setattr(ionosondes, "REQUEST_INTERVAL_S", 1000)
    monkeypatch.setattr(ionosondes, "_last_request", {})
    archives.publish_ionosonde(TABLE)
    archives.http.fail("getbest", (429, {"Retry-After": "9"}))
    for _ in range(2):
        assert fetch_ionosonde("ji91j", DAY, DAY, archives.settings()).content == TABLE
    assert archives.http.requests[0].path == (
        "/getbest?ursiCode=JI91J&charName=foF2,hmF2,foE"
        "&fromDate=2006/09/15 00:00:00&toDate=2006/09/15 23:59:59"
    )
    assert waits == [9, pytest.approx(1000, rel=0.1)]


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
