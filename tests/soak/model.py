"""Small made-up days, and what the stores should hold after each operation, as plain dictionaries."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import xarray as xr

DAYS = [date(2015, 1, 1) + timedelta(offset) for offset in range(6)]
LABELS = ("abel", "aided")
HOURS = (0, 8, 16)
CELLS = {
    "profiles": [(name, label) for name in ("density", "peak") for label in LABELS],
    "analysis": [("map", None), ("mean", None)],
}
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
    author: date | None
    cells: dict  # None is a missing value


@dataclass(frozen=True)
class Run:
    number: int
    day: date
    keys: tuple[Key, ...]
    labels: tuple[str, ...]
    replace: bool

    @classmethod
    def drawn(cls, random, number, day, replace):
        own = [key for key in KEYS if key.store == "profiles" and key.day == day]
        near = [key for key in KEYS if key.store == "profiles" and abs((key.day - day).days) == 1]
        keys = random.sample(own, random.randint(1, 4)) + [key for key in near if random.random() < 0.15]
        if random.random() < 0.8:
            keys += [key for key in KEYS if key.store == "analysis" and key.day == day]
        return cls(number, day, tuple(keys), LABELS[: random.randint(1, 2)], replace)

    def value(self, key):
        return self.number * _KEYS + key.code

    def datasets(self):
        def column(store, *shape):
            values = np.array([self.value(key) for key in self.keys if key.store == store], "float32")
            return values.reshape(-1, *[1] * len(shape)) * np.ones(shape, "float32")

        ids, times = ([key.stored for key in self.keys if key.store == store] for store in CELLS)
        row, labels = ("occultation", "retrieval"), len(self.labels)
        profiles = {
            "density": ((*row, "altitude"), column("profiles", labels, 3)),
            "peak": (row, column("profiles", labels)),
        }
        maps = {"map": (("time", "cell"), column("analysis", 16)), "mean": ("time", column("analysis"))}
        return {
            "profiles": xr.Dataset(profiles, {"occultation": ids, "retrieval": list(self.labels)}),
            "analysis": xr.Dataset(maps, {"time": times}),
        }

    def after(self, state):
        state = {
            k: row for k, row in state.items() if not self.replace or row.author != self.day or k in self.keys
        }
        for key in self.keys:
            old = state.get(key)
            if old is None or (self.day != key.day, self.day) <= (old.author != key.day, old.author):
                is_kept = old and old.author == self.day and not self.replace
                cells = dict(old.cells) if is_kept else dict.fromkeys(CELLS[key.store])
                cells |= {cell: self.value(key) for cell in cells if cell[1] in (None, *self.labels)}
                state[key] = Row(self.day, cells)
        return state


@dataclass(frozen=True)
class Removal:
    days: tuple[date, ...]

    def after(self, state):
        return {key: row for key, row in state.items() if row.author not in self.days}


def run_of(value):
    return int(value // _KEYS)
