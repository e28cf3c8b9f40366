"""One simulated day: the ionosphere, and the occultations that see it."""

import zlib
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.timescales import DAY_S, day_start
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.simulation.events import Event, find_events
from tomo_core.simulation.weather import simulated_ionosphere

_SOLAR_MINIMUM = date(2008, 12, 1)
_SOLAR_CYCLE_S = 11 * 365.25 * DAY_S


@dataclass(frozen=True, eq=False)
class Scene:
    day: date
    seed: int
    ionosphere: Ionosphere
    events: list[Event]

    @property
    def f107(self) -> float:
        return float(solar_flux(day_start(self.day)))

    def random(self, purpose: str) -> np.random.Generator:
        return generator(self.day, self.seed, purpose)


def generator(day: date, seed: int, purpose: str) -> np.random.Generator:
    """A stream for each purpose, so that one product's noise does not depend on which others are made."""
    return np.random.default_rng([seed, day.toordinal(), zlib.crc32(purpose.encode())])


def solar_flux(time: ArrayLike) -> Floats:
    """A smooth solar cycle of F10.7, in sfu."""
    return np.round(
        68 + 80 * np.sin(np.pi * (np.asarray(time) - day_start(_SOLAR_MINIMUM)) / _SOLAR_CYCLE_S) ** 2, 1
    )


def make_scene(day: date, occultations: int, seed: int = 0) -> Scene:
    """With a random choice of the day's occultations, or all of them if there are fewer."""
    events = find_events(day)
    chosen = np.sort(generator(day, seed, "events").permutation(len(events))[:occultations])
    ionosphere = simulated_ionosphere(day, float(solar_flux(day_start(day))), generator(day, seed, "weather"))
    return Scene(day, seed, ionosphere, [events[index] for index in chosen])
