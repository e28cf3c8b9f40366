import logging
from datetime import timedelta

import pytest

from tasks.credentials import login_for
from tasks.inputs import Unreachable, find_inputs
from tasks.inputs.network import MAX_WAIT_S
from tests.archives import FtpArchive, HttpArchive
from tests.tasks.inputs.samples import DAY, FINAL, names, profiles, vtec
from tomo_core.formats.files import Kind


@pytest.mark.parametrize("fault", [429, 500, "stall", "cut", "short"])
def test_a_passing_http_fault_is_retried(archives, fault):
    archives.publish_occultations(DAY, profiles())
    archives.http.fail("ionPrf", fault, method="GET")
    assert len(names(archives.settings(timeout_s=1))) == 2
    assert len(archives.http.downloads()) >= 2


@pytest.mark.parametrize("fault", [421, "stall", "short"])
def test_a_passing_ftp_fault_is_retried(archives, fault):
    archives.publish_map(DAY, FINAL, vtec())
    archives.ftp.fail(FINAL, fault, method="GET")
    inputs = find_inputs(DAY, archives.settings(timeout_s=1), {Kind.IONEX})
    assert [file.content for file in inputs.read({Kind.IONEX})] == [vtec()]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(500, "500"), (401, "netrc"), ("cut", "cut off"), ("short", "cut off"), ("login", "web page")],
)
def test_a_lasting_fault_is_named_and_leaves_nothing_in_the_cache(archives, fault, cause):
    archives.publish_occultations(DAY, profiles())
    archives.http.fail("ionPrf", fault, method="GET", always=True)
    with pytest.raises(Unreachable, match=cause):
        names(archives.settings())
    assert {path.suffix for path in archives.cache.rglob("*.*")} <= {".lease"}
    archives.http.mend()
    assert len(names(archives.settings())) == 2


def test_waits_double_and_obey_a_bounded_retry_after(archives, waits):
    archives.publish_occultations(DAY, profiles())
    told = [(429, {"Retry-After": after}) for after in ("17", "Fri, 01 Jan 2100 00:00:00 GMT", "soon")]
    archives.http.fail("ionPrf", 500, 500, *told)
    assert len(names(archives.settings(retries=5, retry_wait_s=1))) == 2
    assert waits == [1, 2, 17, MAX_WAIT_S, 16]


def test_a_server_without_head_still_serves(archives):
    archives.publish_occultations(DAY, profiles())
    archives.http.fail("", 405, method="HEAD", always=True)
    assert len(names(archives.settings())) == 2
    assert len(archives.http.downloads()) == 1


def test_a_login_page_on_one_mirror_leads_to_the_next(archives):
    archives.ftp.fail(FINAL, "login", always=True)
    archives.publish_map(DAY, FINAL, vtec(), "http")
    assert next(find_inputs(DAY, archives.settings(), {Kind.IONEX}).read({Kind.IONEX})).content == vtec()


def test_a_dead_mirror_is_tried_once_for_all_names_and_days(archives):
    archives.ftp.fail("", "stall", always=True)
    settings = archives.settings(timeout_s=1, retries=0, mirror_rest_s=600)
    for day in (DAY, DAY + timedelta(days=1)):
        archives.publish_map(day, f"CODG{day:%j}0.15I.Z", vtec(), "code")
        assert names(settings, Kind.IONEX, day) == [f"codg{day:%j}0.15i.Z"]
    assert len(archives.ftp.requests) == 1


@pytest.fixture
def earthdata(archives, tmp_path):
    """A login server under another host name than the archive's."""
    server = archives.http.login_server = HttpArchive(tmp_path, host="localhost")
    server.login = ("ada", "pass-secret")
    yield server
    server.stop()


def test_netrc_logs_in_through_a_redirect_and_nothing_leaks(archives, earthdata, caplog):
    caplog.set_level(logging.DEBUG)
    archives.publish_map(DAY, FINAL, vtec(), "http")
    archives.netrc.write_text("machine localhost login ada password wrong-secret\n")
    refused = find_inputs(DAY, archives.settings(archives={"igs_maps": []}), {Kind.IONEX})
    assert "localhost refused the login" in refused.missing[Kind.IONEX]

    archives.netrc.write_text(
        "machine localhost login ada password pass-secret\ndefault login a password b\n"
    )
    assert names(archives.settings(), Kind.IONEX) == [FINAL]
    assert not any("Authorization" in request.headers for request in archives.http.requests)
    assert "Fetched" in caplog.text
    assert "secret" not in caplog.text + repr(refused)


def test_a_login_in_the_address_is_used_and_never_shown(archives, caplog):
    caplog.set_level(logging.DEBUG)
    archives.http.login = ("ada", "p@ss-secret")
    archives.publish_occultations(DAY, profiles())
    root = archives.http.url.replace("//", "//ada:p%40ss-secret@") + "/gnss-ro"
    inputs = find_inputs(DAY, archives.settings(archives={"occultations": root}), {Kind.IONPRF, Kind.PODTEC})
    assert len(list(inputs.read({Kind.IONPRF}))) == 2
    assert "404" in inputs.missing[Kind.PODTEC]
    stored = b"".join(path.read_bytes() for path in archives.cache.rglob("*.*"))
    assert "secret" not in caplog.text + repr(inputs) + repr(stored)


def test_a_login_follows_no_redirect_to_another_host_or_out_of_https(archives):
    asked = "https://ada:word@data.example/file"
    assert login_for("https://data.example/moved", asked) == ("ada", "word")
    assert login_for("https://other.example/file", asked) is None
    assert login_for("http://data.example/file", asked) is None


def test_ftp_logs_in_by_netrc_and_a_broken_one_is_not_quoted(archives, caplog):
    archives.publish_map(DAY, FINAL, vtec())
    private = FtpArchive(archives.ftp.root, login=("ada", "word"))
    settings = archives.settings(archives={"igs_maps": private.url + "/ionex/{year}/{doy}", "code_maps": []})
    try:
        archives.netrc.write_text("machine 127.0.0.1 login ada password two secret-words\n")
        assert "add a login for 127.0.0.1" in find_inputs(DAY, settings, {Kind.IONEX}).missing[Kind.IONEX]
        assert "cannot be read" in caplog.text
        assert "secret" not in caplog.text
        archives.netrc.write_text("machine 127.0.0.1 login ada password word\n")
        assert names(settings, Kind.IONEX) == [FINAL]
    finally:
        private.stop()
