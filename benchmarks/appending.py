"""Appending a day to empty stores, and to stores of 3,000 days.

Writing 3,000 whole days would take an hour and 80 GB. So the old days are hollow: each has its ledger
record and its rows in every array, and its 2,500 ids with their index, but only the last has values.
"""

import time
import warnings
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
import zarr

from benchmarks.inputs import DAY, read_day, usual_days
from benchmarks.measuring import Row
from tasks.store import DayRecord, Output
from tasks.store.row_table import layout_of
from tasks.store.snapshot import Entry, read_snapshot
from tomo_core.day.executors import Executor
from tomo_core.day.pipeline import process_day
from tomo_core.options import Options

_DAYS = 3000
_REPEATS = 5

Datasets = Mapping[str, xr.Dataset]


def append() -> Iterator[Row]:
    warnings.filterwarnings("ignore", "Consolidated metadata")
    datasets = process_day(DAY, *read_day(str(usual_days(1)), DAY), Options(), Executor()).datasets
    with TemporaryDirectory() as out:
        empty = median(_write(Path(out, str(repeat)), datasets, 0) for repeat in range(_REPEATS))
        _grow(Path(out, "0"), datasets)
        _write(Path(out, "0"), datasets, _DAYS - 1)
        full = median(_write(Path(out, "0"), datasets, _DAYS + repeat) for repeat in range(_REPEATS))
    against, ratio = f"to none, {empty:.2f} s", f"{full / empty:.1f} times its time"
    yield Row(f"appending a day to {_DAYS:,}", f"{full:.2f} s", against, ratio, "2 at most")


def _write(folder: Path, datasets: Datasets, days_later: int) -> float:
    day = DAY + timedelta(days_later)
    moved = {name: _moved(dataset, layout_of(name).key, day) for name, dataset in datasets.items()}
    start = time.perf_counter()
    Output(folder).write_day(DayRecord(day=day), moved)
    return time.perf_counter() - start


def _moved(dataset: xr.Dataset, key: str, day: date) -> xr.Dataset:
    return dataset.assign_coords(
        {key: dataset[key].variable.to_base_variable().copy(data=_keys(dataset[key], day))}
    )


def _keys(keys: xr.DataArray, day: date) -> np.ndarray:
    if keys.dtype.kind == "M":
        return keys.values + np.timedelta64(day - DAY)
    old, new = (f"{each:%Y.%j}" if keys.name == "occultation" else str(each) for each in (DAY, day))
    return np.array([key.replace(old, new) for key in keys.values], object)


def _grow(folder: Path, datasets: Datasets) -> None:
    """From one day to all but the last."""
    days = [DAY + timedelta(index) for index in range(_DAYS - 1)]
    for day in days[1:]:
        (folder / "ledger" / f"{day}.json").write_text(DayRecord(day=day, state="done").model_dump_json())
    for name, dataset in datasets.items():
        layout = layout_of(name)
        if not dataset.sizes[layout.key]:
            continue
        store, rows = zarr.open_group(folder / layout.path, use_consolidated=False), dataset.sizes[layout.key]
        for _, array in store.arrays():
            if (array.metadata.dimension_names or ())[:1] == (layout.key,):
                array.resize((rows * len(days), *array.shape[1:]))
        keys = np.concatenate([_keys(dataset[layout.key], day) for day in days])
        store[layout.key][:] = keys.astype("datetime64[us]").view(int) if layout.is_sorted else keys
        zarr.consolidate_metadata(folder / layout.path)
        grown = read_snapshot(Output(folder).files, layout)
        assert grown
        entries = {
            str(day): [Entry(row, str(day)) for row in range(index * rows, (index + 1) * rows)]
            for index, day in enumerate(days)
        }
        with Output(folder).locked() as write:
            write([grown.index_files(entries)])
