import errno
import itertools
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tasks.store import DayRecord, Output, StoreError
from tasks.store.s3 import S3Folder
from tests.tasks.store.samples import (
    AFTER,
    BEFORE,
    DAY,
    densities,
    keys,
    profiles,
    sensitivities,
    stored,
    write,
)
from tomo_core.retrieval_names import RETRIEVAL_NAMES


def earlier_day(output):
    write(output, BEFORE, profiles(keys(BEFORE, [0]) + keys(DAY, [0]), 1).drop_vars("quality"))


def the_day(output):
    """Takes over a row, appends one, adds a label and creates a second store."""
    datasets = {
        "profiles": profiles(keys(DAY, [0, 1]), 2, ["abel", "novel"]).drop_vars("quality"),
        "tip_sensitivity": sensitivities(DAY),
    }
    output.write_day(DayRecord(day=DAY), datasets)


def files(output):
    root = Path(output.url)
    return {p.relative_to(root): p.read_bytes() for p in root.glob("*.zarr/**/*") if p.is_file()}


def fail_at(patch, step, owner, name, matching=lambda *arguments: True):
    """Make the matching calls of `owner.name` fail from the one numbered `step` onwards."""
    calls, real = itertools.count(), getattr(owner, name)

    def failing(*arguments):
        if matching(*arguments) and next(calls) >= step:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    patch.setattr(owner, name, failing)


def interrupted(action, output, *fault):
    with pytest.MonkeyPatch.context() as patch:
        fail_at(patch, *fault)
        try:
            action(output)
        except StoreError:
            return True
    return False


def copy_of(output, path):
    shutil.copytree(output.url, path)
    return Output(path)


def test_a_failure_at_each_step_leaves_stores_that_open_and_that_the_next_run_completes(output, tmp_path):
    earlier_day(output)
    clean = copy_of(output, tmp_path / "clean")
    the_day(clean)
    for step in itertools.count():
        trial = copy_of(output, tmp_path / str(step))
        if not interrupted(the_day, trial, step, Path, "replace"):
            break
        assert trial.record(DAY) is None if step == 0 else trial.record(DAY).state == "writing"
        assert dict(stored(trial).sizes) in [
            {"occultation": rows, "retrieval": len(RETRIEVAL_NAMES) + added, "altitude": 3}
            for rows, added in [(2, 0), (3, 1)]
        ]
        if Path(trial.url_of("tip_sensitivity")).exists():
            assert stored(trial, "tip_sensitivity").sizes["day"] <= 1
        the_day(trial)
        assert files(trial) == files(clean)
        assert trial.record(DAY).state == "done"
    assert step > 15


def test_a_failure_on_s3_at_each_stage_of_creation_and_of_an_append(s3_output, output):
    for run in (earlier_day, the_day):
        for path in ("density/c/0/0/0", "rows/2015-01-01.json", "profiles.zarr/zarr.json"):
            fault = (0, S3Folder, "_put", lambda _, name, __, path=path: name.endswith(path))
            assert interrupted(run, s3_output, *fault)
            found = s3_output.open("profiles")
            assert found is None if run is earlier_day else found.load().sizes["occultation"] == 2
        run(s3_output)
        run(output)
    xr.testing.assert_identical(stored(s3_output), stored(output))


def test_what_a_dead_writer_left_never_shows_in_another_days_rows_or_labels(output):
    earlier_day(output)
    commit = Path(output.url_of("profiles"), "zarr.json")
    assert interrupted(the_day, output, 0, Path, "replace", lambda _, target: target == commit)
    write(output, AFTER, profiles(keys(AFTER, [0]), 3, ["other"]).drop_vars("quality"))
    np.testing.assert_array_equal(densities(stored(output), "other"), [np.nan, np.nan, 3])
    assert np.isnan(densities(stored(output))[-1])
    assert output.read_day("profiles", DAY).occultation.values.tolist() == keys(DAY, [0])
    the_day(output)
    np.testing.assert_array_equal(densities(stored(output)), [1, 2, 2, np.nan])


@pytest.mark.parametrize("step", [0, 3, 20])
def test_a_full_disk_is_named_and_changes_nothing(output, step):
    earlier_day(output)
    before = files(output)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(StoreError, match="the disk is full"):
        fail_at(patch, step, os, "fsync")
        the_day(output)
    assert files(output) == before
    assert sorted(path.name for path in Path(output.url).glob("[!.]*")) == ["ledger", "profiles.zarr"]
    assert not Path(output.url, ".staging").exists()


def test_a_write_that_the_kernel_cuts_short_changes_nothing(output):
    earlier_day(output)
    before, limits = files(output), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(StoreError, match="File too large"):
            the_day(output)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert files(output) == before


KILLED_BEFORE_THE_COMMIT = """
import os, pathlib, signal, sys
from tasks.store import Output
from tests.tasks.store.test_interruptions import the_day

def replace(source, target):
    if target.match("profiles.zarr/zarr.json"):
        os.kill(os.getpid(), signal.SIGKILL)
    os.replace(source, target)

pathlib.Path.replace = replace
the_day(Output(sys.argv[1]))
"""


def test_after_sigkill_the_store_opens_and_the_next_run_does_not_wait(output, tmp_path, caplog):
    earlier_day(output)
    clean = copy_of(output, tmp_path / "clean")
    the_day(clean)
    command = [sys.executable, "-c", KILLED_BEFORE_THE_COMMIT, output.url]
    assert subprocess.run(command, cwd=Path(__file__).parents[3]).returncode == -signal.SIGKILL
    assert stored(output).sizes["occultation"] == 2
    assert output.record(DAY).state == "writing"
    the_day(output)
    assert files(output) == files(clean)
    assert not Path(output.url, ".staging").exists()
    assert "Waiting" not in caplog.text
