"""Ionosonde stations from any number of GIRO tables."""

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd
import xarray as xr

from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.formats.giro import read_giro_file
from tomo_core.records.ionosonde import QUANTITIES, Station


def read_stations(files: Iterable[InputFile | Rejection]) -> tuple[list[Station], list[Rejection]]:
    """Tables of one station are joined, so a sounding that several of them hold counts once.

    What was left out of a file is in the `notes` of its first station.
    """
    tables: dict[str, list[xr.Dataset]] = defaultdict(list)
    notes: dict[str, list[str]] = defaultdict(list)
    rejected = []
    for file in files:
        if isinstance(file, Rejection):
            rejected.append(file)
            continue
        try:
            read = read_giro_file(file.content)
        except InputError as error:
            rejected.append(Rejection(file.name, str(error)))
            continue
        for table in read.stations:
            tables[table.attrs["station"]].append(table)
        notes[read.stations[0].attrs["station"]] += [f"{file.name}: {note}." for note in read.notes]
    return [_joined(tables[code], notes[code]) for code in sorted(tables)], rejected


def _joined(tables: list[xr.Dataset], notes: list[str]) -> Station:
    """Where tables overlap, each quantity comes from the most confident one that has it."""
    rows = pd.concat([table.to_dataframe() for table in tables]).reindex(columns=["confidence", *QUANTITIES])
    soundings = rows.sort_values("confidence", ascending=False, kind="stable").groupby("time").first()
    about = tables[0].attrs
    return Station(
        about["station"], about["name"], about["latitude"], about["longitude"], soundings, tuple(notes)
    )
