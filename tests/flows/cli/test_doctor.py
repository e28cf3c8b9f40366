import gc
import json
import os
from datetime import date
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from typer.testing import CliRunner

from flows.cli import app
from flows.doctor import services
from flows.doctor.archives import archive_checks, usual_day
from tasks.inputs import InputSettings, find_inputs
from tests.archives import HttpArchive, archives, forget_hosts, free_port, tarball  # noqa: F401
from tests.s3 import s3_bucket, s3_server  # noqa: F401
from tests.tasks.inputs.samples import DAY, FINAL, INDICES, names, profile_name, profiles, vtec, write
from tomo_core.formats.files import Kind

MANUAL = Path(__file__).parents[3] / "docs" / "inputs.md"
NO_CENTRES = {"code_maps": [], "jpl_maps": [], "esa_maps": []}


@pytest.fixture
def servers(archives):  # noqa: F811
    """With all that a day needs at every address."""
    archives.publish_occultations(DAY, profiles())
    archives.publish_tip(DAY, profiles())
    for name, mirror in ((FINAL, "ftp"), (FINAL, "http"), ("CODG0010.15I.Z", "code")):
        archives.publish_map(DAY, name, vtec(), mirror)
    archives.publish_map(DAY, "JPLG0010.15I.gz", vtec(), "jpl")
    archives.publish_map(DAY, "esag0010.15i.Z", vtec(), "esa")
    archives.publish_indices(INDICES)
    archives.publish_indices(b"#YYY MM DD\n2015 01 01 137.5\n", "Kp_ap_Ap_SN_F107_since_1932.txt")
    archives.publish_ionosonde(b"ERROR: No data found for requested period")
    return archives


@pytest.fixture
def doctor(servers, tmp_path, monkeypatch):
    """Runs the command with these addresses changed, and gives its findings by setting."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("PREFECT_API")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("COSMIC_TOMO_PORT", str(free_port()))
    monkeypatch.setenv("COSMIC_TOMO_SERVER_HOME", str(tmp_path / "history"))

    def run(*arguments, status, **addresses):
        monkeypatch.setenv(
            "COSMIC_TOMO_ARCHIVES", servers.settings(archives=addresses).archives.model_dump_json()
        )
        result = CliRunner().invoke(app, ["doctor", "--json", *map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == status, result.output
        found = {}
        for line in json.loads(result.stdout):
            found.setdefault(line["setting"], []).append(f"{line['state']} {line['text']}")
        return found

    return run


def states(found):
    return {name: [line.split()[0] for line in lines] for name, lines in found.items()}


def test_each_address_gets_a_line_and_nothing_is_fetched_or_left(doctor, servers, tmp_path):
    assert states(doctor(DAY, status=0)) == {
        **{f"archives.{name}": ["ok"] for name in ("occultations", "tip", "code_maps", "ionosondes")},
        **{f"archives.{name}": ["ok"] for name in ("jpl_maps", "esa_maps")},
        **{f"archives.{name}": ["ok", "ok"] for name in ("igs_maps", "indices")},
        **{name: ["ok"] for name in ("cache", "out", "port", "server_home")},
        **{name: ["unused"] for name in ("PREFECT_API_URL", "scheduler")},
    }
    assert not servers.http.downloads("tar.gz")
    assert not list(tmp_path.iterdir()) and not list(servers.cache.rglob("*.*"))


def test_a_wrong_address_is_told_from_a_missing_day(doctor, servers):
    wrong = servers.http.url.replace("//", "//ada:secret@") + "/gnss_ro"
    found = doctor(DAY, status=1, occultations=wrong, ionosondes=f"{servers.http.url}/SW-All.txt?key=secret")
    assert "gnss_ro" in (line := found["archives.occultations"][0]) and "Check the address" in line
    assert "failed" in found["archives.ionosondes"][0] and "secret" not in str(found)
    assert "though the archive has cosmic1" in doctor("2015-01-02", status=1)["archives.occultations"][0]


def test_each_mission_is_checked(doctor, servers, monkeypatch):
    monkeypatch.setenv("COSMIC_TOMO_MISSION", "cosmic1,champ,grace,spire")
    servers.publish_occultations(DAY, profiles(), "podTec", "spire", "nrt")
    servers.http.fail("/grace/", 503, always=True)
    cosmic, champ, grace, spire = doctor(DAY, status=0)["archives.occultations"]
    assert cosmic.startswith("ok") and champ == "unused CHAMP was not in orbit in 2015"
    assert grace.startswith("warning") and "503" in grace and "the other missions" in grace
    assert spire.startswith("ok") and "spire/noaa/nrt/level1b" in spire
    assert "ok" not in states(doctor("2015-01-02", status=1))["archives.occultations"]


def test_without_a_day_each_mission_is_asked_for_one_of_its_own(doctor, servers, monkeypatch):
    monkeypatch.setenv("COSMIC_TOMO_MISSION", "cosmic1,champ")
    assert states(doctor(status=1))["archives.occultations"] == ["ok", "failed"]
    servers.publish_occultations(date(2006, 9, 15), profiles(), mission="champ", stream="repro2016")
    assert states(doctor(status=0))["archives.occultations"] == ["ok", "ok"]


def test_a_bad_mirror_is_a_warning_until_it_is_the_last(doctor, servers, monkeypatch):
    monkeypatch.setenv("COSMIC_TOMO_TIMEOUT_S", "3")
    servers.http.fail("/ionex/", "login", always=True)
    servers.http.fail("SW-All", 403, always=True)
    mirrors = [f"ftp://{servers.blocked_host().host}/ionex", servers.settings().archives.igs_maps[1]]
    found = doctor(DAY, status=0, igs_maps=mirrors)
    blocked, closed = found["archives.igs_maps"]
    assert blocked.startswith("warning") and "If FTP is blocked" in blocked
    assert closed.startswith("warning") and "login" in closed
    assert "rate limit" in found["archives.indices"][0]
    assert states(doctor(DAY, status=1, igs_maps=mirrors[1:], **NO_CENTRES))["archives.igs_maps"] == [
        "failed"
    ]


def test_a_file_that_is_no_table_of_indices_fails(doctor, servers):
    servers.publish_indices(b"Too many downloads today.")
    found = doctor(DAY, status=1, indices=servers.settings().archives.indices[:1])
    assert "holds no indices data" in found["archives.indices"][0]


def test_a_resting_mirror_is_asked_and_woken(doctor, servers, monkeypatch):
    ftp = servers.settings().archives.igs_maps[0]
    settings = servers.settings(mirror_rest_s=900, archives={**NO_CENTRES, "igs_maps": ftp})
    servers.ftp.fail("", 421, always=True)
    with monkeypatch.context() as under_serve:
        under_serve.setenv("no_proxy", f"{os.environ['no_proxy']},127.0.0.1")
        find_inputs(DAY, settings, {Kind.IONEX})
    servers.ftp.mend()
    forget_hosts()
    assert names(settings, Kind.IONEX) == []
    doctor(DAY, status=0)
    forget_hosts()
    assert names(settings, Kind.IONEX) == [FINAL]


def test_the_old_portal_that_is_advised_for_tip_works_with_a_login(doctor, servers):
    advice = doctor(DAY, status=0, tip=None)["archives.tip"][0]
    assert advice.endswith("(unverified)") and advice.split()[-2] in MANUAL.read_text("utf-8")
    portal = HttpArchive(servers.http.root / "portal")
    address = portal.url + urlsplit(advice.split()[-2]).path
    member = "tipLv1_C006.2015.001.006.01_2013.3520_nc"
    portal.put("cdaac/rest/tarservice/data/cosmic2013/tipLv1/2015.001", tarball({member: b"counts"}, "w"))
    portal.login = ("ada", "secret")
    try:
        assert "add a login for 127.0.0.1" in doctor(DAY, status=1, tip=address)["archives.tip"][0]
        servers.netrc.write_text("machine 127.0.0.1 login ada password secret")
        others = {"igs_maps": [], "tip": address}
        assert doctor(DAY, status=0, **others)["archives.tip"][0].startswith("ok")
        assert names(servers.settings(archives=others), Kind.TIP) == [member]
    finally:
        portal.stop()


def test_sources_tell_what_they_hold(doctor, tmp_path):
    write(tmp_path, f"in/{profile_name()}")
    (tmp_path / "empty").mkdir()
    sources = ("--source", "in", "--source", "empty")
    found = doctor(DAY, *sources, status=0)
    assert states(found)["source"] == ["ok", "warning", "ok"] and "ionPrf (2015-01-01)" in found["source"][0]
    assert "no occultations of 2015-01-05" in doctor("2015-01-05", *sources, status=1)["source"][-1]
    assert "does not exist" in doctor(DAY, "--source", "absent", status=1)["source"][0]


def test_ionosondes_must_be_tables_or_codes(doctor, monkeypatch):
    monkeypatch.setenv("COSMIC_TOMO_IONOSONDES", "JI91J,tables-mistyped")
    assert states(doctor(DAY, status=1))["ionosondes"] == ["ok", "failed"]


def test_with_a_source_only_the_archives_that_were_set_are_asked():
    checks = archive_checks(
        DAY, DAY, InputSettings(source="in", archives={"tip": "http://127.0.0.1/a"}), [Kind.IONPRF]
    )
    assert [check.setting for check in checks if check.address] == ["archives.tip"]


def test_an_output_and_a_cache_that_cannot_be_written(doctor, tmp_path, monkeypatch, s3_bucket):  # noqa: F811
    monkeypatch.setenv("COSMIC_TOMO_CACHE", str(write(tmp_path, "a-file")))
    found = doctor(DAY, "--out", f"{s3_bucket}-mistyped/out", status=1)
    assert (states(found)["cache"], states(found)["out"]) == (["failed"], ["failed"])
    assert "Check the bucket" in found["out"][0]
    monkeypatch.setenv("COSMIC_TOMO_CACHE", f"{s3_bucket}/cache")
    doctor(DAY, "--out", f"{s3_bucket}/out", status=0)


def test_a_scheduler_needs_workers(doctor):
    from distributed import LocalCluster

    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=1, **local) as cluster:
        arguments = (DAY, "--scheduler", cluster.scheduler_address)
        assert "has no worker" in doctor(*arguments, status=1)["scheduler"][0]
        cluster.scale(1)
        cluster.wait_for_workers(1)
        assert "workers: 1" in doctor(*arguments, status=0)["scheduler"][0]


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_port_that_is_no_scheduler(doctor, servers, monkeypatch):
    monkeypatch.setattr(services, "_TIMEOUT_S", 1)
    found = doctor(DAY, "--scheduler", f"tcp://{servers.blocked_host().host}", status=1)
    assert "does not answer" in found["scheduler"][0]
    assert (
        "does not answer"
        in doctor(DAY, "--scheduler", f"tcp://127.0.0.1:{free_port()}", status=1)["scheduler"][0]
    )
    gc.collect()  # A client that was left half open would complain now.


def test_a_short_catch_up_is_a_warning(doctor, monkeypatch):
    monkeypatch.setenv("COSMIC_TOMO_CATCH_UP_DAYS", "30")
    assert "provisional 81-day mean" in doctor(DAY, status=0)["catch_up_days"][0]


@pytest.mark.parametrize(
    ("settings", "year"), [({}, 2024), ({"mission": "cosmic1"}, 2015), ({"stream": "repro2013"}, 2012)]
)
def test_without_a_day_one_is_taken_that_the_mission_has(settings, year):
    assert usual_day(InputSettings(**settings), date(2024, 6, 1)).year == year
