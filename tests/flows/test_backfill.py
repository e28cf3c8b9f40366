import json
import re
from datetime import timedelta
from pathlib import Path

import httpx

from flows.cli.processing import _Pace
from tasks.store import Output
from tests.archives import archives, tarball  # noqa: F401
from tests.flows.running import ABEL, DAYS, OCCULTATIONS, assert_same_numbers, wait_for, without


def states(run):
    """The closing table."""
    return re.findall(r"^\d{4}-\d\d-\d\d +(\w+)", run.stdout, re.MULTILINE)


def assert_in_view_behind_a_login(run, name):
    run.wait_until_it_says("Prefect UI")
    line = r"Prefect UI: (http://127.0.0.1:\d+)/v2/ \(log in with the text in (.*)\)"
    root, path = re.search(line, run.stderr).groups()
    login = Path(path).read_text().strip()
    assert login not in run.stderr
    assert [each.stat().st_mode & 0o077 for each in (Path(path), Path(path).with_name("prefect.db"))] == [
        0,
        0,
    ]
    with httpx.Client(base_url=root, trust_env=False, timeout=120) as client:
        assert "<html" in client.get("/v2/").text
        assert client.post("/api/flow_runs/filter").status_code == httpx.codes.UNAUTHORIZED
        client.auth = tuple(login.split(":"))
        wait_for(lambda: f'"{name}"' in client.post("/api/flow_runs/filter").text, "the run", pause_s=0.5)


def test_the_time_left_follows_the_days_done_since_work_began():
    times = iter([1000, 1090, 1090, 1120])
    pace = _Pace(lambda: next(times))
    pace.start()
    pace.start()
    assert pace.left(100) == ""
    for _ in range(3):
        pace.day_done()
    assert [pace.left(days) for days in (100, 4, 0)] == ["about 1 h 7 min left", "about 3 min left", ""]


def test_a_failed_day_does_not_stop_the_rest_and_only_it_is_done_again(user, services, source, abel_profiles):
    after = DAYS[2] + timedelta(days=1)
    (packed,) = (source / str(DAYS[1])).glob("ionPrf*")
    intact = packed.read_bytes()
    packed.write_bytes(tarball({"ionPrf_C001.2006.259.00.01.G01_2021.0390_nc": b"junk"}))

    with Output(user.folder / "output").locked():
        first = user.start("backfill", DAYS[0], after, "--source", source, *ABEL)
        assert_in_view_behind_a_login(first, f"{DAYS[0]} to {after}")
    first.ends_with(1)

    assert re.search(rf"^{DAYS[0]} done \(\d of 4 days, about \d+ min left\)$", first.stderr, re.MULTILINE)
    assert states(first) == ["done", "failed", "done", "missing"]
    days = user.days(DAYS[0], after)
    assert [entry["state"] for entry in days.values()] == states(first)
    assert "No usable occultation" in days[DAYS[1]]["reason"] and len(days[DAYS[1]]["rejected"]) == 1
    stored = list(user.open().occultation.values)
    assert [name.split(".")[2] for name in stored] == ["258"] * OCCULTATIONS + ["260"] * OCCULTATIONS

    packed.write_bytes(intact)
    arguments = ("backfill", DAYS[0], DAYS[2], "--source", source, *ABEL)
    with user.using(services):
        assert states(user.run(*arguments)) == ["skipped", "done", "skipped"]
    assert states(user.run(*arguments, prelude=without("prefect", "distributed"))) == ["skipped"] * 3
    assert_same_numbers(user.open(), abel_profiles)


def test_fetching_from_faulty_archives(cluster_user, simulated, archives):  # noqa: F811
    user, day, folder = cluster_user, DAYS[0], simulated / str(DAYS[0])
    for each in DAYS[:2]:
        archives.publish_occultations(each, next((simulated / str(each)).glob("ionPrf*")).read_bytes())
    archives.ftp.put("ionex/2006/258/igrg2580.06i.Z", (folder / "simg2580.06i.gz").read_bytes())
    archives.publish_indices((folder / "SW-All-simulated.csv").read_bytes())
    archives.http.fail("2006_258", (429, {"Retry-After": "1"}), 500, "stall", "cut", method="GET")
    archives.http.fail("2006_259", "login", method="GET", always=True)
    archives.ftp.fail("igrg2580", 421, method="GET")
    settings = archives.settings(retries=5, timeout_s=5).model_dump(exclude_none=True)
    settings["archives"]["occultations"] = archives.http.url.replace("//", "//me:hunter2@") + "/gnss-ro"
    user.variables |= {
        f"COSMIC_TOMO_{name.upper()}": value if isinstance(value, str) else json.dumps(value)
        for name, value in settings.items()
    } | {"COSMIC_TOMO_RETRIEVALS": "separability"}

    run = user.run("backfill", DAYS[0], DAYS[2], status=1)

    assert states(run) == ["done", "failed", "missing"]
    assert re.search(f"{DAYS[1]} .* unreachable", run.stdout) and re.search(
        f"{DAYS[2]} .* not published", run.stdout
    )
    rapid = user.days()[day]
    assert rapid["counts"]["separability"] == OCCULTATIONS
    assert [f"lacks files of {DAYS[1]}" in warning for warning in rapid["warnings"]] == [True]
    assert not archives.http.downloads("podTec")
    ledger = "".join(path.read_text() for path in (user.folder / "output" / "ledger").iterdir())
    assert "hunter2" not in run.stdout + run.stderr + ledger

    archives.ftp.put("ionex/2006/258/igsg2580.06i.Z", (folder / "simg2580.06i.gz").read_bytes())
    downloads = len(archives.http.downloads("2006_258"))
    user.run("run", day)
    assert user.days()[day]["inputs"]["ionex"] != rapid["inputs"]["ionex"]
    assert len(archives.http.downloads("2006_258")) == downloads
