import shutil
from datetime import date, timedelta
from pathlib import Path

import pytest

from tasks.inputs import InputSettings
from tasks.planning import Plan, indices_fingerprint, plan_day, wanted_kinds
from tasks.store import Output
from tests.archives import archives, tarball  # noqa: F401
from tests.tasks.store.samples import keys, profiles
from tomo_core.formats.files import Kind
from tomo_core.models.indices import SolarIndices
from tomo_core.options import Options

DAY = date(2006, 9, 15)
OCCULTATIONS = tarball({"ionPrf_C001.2006.258.00.01.G01_2021.0390_nc": b"content"})


def indices(f107, days=100):
    rows = (f"{DAY + timedelta(offset)},4,{f107},{f107}\n" for offset in range(-100, days))
    return ("DATE,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81\n" + "".join(rows)).encode()


@pytest.fixture
def stored(archives, tmp_path):  # noqa: F811
    """Plans the day again, once it is in the ledger as done. Each plan has a new cache."""
    output, caches = Output(tmp_path / "out"), iter(range(100))
    archives.publish_occultations(DAY, OCCULTATIONS)
    archives.publish_map(DAY, "igrg2580.06i.Z", b"rapid END OF TEC MAP")
    archives.publish_indices(indices(80))

    def plan(force=False, replace=False, **options):
        settings = archives.settings(cache=tmp_path / f"cache{next(caches)}", retries=0)
        return plan_day(DAY, settings, Options(**options), output, level1=False, force=force, replace=replace)

    output.write_day(plan().record(), {"profiles": profiles(keys(DAY, [0]))})
    plan.output = output
    return plan


def test_an_unchanged_day_is_skipped_though_the_table_of_indices_has_grown(stored, archives):  # noqa: F811
    archives.publish_indices(indices(80, days=200))
    assert stored().state == "skipped"
    assert stored().record.inputs["indices"] == "F10.7 80 after 80, mean 80, Ap 4"


CHANGES = {
    "occultations": lambda servers, output: servers.publish_occultations(DAY, OCCULTATIONS + bytes(10)),
    "final map": lambda servers, output: servers.publish_map(DAY, "igsg2580.06i.Z", b"END OF TEC MAP"),
    "indices": lambda servers, output: servers.publish_indices(indices(81)),
    "version": lambda servers, output: output.write_day(
        output.record(DAY).model_copy(update={"processing_version": 0}), {}
    ),
    "failure": lambda servers, output: output.record_failure(DAY, "a rerun failed"),
    "deleted store": lambda servers, output: shutil.rmtree(output.url_of("profiles")),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_day_is_redone(stored, archives, change):  # noqa: F811
    CHANGES[change](archives, stored.output)
    assert isinstance(stored(), Plan)


def test_other_settings_and_force_redo_a_day(stored):
    assert isinstance(stored(tip={"moonlit": "drop"}), Plan) and isinstance(stored(force=True), Plan)


def test_an_outage_never_makes_a_stored_day_poorer(stored, archives):  # noqa: F811
    before = stored.output.record(DAY)
    archives.ftp.fail("ionex", 421, always=True)
    assert stored().state == "skipped"
    forced = stored(force=True)
    assert forced.state == "failed" and "ionex is unreachable" in forced.reason
    archives.http.fail("ionPrf", 500, always=True)
    assert stored().state == "failed"
    assert stored.output.record(DAY) == before


def cut_short(output):
    writing = output.record(DAY).model_copy(update={"state": "writing"})
    output.put(f"ledger/{DAY}.json", writing.model_dump_json().encode())


def narrowed(output):
    """As after a rerun of `abel` alone, which leaves the other retrievals' rows."""
    record = output.record(DAY)
    changes = {"inputs": {"ionPrf": record.inputs["ionPrf"]}, "left_over": {"profiles/aided": 1}}
    output.put(f"ledger/{DAY}.json", record.model_copy(update=changes).model_dump_json().encode())


# Each with whether the record still names the map.
RECORDS = {
    "failed": (lambda output: output.record_failure(DAY, "a rerun failed"), True),
    "cut short": (cut_short, True),
    "narrowed": (narrowed, False),
    "damaged": (lambda output: output.put(f"ledger/{DAY}.json", b"{"), False),
    "lost": (lambda output: Path(output.url, f"ledger/{DAY}.json").unlink(), False),
}


@pytest.mark.parametrize("state", RECORDS)
def test_an_outage_makes_no_day_poorer_whatever_became_of_its_record(stored, archives, state):  # noqa: F811
    change, names_the_map = RECORDS[state]
    change(stored.output)
    archives.ftp.fail("ionex", 421, always=True)
    kept = stored()
    assert kept.state == "failed" and "kept as it is stored: ionex is unreachable" in kept.reason
    assert isinstance(stored(force=True, replace=True), Plan) != names_the_map
    archives.ftp.mend()
    assert isinstance(stored(), Plan)


def test_an_outage_does_not_hold_up_a_day_that_has_no_rows(stored, archives):  # noqa: F811
    stored.output.remove([DAY])
    stored.output.record_failure(DAY, "its first run failed")
    archives.ftp.fail("ionex", 421, always=True)
    assert isinstance(stored(), Plan)


@pytest.mark.parametrize("closed", ["folder", "file"])
def test_a_map_that_may_not_be_read_for_a_while_does_not_redo_a_day(archives, tmp_path, monkeypatch, closed):  # noqa: F811
    archives.http.put("in/ionPrf_sim_2006_258.tar.gz", OCCULTATIONS)
    archives.http.put("in/maps/igsg2580.06i", b"END OF TEC MAP")
    source = f"{archives.http.url}/in/" if closed == "folder" else archives.http.root / "in"
    output, settings = Output(tmp_path), archives.settings(source=source)

    def plan(force=False):
        return plan_day(DAY, settings, Options(), output, level1=False, force=force)

    output.write_day(plan().record(), {"profiles": profiles(keys(DAY, [0]))})
    archives.http.fail("/maps/", 403, always=True)
    monkeypatch.setattr("os.access", lambda path, mode: not str(path).endswith(".06i"))
    assert plan().state == "skipped"
    assert "kept as it is stored: ionex is" in plan(force=True).reason


def test_a_lesser_map_does_not_replace_one_whose_mirror_is_down(stored, archives):  # noqa: F811
    archives.publish_map(DAY, "CODG2580.06I.Z", b"END OF TEC MAP", mirror="code")
    archives.ftp.fail("ionex", 421, always=True)
    assert stored().state == "skipped"
    assert "unreachable as igrg2580.06i.Z" in stored(force=True).reason


def test_the_drifting_mean_counts_only_once_it_is_complete():
    def fingerprints(age_days):
        today = DAY + timedelta(age_days)
        return {indices_fingerprint(SolarIndices(80, mean, 4, ""), DAY, today) for mean in (78.0, 78.1)}

    assert (len(fingerprints(20)), len(fingerprints(50))) == (1, 2)


@pytest.mark.parametrize(
    ("retrievals", "source", "level1", "wanted"),
    [
        (None, [], False, False),
        (None, [], True, True),
        ("bending", [], False, True),
        ("abel", ["in"], False, True),
    ],
)
def test_level1_is_downloaded_only_on_request(retrievals, source, level1, wanted):
    kinds = wanted_kinds(DAY, Options(retrievals=retrievals), InputSettings(source=source), level1)
    assert (Kind.PODTEC in kinds, Kind.IONPHS in kinds) == (wanted, wanted)
