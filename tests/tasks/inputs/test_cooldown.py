import platform
import time
from datetime import UTC, datetime, timedelta

import pytest

from tasks.inputs import InputSettings, find_inputs, network, outages
from tests.archives import forget_hosts
from tests.tasks.inputs.samples import DAY, FINAL, INDICES, names, profiles, vtec
from tomo_core.formats.files import Kind

pytestmark = pytest.mark.slow

AT_CODE = "codg0010.15i.Z"
GFZ = "Kp_ap_Ap_SN_F107_since_1932.txt"
USUAL_PATIENCE = {
    name: InputSettings.model_fields[name].default for name in ("retries", "retry_wait_s", "mirror_rest_s")
}


@pytest.fixture
def blocked(archives, monkeypatch):
    """Two blocked FTP mirrors, with CODE within reach. A host has 1 s to answer, in place of 5."""
    monkeypatch.setattr(outages, "MIN_CONTACT_S", 1.0)
    monkeypatch.setattr(network, "NOTICE_AFTER_S", 0.2)
    archives.publish_map(DAY, AT_CODE.upper(), vtec(), "code")
    return [archives.blocked_host(), archives.blocked_host()]


def behind(archives, hosts, **changes):
    mirrors = [f"ftp://ada:secret@{each.host}/ionex" for each in hosts]
    return archives.settings(archives={"igs_maps": mirrors}, timeout_s=6, **USUAL_PATIENCE | changes)


def test_the_default_ftp_mirrors_are_given_up_well_within_20_s():
    settings = InputSettings()
    mirrors = [each for each in settings.archives.igs_maps if each.startswith("ftp")]
    assert len(mirrors) * outages.contact_allowance_s(settings) <= 10
    assert outages.timeouts_for(InputSettings(timeout_s=120), hurried=True) == (20, 120)


def test_blocked_mirrors_are_named_and_tried_once_for_all_commands(archives, blocked, caplog):
    for _ in range(2):
        assert names(behind(archives, blocked), Kind.IONEX) == [AT_CODE]
        forget_hosts()
    assert [host.connections for host in blocked] == [1, 1]
    assert all(f"Waiting for ftp://{host.host}" in caplog.text for host in blocked)
    assert "no answer within 1 s (left alone for 15 min" in caplog.records[-1].getMessage()
    assert "secret" not in caplog.text + "".join(path.read_text() for path in archives.cache.glob("notes/*"))


@pytest.mark.parametrize("change", ["later", "machine", "proxy", "no rest", "damaged note"])
def test_a_dead_mirror_is_asked_again(archives, blocked, monkeypatch, change):
    names(behind(archives, blocked[:1]), Kind.IONEX)
    forget_hosts()
    now = time.time()
    if change == "later":
        monkeypatch.setattr(time, "time", lambda: now + 901)
    elif change == "machine":
        monkeypatch.setattr(platform, "node", lambda: "login-node")
    elif change == "proxy":
        monkeypatch.setenv("ftp_proxy", archives.http.url)
    elif change == "damaged note":
        next(archives.cache.glob("notes/*")).write_text("[1]")
    names(behind(archives, blocked[:1], mirror_rest_s=0 if change == "no rest" else 900), Kind.IONEX)
    assert blocked[0].connections >= 2


@pytest.mark.parametrize("fault", ["stall", 425])
def test_a_mirror_whose_data_are_blocked_is_given_up_as_soon(archives, blocked, fault):
    archives.publish_map(DAY, FINAL, vtec())
    archives.ftp.fail(FINAL, fault, method="GET", always=True)
    assert names(archives.settings(timeout_s=6, **USUAL_PATIENCE), Kind.IONEX) == [AT_CODE]
    assert len(archives.ftp.downloads()) == 1


def test_a_mirror_that_has_served_is_given_all_its_retries(archives, waits):
    settings, next_day = archives.settings(**USUAL_PATIENCE), DAY + timedelta(days=1)
    archives.publish_map(DAY, FINAL, vtec())
    archives.publish_map(next_day, "igsg0020.15i.Z", vtec())
    archives.ftp.fail("igsg0020", 421, 421, 421)
    assert names(settings, Kind.IONEX) + names(settings, Kind.IONEX, next_day) == [FINAL, "igsg0020.15i.Z"]
    assert waits == [2, 4, 8]


def test_a_missing_login_is_not_held_against_the_next_command(archives):
    settings = archives.settings(mirror_rest_s=900)
    archives.publish_map(DAY, FINAL, vtec(), "http")
    archives.http.login = ("ada", "word")
    assert "add a login" in find_inputs(DAY, settings, {Kind.IONEX}).missing[Kind.IONEX]
    archives.netrc.write_text("machine 127.0.0.1 login ada password word\n")
    forget_hosts()
    assert names(settings, Kind.IONEX) == [FINAL]


def test_a_recent_day_in_the_cache_does_not_wait_for_a_blocked_archive(archives, blocked):
    day = datetime.now(UTC).date() - timedelta(days=2)
    archives.publish_occultations(day, profiles(day), mission="cosmic2", stream="provisional")
    fetched = names(archives.settings(), day=day)
    cut_off = {"occultations": f"https://{blocked[0].host}/gnss-ro"}
    for _ in range(2):
        assert names(archives.settings(archives=cut_off, timeout_s=6, **USUAL_PATIENCE), day=day) == fetched
        forget_hosts()
    assert blocked[0].connections == 1


def test_a_403_for_indices_is_a_rate_limit_which_is_waited_out(archives, caplog, monkeypatch):
    settings = archives.settings(**USUAL_PATIENCE)
    archives.publish_indices(INDICES)
    archives.http.fail("SW-All", 403)
    reason = find_inputs(DAY, settings, {Kind.INDICES}).missing[Kind.INDICES]
    assert reason.startswith("unreachable") and "rate limit" in reason and "login" not in reason
    forget_hosts()
    archives.publish_indices(b"#YYY MM DD\n2015 01 01 137.5\n", GFZ)
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 3600)
    assert names(settings, Kind.INDICES) == [GFZ]
    assert "rate limit" in caplog.text
    assert len(archives.http.downloads("SW-All")) == 1
