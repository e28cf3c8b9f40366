import json
import re
from datetime import timedelta

from tests.archives import archives, tarball  # noqa: F401
from tests.flows.running import ABEL, DAYS, OCCULTATIONS, assert_same_numbers, without


def states(run):
    """The closing table."""
    return re.findall(r"^\d{4}-\d\d-\d\d +(\w+)", run.stdout, re.MULTILINE)


def test_a_failed_day_does_not_stop_the_rest_and_only_it_is_done_again(cluster_user, source, abel_profiles):
    user, after = cluster_user, DAYS[2] + timedelta(days=1)
    (packed,) = (source / str(DAYS[1])).glob("ionPrf*")
    intact = packed.read_bytes()
    packed.write_bytes(tarball({"ionPrf_C001.2006.259.00.01.G01_2021.0390_nc": b"junk"}))

    first = user.run("backfill", DAYS[0], after, "--source", source, *ABEL, status=1)

    assert states(first) == ["done", "failed", "done", "missing"]
    days = user.days(DAYS[0], after)
    assert [entry["state"] for entry in days.values()] == states(first)
    assert "No usable occultation" in days[DAYS[1]]["reason"] and len(days[DAYS[1]]["rejected"]) == 1
    stored = list(user.open().occultation.values)
    assert [name.split(".")[2] for name in stored] == ["258"] * OCCULTATIONS + ["260"] * OCCULTATIONS

    packed.write_bytes(intact)
    arguments = ("backfill", DAYS[0], DAYS[2], "--source", source, *ABEL)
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
