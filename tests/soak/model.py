"""Small made-up days, and what the stores should hold after each operation, as plain dictionaries."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import xarray as xr

DAYS = [date(2015, 1, 1) + timedelta(offset) for offset in range(8)]
LABELS = ("abel", "aided")
HOURS = (0, 8, 16)
# Like the real conductances, this has no label, and only `aided` gives it.
CONDUCTANCE = ("conductance", None)
CELLS = {
    "profiles": [*((name, label) for name in ("density", "quality") for label in LABELS), CONDUCTANCE],
    "analysis": [("map", None), ("mean", None)],
}
NOT_RETRIEVED = 1  # Any other quality is twice the value.
_KEYS = 100  # a value is its run's number times this, plus its key's number


class Key(NamedTuple):
    store: str
    day: date
    number: int

    @property
    def stored(self):
        if self.store == "profiles":
            return f"C001.{self.day:%Y.%j}.00.{self.number:02}.G01"
        return np.datetime64(self.day, "ns") + np.timedelta64(HOURS[self.number], "h")

    @property
    def code(self):
        return 10 * DAYS.index(self.day) + self.number

    def owns(self, value):
        return value is None or value % _KEYS == self.code


KEYS = [
    Key(store, day, n)
    for store, count in (("profiles", 4), ("analysis", 3))
    for day in DAYS
    for n in range(count)
]


class Row(NamedTuple):
    author: date
    cells: dict  # None is a missing value
    is_half_taken: bool = False  # a killed run was taking it over from another day


@dataclass(frozen=True)
class Run:
    """`declined` are the keys for which `aided` has no answer."""

    number: int
    day: date
    keys: tuple[Key, ...]
    labels: tuple[str, ...]
    declined: tuple[Key, ...]
    replace: bool

    @classmethod
    def drawn(cls, random, number, day, replace):
        own = [key for key in KEYS if key.store == "profiles" and key.day == day]
        near = [key for key in KEYS if key.store == "profiles" and abs((key.day - day).days) == 1]
        keys = random.sample(own, random.randint(1, 4)) + [key for key in near if random.random() < 0.15]
        declined = tuple(key for key in keys if random.random() < 0.2)
        if random.random() < 0.8:
            keys += [key for key in KEYS if key.store == "analysis" and key.day == day]
        return cls(number, day, tuple(keys), LABELS[: random.randint(1, 2)], declined, replace)

    @property
    def days(self):
        return (self.day,)

    def value(self, key, label=None):
        is_answered = label in (None, *self.labels) and not (label == "aided" and key in self.declined)
        return self.number * _KEYS + key.code if is_answered else None

    def datasets(self):
        ids, times = ([key for key in self.keys if key.store == store] for store in CELLS)
        by_label = np.array([[self.value(key, label) for label in self.labels] for key in ids], "float32")
        quality = np.nan_to_num(2 * by_label, nan=NOT_RETRIEVED).astype("int64")
        row = ("occultation", "retrieval")
        profiles = {
            "density": ((*row, "altitude"), by_label[..., None].repeat(3, -1)),
            "quality": xr.Variable(row, quality, encoding={"unwritten": NOT_RETRIEVED}),
            "conductance": (row[0], np.array([self.value(key, "aided") for key in ids], "float32")),
            "written_by": (row[0], np.full(len(ids), self.day, "datetime64[s]")),
        }
        mean = np.array([self.value(key) for key in times], "float32")
        maps = {"map": (("time", "cell"), mean[:, None].repeat(16, -1)), "mean": ("time", mean)}
        labels = {"occultation": [key.stored for key in ids], "retrieval": list(self.labels)}
        return {
            "profiles": xr.Dataset(profiles, labels),
            "analysis": xr.Dataset(maps, {"time": [key.stored for key in times]}),
        }

    def after(self, state):
        state = {
            k: row for k, row in state.items() if not self.replace or row.author != self.day or k in self.keys
        }
        for key in self.keys:
            old = state.get(key)
            if old is None or (self.day != key.day, self.day) <= (old.author != key.day, old.author):
                is_rerun = old and old.author == self.day and not old.is_half_taken and not self.replace
                state[key] = Row(self.day, self._cells(key, old.cells if is_rerun else None))
        return state

    def _cells(self, key, old):
        cells = {
            cell: self.value(key, "aided" if cell == CONDUCTANCE else cell[1]) for cell in CELLS[key.store]
        }
        if old and key.store == "profiles" and self.value(key, "aided") is None:
            if old["quality", "aided"] is not None:
                return cells | {cell: old[cell] for cell in cells if cell[1] != "abel"}
            if "aided" not in self.labels:  # What a killed run had begun is not touched.
                return cells | {("density", "aided"): old["density", "aided"]}
        return cells


@dataclass(frozen=True)
class Removal:
    days: tuple[date, ...]

    def after(self, state):
        return {key: row for key, row in state.items() if row.author not in self.days}


@dataclass(frozen=True)
class Failure:
    """A run that fails before it has anything to write."""

    days: tuple[date]

    def after(self, state):
        return state


def run_of(value):
    return int(value // _KEYS)
