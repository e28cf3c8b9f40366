"""The table of the stores, and the names of their files.

Zarr lets an array's metadata say how its chunk files are named. A rewrite saves its chunks and its index
under the next set of names, where no reader looks, and the commit switches all arrays to them at once.

There are only three sets, and a dataset may stay open for longer than three rewrites. So each time that the
names come round, the chunks grow by one cell along their longest axis. A reader with older metadata then
finds no chunk, or one that does not fit: never another row's values.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache
from typing import Any

from tasks.store.folder import StoreError
from tomo_core.retrieval_names import RETRIEVAL_NAMES

Metadata = dict[str, Any]
"""The content of a zarr.json."""

# Zarr's name for the rule, what its keys start with, and what parts them: c/4/0, c.4.0 and 4.0.
_NAMINGS = (("default", ("c",), "/"), ("default", ("c",), "."), ("v2", (), "."))
_INDEX_FOLDERS = ("rows", "rows-1", "rows-2")
VACANCY_MARKER = "vacancies"
"""Says that a store may have vacant rows, which would otherwise take a reading of its whole index."""

RANGES = ".ranges"
"""Holds a sign of life of each range that has vacant rows, for other runs to leave them alone."""

_SATELLITES = ("C001", "C002", "C003", "C004", "C005", "C006")


def _day_of_occultation(key: Any) -> str:
    match = re.search(r"\.(\d{4})\.(\d{3})\.", str(key))
    if not match:
        raise ValueError("no year and day of year")
    return _ordinal_date(match[1], match[2])


@cache
def _ordinal_date(year: str, number: str) -> str:
    return (date(int(year), 1, 1) + timedelta(int(number) - 1)).isoformat()


def day_of_time(microseconds: Any) -> str:
    return (date(1970, 1, 1) + timedelta(microseconds=int(microseconds))).isoformat()


def _days_of_period(key: Any) -> str:
    """A range of days belongs to none of them, and is indexed by itself."""
    return "_".join(date.fromisoformat(end).isoformat() for end in str(key).split("/"))


@dataclass(frozen=True)
class Layout:
    """How one store keeps its rows."""

    name: str
    key: str  # the dimension along which rows are appended
    day_of: Callable[[Any], str]  # from a stored key to the ISO date that it contains
    chunk_rows: int  # at most: wide variables get fewer
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # what label axes start with
    result: str | None = None  # the variable that says whether a run had a result, by row and label
    is_sorted: bool = False  # by its keys, which are then times; otherwise rows lie as they came

    @property
    def path(self) -> str:
        return f"{self.name}.zarr"

    def private_path(self, name: str) -> str:
        """Inside an array's folder, a file travels with the store and Zarr's readers never meet it."""
        return f"{self.path}/{self.key}/{name}"


LAYOUTS = (
    Layout("profiles", "occultation", _day_of_occultation, 16384, {"retrieval": RETRIEVAL_NAMES}, "quality"),
    Layout("tomography", "occultation", _day_of_occultation, 16384, result="quality"),
    Layout("analysis", "time", day_of_time, 4096, is_sorted=True),
    Layout(
        "tip_sensitivity", "day", day_of_time, 4096, {"satellite": _SATELLITES}, "sensitivity", is_sorted=True
    ),
    Layout("tip_depletions", "depletion", _day_of_occultation, 16384),
    Layout("layers", "period", _days_of_period, 256),
)


def layout_of(name: str) -> Layout:
    for layout in LAYOUTS:
        if layout.name == name:
            return layout
    raise StoreError(f"There is no store named {name!r}, only {', '.join(row.name for row in LAYOUTS)}")


def rewritten(array: Metadata) -> Metadata:
    """The metadata of an array with rows, after one more rewrite."""
    generation = (generation_of(array) + 1) % len(_NAMINGS)
    return widened(in_generation(array, generation), int(generation == 0))


def chunk_shape(array: Metadata) -> list[int]:
    return list(array["chunk_grid"]["configuration"]["chunk_shape"])


def widened(array: Metadata, cells: int) -> Metadata:
    """Chunks may reach beyond the grid, and what lies there is fill."""
    shape = chunk_shape(array)
    shape[shape.index(max(shape))] += cells
    return array | {"chunk_grid": {"name": "regular", "configuration": {"chunk_shape": shape}}}


def in_generation(array: Metadata, generation: int) -> Metadata:
    name, _, separator = _NAMINGS[generation]
    return array | {"chunk_key_encoding": {"name": name, "configuration": {"separator": separator}}}


def generation_of(array: Metadata) -> int:
    encoding = array["chunk_key_encoding"]
    rules = [(name, separator) for name, _, separator in _NAMINGS]
    return rules.index((encoding["name"], encoding["configuration"]["separator"]))


def chunk_key(generation: int, index: Sequence[int]) -> str:
    _, start, separator = _NAMINGS[generation]
    return separator.join([*start, *map(str, index)])


def index_folder(generation: int) -> str:
    return _INDEX_FOLDERS[generation]


def generation_of_file(path: str) -> int | None:
    """By a path within an array's folder. None for what is neither a chunk nor an index."""
    first = path.partition("/")[0]
    if first in _INDEX_FOLDERS:
        return _INDEX_FOLDERS.index(first)
    if first == "c" or first.startswith("c."):
        return 0 if first == "c" else 1
    return 2 if first.replace(".", "").isdigit() else None
