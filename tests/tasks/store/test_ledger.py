import json
import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tasks.credentials import without_credentials
from tasks.store import DayRecord, StoreError
from tests.tasks.store.samples import BEFORE, DAY, keys, profiles, write
from tests.tasks.store.test_interruptions import fail_at
from tomo_core.formats.files import Rejection

CUT_OFF, EMPTY = Rejection("a.nc", "cut off"), Rejection("b.nc", "empty")


def test_nothing_is_created_until_a_write(any_output):
    any_output.check_writable()
    assert (any_output.days(), any_output.record(DAY), any_output.open("layers")) == ([], None, None)
    assert pickle.loads(pickle.dumps(any_output)).url == any_output.url
    assert any_output.files.names("") == []
    assert not Path(any_output.url).exists()


def test_a_record_comes_back_as_it_was_given(any_output):
    record = DayRecord(
        day=DAY,
        inputs={"a.nc": "12"},
        settings={"retrievals": ["abel"], "f107": None},
        counts={"found": np.int64(3)},
        unanswered={"aided": {"no peak": 2}},
        analysis={"rms": 0.5},
        rejected=[CUT_OFF],
    )
    done = any_output.write_day(record, {})
    assert done == any_output.record(DAY)
    assert done == record.model_copy(update={"state": "done", "finished": done.finished, "was_done": True})
    assert done.finished.tzinfo is not None


def test_nan_paths_and_undecodable_names_make_valid_json(output):
    rejected = [Rejection("caf\udce9.nc", "empty")]
    record = DayRecord(day=DAY, analysis={"rms": math.nan}, settings={"out": Path("x")}, rejected=rejected)
    found = output.write_day(record, {})
    assert math.isnan(found.analysis["rms"])
    assert (found.settings, found.rejected[0].name) == ({"out": "x"}, "caf\\udce9.nc")
    json.loads(Path(output.url, "ledger/2015-01-01.json").read_text(), parse_constant=pytest.fail)


def test_a_failed_first_run_is_recorded_with_its_details(output):
    output.record_failure(DAY, "nothing usable", rejected=[CUT_OFF])
    output.record_failure(DAY, "still nothing", rejected=[EMPTY])
    found = output.record(DAY)
    assert (found.state, found.error, found.rejected) == ("failed", "still nothing", [EMPTY])
    assert output.write_day(DayRecord(day=DAY), {}).error is None


def test_failed_reruns_keep_the_content_of_the_finished_run(output):
    write(output, DAY, profiles(keys(DAY, [0])), counts={"found": 1}, rejected=[CUT_OFF])
    with pytest.MonkeyPatch.context() as patch, pytest.raises(StoreError):
        fail_at(patch, 1, Path, "replace")
        write(output, DAY, profiles(keys(DAY, [1])), counts={"found": 2})
    for message in ("disk full", "unreachable"):
        output.record_failure(DAY, message, counts={"found": 0}, rejected=[EMPTY])
    found = output.record(DAY)
    assert (found.state, found.error, found.was_done) == ("failed", "unreachable", True)
    assert (found.counts, found.rejected) == ({"found": 1, "rejected": 2}, [CUT_OFF, EMPTY])


def test_no_credential_is_stored(output):
    url = "https://me:p@secret@127.0.0.1/a?token=secret"
    details = {"inputs": {url: url}, "settings": {"source": (url,)}, "rejected": [Rejection(url, url)]}
    output.record_failure(DAY, f"Cannot fetch '{url}': 403. Typo?", **details)
    assert "secret" not in Path(output.url, "ledger/2015-01-01.json").read_text()
    assert output.record(DAY).error == "Cannot fetch 'https://127.0.0.1/a': 403. Typo?"
    assert output.record(DAY).settings == without_credentials(details["settings"])


def test_unknown_fields_stray_files_and_damaged_records_are_tolerated(output):
    output.put("ledger/2015-01-01.json", b'{"day": "2015-01-01", "state": "done", "novel": 1}')
    output.put("ledger/2014-12-31.json", b'{"day":')
    output.put("ledger/._2015-01-01.json", b"")
    assert output.days() == [BEFORE, DAY]
    assert output.record(DAY).state == "done"
    assert "damaged" in output.record(BEFORE).error


def test_reading_the_ledger_imports_nothing_heavy(output):
    output.record_failure(DAY, "no files")
    script = (
        "import sys; from tasks.store import Output; output = Output(sys.argv[1]);"
        "print(output.record(*output.days()).state, *{'zarr', 'xarray', 'prefect'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, output.url], text=True) == "failed\n"
