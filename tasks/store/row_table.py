"""The stores: each is one row of this table."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache
from typing import Any

from tasks.store.store_error import StoreError
from tomo_core.retrieval_names import RETRIEVAL_NAMES


def _day_of_occultation(key: Any) -> str:
    match = re.search(r"\.(\d{4})\.(\d{3})\.", str(key))
    if not match:
        raise ValueError("no year and day of year")
    return _ordinal_date(match[1], match[2])


@cache
def _ordinal_date(year: str, number: str) -> str:
    return (date(int(year), 1, 1) + timedelta(int(number) - 1)).isoformat()


def _day_of_time(microseconds: Any) -> str:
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
    is_sorted: bool = False  # by its keys, which are then times; otherwise rows lie as they came

    @property
    def path(self) -> str:
        return f"{self.name}.zarr"

    def private_path(self, name: str) -> str:
        """Inside an array's folder, a file travels with the store and Zarr's readers never meet it."""
        return f"{self.path}/{self.key}/{name}"


VACANCY_MARKER = "vacancies"
"""Says that a store may have vacant rows, which would otherwise take a reading of its whole index."""

_SATELLITES = ("C001", "C002", "C003", "C004", "C005", "C006")

LAYOUTS = (
    Layout("profiles", "occultation", _day_of_occultation, 16384, {"retrieval": RETRIEVAL_NAMES}),
    Layout("tomography", "occultation", _day_of_occultation, 16384),
    Layout("analysis", "time", _day_of_time, 4096, is_sorted=True),
    Layout("tip_sensitivity", "day", _day_of_time, 4096, {"satellite": _SATELLITES}, is_sorted=True),
    Layout("tip_depletions", "depletion", _day_of_occultation, 16384),
    Layout("layers", "period", _days_of_period, 256),
)


def layout_of(name: str) -> Layout:
    for layout in LAYOUTS:
        if layout.name == name:
            return layout
    raise StoreError(f"There is no store named {name!r}, only {', '.join(row.name for row in LAYOUTS)}")
