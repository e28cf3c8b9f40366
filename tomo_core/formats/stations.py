"""Ionosonde stations from any number of GIRO tables, and the soundings that only reached the sweep's end.

A real daily maximum is rounded: under a parabola, half of the time that is spent within 4 d of the top is
spent within d, and noise makes that less. A sweep's end cuts the top off, and the values pile up there.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import bdtrc

from tomo_core.arrays import Flags, Floats
from tomo_core.errors import InputError
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.formats.giro import read_giro_file
from tomo_core.records.reference import QUANTITIES, Station

# The widths d that are tried, as shares of the top: from a repeated value to a scaler's scatter.
_WIDTHS = (0.002, 0.005, 0.01, 0.02, 0.03)
_WIDER = 4
_ROUNDED_SHARE = 0.5
# Neighbouring soundings are not independent, so a pile must be both unlikely and well above a rounded top's.
_PILED_SHARE = 0.8
_SIGNIFICANCE = 0.04
_SHORTEST_PILE = np.timedelta64(90, "m")
# A record that never falls this far below its top does not show the shape of a day.
_DAILY_FALL = 0.15
# A day is judged with the half days beside it, so that midnight cuts no pile in two.
_WINDOW = np.array([-12, 36], "timedelta64[h]")
_COARSEST_STEP_MHZ = 0.1  # of a table's values
_ROUNDING_MHZ = 1e-6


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


def at_sweep_end(fof2: pd.Series) -> Flags:
    """Which of one station's values, in MHz and with a sorted index of times, are piled up at a ceiling."""
    known = np.flatnonzero(fof2.notna())
    time, values = fof2.index.to_numpy()[known], fof2.to_numpy(float)[known]
    stuck = np.zeros(len(fof2), bool)
    for day in np.unique(time.astype("datetime64[D]")):
        window = slice(*np.searchsorted(time, day + _WINDOW))
        stuck[known[window]] |= _piled(time[window], values[window])
    return stuck


def _piled(time: np.ndarray, values: Floats) -> Flags:
    piled = np.zeros(values.size, bool)
    top = pd.Series(values).rolling(3).median().max()  # One wrong scaling does not raise it.
    if not values.min() < (1 - _DAILY_FALL) * top:
        return piled
    step = np.diff(np.unique(values)).min(initial=_COARSEST_STEP_MHZ)
    distance = np.abs(values - top) - _ROUNDING_MHZ
    for width in np.multiply(_WIDTHS, top):
        at_top = distance <= width
        count, near = at_top.sum(), (distance <= _WIDER * max(width, step)).sum()
        is_pile = count >= _PILED_SHARE * near and bdtrc(count - 1, near, _ROUNDED_SHARE) < _SIGNIFICANCE
        if is_pile and np.ptp(time[at_top]) >= _SHORTEST_PILE:
            piled |= at_top
    return piled
