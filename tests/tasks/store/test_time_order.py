"""The stores that are keyed by time stay sorted."""

import itertools
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tasks.store import DayRecord, rewriting
from tasks.store.folder import LocalFolder
from tests.tasks.store.samples import AFTER, BEFORE, DAY, maps, opened, sensitivities


def run(output, day, **options):
    datasets = {"analysis": maps(day, day.day), "tip_sensitivity": sensitivities(day, float(day.day))}
    return output.write_day(DayRecord(day=day), datasets, **options)


def days_shown(output):
    return opened(output, "analysis").vtec.values[::2, 0].tolist()


@pytest.mark.parametrize("order", [(AFTER, DAY, BEFORE), (BEFORE, AFTER, DAY)])
def test_slices_and_nearest_work_whatever_the_order(output, order):
    for day in order:
        run(output, day)
    analysis, series = opened(output, "analysis"), opened(output, "tip_sensitivity")
    assert days_shown(output) == [31, 1, 2]
    assert analysis.vtec.sel(time=slice("2015-01-01", "2015-01-01T23"), cell=0).values.tolist() == [1, 1]
    assert analysis.vtec.sel(time="2015-01-02T11:00", method="nearest")[0] == 2
    assert series.sensitivity.sel(day=slice("2015-01-01", None), satellite="C002").values.tolist() == [1, 2]
    assert output.read_day("analysis", AFTER).vtec.values[:, 0].tolist() == [2, 2]
    xr.testing.assert_identical(xr.open_zarr(output.url_of("analysis"), consolidated=False), analysis)


def test_on_s3_too(s3_output):
    for day in (AFTER, DAY):
        run(s3_output, day)
    assert days_shown(s3_output) == [1, 2]


def test_a_backfill_behind_a_stored_day_costs_the_same_for_each_day(output, monkeypatch):
    days = [DAY + timedelta(offset) for offset in range(3000)]
    run(output, days[-1] + timedelta(1))
    touched, write, read = [], LocalFolder._write, LocalFolder.read
    monkeypatch.setattr(LocalFolder, "read", lambda self, paths: touched.extend(paths) or read(self, paths))
    monkeypatch.setattr(
        LocalFolder,
        "_write",
        lambda self, stages: touched.extend(itertools.chain(*stages)) or write(self, stages),
    )
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    costs = []
    for position in (0, 1, 2, 1500, 2999):
        touched.clear()
        output.write_day(
            DayRecord(day=days[position]), {"analysis": maps(days[position])}, upcoming=days[position + 1 :]
        )
        costs.append(len(touched))
    assert len(set(costs[1:])) == 1 and costs[1] < 100 < 3000 < costs[0]
    assert output.read_day("analysis", days[3]) is None
    output.tidy()
    np.testing.assert_array_equal(days_shown(output), [1, 1, 1, 1, 1, (days[-1] + timedelta(1)).day])


def test_a_reader_keeps_its_view_through_a_backfill_until_the_sweep(output, monkeypatch):
    late = DAY + timedelta(9)
    run(output, late)
    before = xr.open_zarr(output.url_of("analysis"), chunks=None)
    run(output, DAY, upcoming=[AFTER])
    output.tidy()
    assert before.vtec.values[:, 0].tolist() == [10, 10]
    monkeypatch.setattr(rewriting, "GRACE", timedelta(0))
    run(output, late)
    assert sorted(path.name for path in Path(output.url_of("analysis"), "vtec").iterdir()) == [
        *(f"{row}.0" for row in range(4)),
        "zarr.json",
    ]
    assert days_shown(output) == [1, 10]


def test_a_disk_without_hard_links_gets_copies(output, monkeypatch):
    def refuse(source, target):
        raise PermissionError("no links")

    monkeypatch.setattr("os.link", refuse)
    for day in (AFTER, DAY):
        run(output, day)
    assert days_shown(output) == [1, 2]


def small(output, day, **options):
    datasets = {"tip_sensitivity": sensitivities(day, float(day.day))}
    return output.write_day(DayRecord(day=day), datasets, **options)


def series(output):
    return opened(output, "tip_sensitivity").sensitivity.sel(satellite="C002").values.tolist()


def test_daily_runs_beside_a_backfill_cost_no_rewrite(any_output, monkeypatch):
    rewrites, rewrite = [], rewriting.rewrite
    monkeypatch.setattr(rewriting, "rewrite", lambda *arguments: rewrites.append(rewrite(*arguments)))
    days = [DAY + timedelta(offset) for offset in range(4)]
    small(any_output, DAY + timedelta(19))
    for position, day in enumerate(days[:2]):
        small(any_output, day, upcoming=days[position + 1 :])
        with pytest.MonkeyPatch.context() as another_process:
            another_process.setattr("tasks.store.output._RANGES", {})
            small(any_output, day + timedelta(20), upcoming=[] if position else None)
            any_output.tidy()
    assert len(rewrites) == 1
    any_output.tidy()
    assert len(rewrites) == 2 and series(any_output) == [1, 2, 20, 21, 22]
    assert not any_output.files.files(".ranges")


def test_what_is_withdrawn_beside_a_backfill_goes_at_once_and_its_rows_stay(output):
    late = [DAY + timedelta(offset) for offset in (2, 9, 10)]
    for day in late:
        small(output, day)
    small(output, DAY, upcoming=[AFTER])
    output.remove(late[:1])
    output.write_day(DayRecord(day=late[1]), {}, replace=True)
    np.testing.assert_array_equal(series(output), [1, np.nan, 11])


def test_the_rows_of_a_backfill_that_died_go_with_the_next_run(output):
    small(output, DAY + timedelta(9))
    script = (
        "import os, sys; from tasks.store import Output; from tests.tasks.store.test_time_order import *;"
        "small(Output(sys.argv[1]), DAY, upcoming=[AFTER]); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, output.url], cwd=Path(__file__).parents[3], check=True)
    assert len(series(output)) == 3 and output.files.files(".ranges")
    small(output, DAY + timedelta(10))
    assert series(output) == [1, 10, 11] and not output.files.files(".ranges")
