"""CSV files: the peaks and derived quantities of selected profiles, their densities, or any other table."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tasks.export.selection import Selection, passing
from tasks.wording import printable
from tomo_core.derived.quantities import DERIVED_VARIABLES
from tomo_core.products.profile_places import TRACK_VARIABLES, level_places
from tomo_core.products.profiles_dataset import PROFILE_SCALARS

_OF_OCCULTATION = (
    "time",
    "satellite",
    "transmitter",
    "latitude",
    "longitude",
    "magnetic_latitude",
    "local_time",
)
_OF_PEAKS = ("nmf2", "nmf2_uncertainty", "hmf2", "hmf2_uncertainty", "fof2")
_OF_E_PEAKS = ("nme", "nme_uncertainty", "hme", "hme_uncertainty")
# Released programs may count on the places of these columns.
_LEADING = (*_OF_OCCULTATION, *_OF_PEAKS, *_OF_E_PEAKS, "slab_thickness", "quality")
PEAK_VARIABLES = tuple(
    dict.fromkeys((*_LEADING, *PROFILE_SCALARS, *DERIVED_VARIABLES, "source_file", "processing_version"))
)
DENSITY_VARIABLES = (
    "time",
    "track_latitude",
    "track_longitude",
    "electron_density",
    "electron_density_uncertainty",
    "quality",
)
_OCCULTATIONS_AT_ONCE = 50
_FORMULA_SIGNS = ("=", "+", "-", "@")


def peak_tables(days: Iterable[xr.Dataset], selection: Selection) -> Iterator[pd.DataFrame]:
    """A row for each selected profile."""
    for day in days:
        table = _frame(day, PEAK_VARIABLES, "retrieval")
        yield table[passing(day, selection).ravel()].reset_index()


def density_tables(days: Iterable[xr.Dataset]) -> Iterator[pd.DataFrame]:
    """A row for each level at which a profile has a density. A whole day would be millions of them."""
    for day in days:
        for start in range(0, day.sizes["occultation"], _OCCULTATIONS_AT_ONCE):
            part = day.isel(occultation=slice(start, start + _OCCULTATIONS_AT_ONCE))
            places = zip(*(level_places(part, name) for name in part.retrieval.values), strict=True)
            part = part.assign(
                {
                    name: xr.Variable.concat(each, "retrieval")
                    for name, each in zip(TRACK_VARIABLES, places, strict=True)
                }
            )
            table = _frame(part, DENSITY_VARIABLES, "retrieval", "altitude")
            yield table.dropna(subset="electron_density").reset_index()


def _frame(profiles: xr.Dataset, names: Sequence[str], *axes: str) -> pd.DataFrame:
    """Exactly these columns, whether the store holds them as coordinates, as data or not at all."""
    held = profiles.reset_coords()[[name for name in names if name in profiles]]
    return held.to_dataframe(["occultation", *axes]).reindex(columns=list(names))


def column_meanings(profiles: xr.Dataset, names: Sequence[str]) -> dict[str, dict[str, str]]:
    """The long name and the units of those that the store has."""
    return {
        name: {key: text for key, text in profiles[name].attrs.items() if key in ("long_name", "units")}
        for name in names
        if name in profiles
    }


def write_csv(tables: Iterable[pd.DataFrame], path: Path) -> None:
    """The tables one after another, under the first one's header. A missing value is an empty cell."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(tables):
            cells = pd.DataFrame({name: _cells(column) for name, column in table.items()})
            cells.to_csv(file, header=number == 0, index=False)


def _cells(column: pd.Series) -> pd.Series | np.ndarray:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy()
    if pd.api.types.is_datetime64_any_dtype(column):
        return np.datetime_as_string(column.to_numpy(), "s", "UTC")
    return column.map({text: _as_text(text) for text in column.unique()}).to_numpy()


def _as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running the text, also one that splits cells at semicolons."""
    parts = printable(text).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_SIGNS) else part for part in parts)
