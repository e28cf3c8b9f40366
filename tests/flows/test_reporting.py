from types import SimpleNamespace

from flows.failures import ServiceError
from flows.reporting import report_day
from flows.session import Observer, Session
from flows.settings import load_settings
from tests.products import day_record
from tests.synthetic import DAY


def test_a_report_that_fails_is_a_warning_and_the_day_stays_done(tmp_path, caplog):
    def lost():
        raise ServiceError("the cluster is gone")

    settings = load_settings(out=str(tmp_path))
    settings.output.write_day(day_record(), {})
    assert report_day(DAY, Session(settings, SimpleNamespace(address=lost), Observer(), False)) == ""
    assert "2006-09-15 is stored, but has no new report (ServiceError: the cluster is gone)" in caplog.text
    assert settings.output.record(DAY).state == "done"
