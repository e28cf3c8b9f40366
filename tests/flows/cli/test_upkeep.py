"""`remove`, `status --verify` and `--dry-run`, none of which needs Prefect."""

import json
import shutil
from datetime import timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

from flows.cli import app
from flows.failures import UsageError
from tasks.inputs import InputSettings
from tasks.planning import plan_day
from tasks.store import Output
from tests.tasks.store.samples import keys, maps, profiles, stored
from tests.tasks.store.test_interruptions import files
from tests.tasks.test_planning import DAY
from tomo_core.errors import CosmicTomoError
from tomo_core.options import Options

DAYS = [DAY + timedelta(offset) for offset in range(5)]


def command(*arguments, answer=None):
    return CliRunner().invoke(app, [str(each) for each in arguments], answer)


def publish(day, minute=1):
    Path("in", f"ionPrf_C001.{day:%Y.%j}.00.{minute:02}.G01_2021.0390_nc").write_bytes(b"content")


@pytest.fixture
def output(tmp_path, monkeypatch):
    """Four days that are done from the files in `in`."""
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    output = Output("output")
    for day in DAYS[:4]:
        publish(day)
        plan = plan_day(
            day, InputSettings(source=["in"]), Options(retrievals="abel"), output, level1=False, force=False
        )
        output.write_day(plan.record(), {"profiles": profiles(keys(day, [0])), "analysis": maps(day)})
    return output


def amend(output, day, **changes):
    output.put(f"ledger/{day}.json", output.record(day).model_copy(update=changes).model_dump_json().encode())


def test_remove_asks_first(output):
    for answer, error in (("n\n", CosmicTomoError), ("\n", CosmicTomoError), ("", UsageError)):
        result = command("remove", DAYS[1], DAYS[4], answer=answer)
        assert type(result.exception) is error and f"3 days from {DAYS[1]} to {DAYS[3]}" in result.stderr
        assert output.days() == DAYS[:4]
    assert "1 of profiles, 2 of analysis" in command("remove", DAYS[0], answer="y\n").stdout
    assert command("remove", DAYS[2], DAYS[4], "--yes").exit_code == 0
    assert stored(output).occultation.values.tolist() == keys(DAYS[1], [0])
    assert command("remove", DAYS[0]).stdout.startswith("Nothing of")


def test_status_marks_unusual_and_damaged_days_and_verify_names_those_to_redo(output):
    assert command("status", "--verify").exit_code == 0
    amend(output, DAYS[0], unusual=["3 occultations inverted, against 90 on recent days"])
    Path(output.url, "analysis.zarr/vtec/c/2/0").unlink()
    Path(output.url, f"analysis.zarr/time/rows/{DAYS[2]}.json").unlink()
    Path(output.url, f"ledger/{DAYS[3]}.json").unlink()
    lines = command("status").stdout.splitlines()
    assert "Unusual: 3 occultations" in lines[1] and "done" in lines[2]
    assert "failed" in lines[3] and "analysis.zarr has 0 of its 2 rows" in lines[3]
    result = command("status", "--verify", "--json")
    assert (result.exit_code, json.loads(result.stdout)["redo"]) == (1, [str(day) for day in DAYS[1:4]])


def test_a_dry_run_says_why_and_changes_nothing(output):
    def plans(*arguments):
        result = command(*arguments, "--source", "in", "--dry-run")
        return [" ".join(line.split()[1:]) for line in result.stdout.splitlines()[1:-2]]

    amend(output, DAYS[0], version="0.0.1")
    amend(output, DAYS[1], processing_version=1)
    publish(DAYS[2], minute=2)
    output.record_failure(DAYS[3], "the disk is full")
    publish(DAYS[4])
    before = files(output), [output.record(day) for day in DAYS]
    *found, last = plans("backfill", DAYS[0], DAYS[4] + timedelta(1), "--retrievals", "abel")
    assert found[1].startswith("redo its processing version is 1, not") and last.startswith("missing")
    assert [found[0], *found[2:]] == [
        "skip it is done, and unchanged",
        "redo other inputs: ionPrf",
        "redo its last run failed: the disk is full",
        "do it has not been run",
    ]
    one_day = ("run", DAYS[0], "--retrievals", "abel")
    assert plans(*one_day, "--replace") == ["replace it is forced"]
    assert plans(*one_day, "--replace", "--no-force") == ["skip it is done, and unchanged"]
    assert plans(*one_day, "--f107", "90") == ["redo other settings: f107"]
    assert (files(output), [output.record(day) for day in DAYS]) == before
    shutil.rmtree(output.url_of("analysis"))
    assert plans(*one_day) == ["redo analysis.zarr is missing"]


@pytest.mark.parametrize("more", [(), ("--json",), (DAY,)])
@pytest.mark.parametrize("place", ["no/such/mount", "."])
def test_verify_fails_where_there_is_no_output(tmp_path, place, more):
    error = command("status", *more, "--verify", "--out", tmp_path / place).exception
    assert type(error) is CosmicTomoError and "holds no day to verify" in str(error)


def test_verify_finds_rows_without_a_record_in_any_store_and_keys_that_are_lost(output):
    late = DAYS[4] + timedelta(30)
    output.write("analysis", maps(late))
    shutil.rmtree(Path(output.url_of("analysis"), "time/rows"))
    assert str(late) in json.loads(command("status", "--verify", "--json").stdout)["redo"]
    output.remove([late])
    assert command("status", "--verify").exit_code == 0
    output.write("tomography", profiles(keys(DAY, [0])))
    Path(output.url_of("tomography"), "occultation/c/0").unlink()
    result = command("status", "--verify")
    assert result.exit_code == 1 and "has lost keys" in result.stderr and "Every stored" not in result.stdout
