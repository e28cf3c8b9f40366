"""A dataset that stays open gives its own values, missing ones or an error."""

from collections import Counter
from datetime import timedelta

import numpy as np
import pytest
import xarray as xr

from tasks.store import DayRecord
from tests.tasks.store.samples import DAY, keys, opened, profiles

DAYS = [DAY + timedelta(offset) for offset in range(12)]
VARIABLES = {"profiles": ("density", "extra"), "analysis": ("vtec", "mean")}


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """The maps then have a chunk each, as the real ones do."""
    monkeypatch.setattr("tasks.store.encoding._CHUNK_BYTES", 64)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)


def run(output, day, has_extra=True):
    """Every value is the day of the month."""
    rows = profiles(keys(day, [0, 1]), day.day).assign(extra=("occultation", np.full(2, 1.0 * day.day)))
    maps = {"vtec": (("time", "cell"), np.full((1, 8), 1.0 * day.day)), "mean": ("time", [1.0 * day.day])}
    maps = xr.Dataset(maps, {"time": [np.datetime64(day, "s")]})
    output.write_day(
        DayRecord(day=day), {"profiles": rows if has_extra else rows.drop_vars("extra"), "analysis": maps}
    )


class Notebooks:
    def __init__(self, output):
        self.output, self.open, self.seen = output, [], Counter()

    def look(self, *stores):
        """Open the stores once more, and read every dataset that was ever opened."""
        options = {"skip_instance_cache": True} if self.output.url.startswith("s3://") else None
        for name in stores:
            dataset = xr.open_zarr(self.output.url_of(name), chunks=None, storage_options=options)
            self.open.append((name, dataset))
        for name, dataset in self.open:
            ids = name == "profiles"
            own = (
                [int(key[10:13]) for key in dataset.occultation.values] if ids else dataset.time.dt.day.values
            )
            for variable in (each for each in VARIABLES[name] if each in dataset):
                try:
                    values = dataset[variable][...].values.T  # through a view, which caches nothing
                except ValueError:
                    self.seen["error"] += 1
                else:
                    assert (np.isnan(values) | (values == own)).all(), f"{variable} of {own} shows {values}"
                    self.seen["missing" if np.isnan(values).all() else "own"] += 1


@pytest.fixture
def notebooks(output):
    return Notebooks(output)


def test_through_runs_of_earlier_days(output, notebooks):
    for day in reversed(DAYS[:8]):
        run(output, day)
        notebooks.look("analysis")
    assert notebooks.seen["own"] and notebooks.seen["error"]
    found = opened(output, "analysis")
    assert found.vtec.values.tolist() == [[day.day] * 8 for day in DAYS[:8]]
    assert found.cosmic_tomo_format_version == 3
    xr.testing.assert_identical(xr.open_zarr(output.url_of("analysis"), consolidated=False), found)
    assert not any(output.inspection().damage(output.record(day), thorough=True) for day in DAYS[:8])


def test_through_removals(output, notebooks):
    for day in DAYS[:6]:
        run(output, day)
    for day in DAYS[:4]:
        notebooks.look("profiles")
        output.remove([day])
    notebooks.look()
    assert notebooks.seen["own"] and notebooks.seen["error"]
    assert sorted(opened(output, "profiles").extra.values) == [5, 5, 6, 6]


def test_through_stores_that_are_emptied_and_variables_that_come_later(output, notebooks):
    for first, second in zip(DAYS[:8:2], DAYS[1:8:2], strict=True):
        run(output, first, has_extra=first == DAY)
        run(output, second)
        notebooks.look(*VARIABLES)
        output.remove([first, second])
    assert notebooks.seen["missing"] and notebooks.seen["error"]


def test_on_s3(s3_output):
    notebooks = Notebooks(s3_output)
    for day in reversed(DAYS[:4]):
        s3_output.write(
            "analysis", xr.Dataset({"mean": ("time", [1.0 * day.day])}, {"time": [np.datetime64(day, "s")]})
        )
        notebooks.look(*["analysis"] * (day == DAYS[3]))
    assert notebooks.seen == {"own": 3, "error": 1}
