"""The stores: each is one row of this table."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from tasks.store.store_error import StoreError
from tomo_core.retrieval_names import RETRIEVAL_NAMES


def _day_of_occultation(key: Any) -> str:
    match = re.search(r"\.(\d{4})\.(\d{3})\.", str(key))
    if not match:
        raise ValueError("no year and day of year")
    return (date(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)).isoformat()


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
    format_version: int = 1

    @property
    def path(self) -> str:
        return f"{self.name}.zarr"

    @property
    def index_folder(self) -> str:
        # Inside an array's folder, the index travels with the store and Zarr's readers never meet it.
        return f"{self.path}/{self.key}/rows"

    def index_path(self, day: str) -> str:
        return f"{self.index_folder}/{day}.json"


_SATELLITES = ("C001", "C002", "C003", "C004", "C005", "C006")

LAYOUTS = (
    Layout("profiles", "occultation", _day_of_occultation, 16384, {"retrieval": RETRIEVAL_NAMES}),
    Layout("tomography", "occultation", _day_of_occultation, 16384),
    Layout("analysis", "time", _day_of_time, 4096),
    Layout("tip_sensitivity", "day", _day_of_time, 4096, {"satellite": _SATELLITES}),
    Layout("layers", "period", _days_of_period, 256),
)


def layout_of(name: str) -> Layout:
    for layout in LAYOUTS:
        if layout.name == name:
            return layout
    raise StoreError(f"There is no store named {name!r}, only {', '.join(row.name for row in LAYOUTS)}")
