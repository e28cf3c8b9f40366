"""One simulated day: the ionosphere, and the occultations that see it."""

import zlib
from dataclasses import dataclass
from datetime import date

import numpy as np

from tomo_core.geometry.timescales import day_start
from tomo_core.models.indices import KP_INTERVALS, SolarIndices, kp_of_ap
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.simulation.bubbles import WithBubbles
from tomo_core.simulation.events import Event, find_events
from tomo_core.simulation.orbits import MISSIONS, Mission
from tomo_core.simulation.scenario import USUAL, Scenario
from tomo_core.simulation.thin_layers import with_sporadic_e
from tomo_core.simulation.weather import simulated_ionosphere


@dataclass(frozen=True, eq=False)
class Scene:
    day: date
    seed: int
    ionosphere: Ionosphere
    events: list[Event]
    scenario: Scenario = USUAL

    @property
    def mission(self) -> Mission:
        return MISSIONS[self.scenario.mission]

    @property
    def f107(self) -> float:
        return round(float(self.scenario.solar_flux(day_start(self.day))), 1)

    @property
    def indices(self) -> SolarIndices:
        kp = (float(kp_of_ap(self.scenario.ap)),) * KP_INTERVALS
        return SolarIndices(self.f107, self.f107, self.scenario.ap, "simulated", kp=kp)

    def random(self, purpose: str) -> np.random.Generator:
        return generator(self.day, self.seed, purpose)


def generator(day: date, seed: int, purpose: str) -> np.random.Generator:
    """A stream for each purpose, so that one product's noise does not depend on which others are made."""
    return np.random.default_rng([seed, day.toordinal(), zlib.crc32(purpose.encode())])


def make_scene(day: date, occultations: int, seed: int = 0, scenario: Scenario = USUAL) -> Scene:
    """With a random choice of the day's occultations, or all of them if there are fewer."""
    events = find_events(day, scenario.mission)
    chosen = np.sort(generator(day, seed, "events").permutation(len(events))[:occultations])
    ionosphere: Ionosphere = simulated_ionosphere(day, seed, scenario)
    if scenario.bubbles:
        ionosphere = WithBubbles(ionosphere, seed, day.year)
    if scenario.sporadic_e:
        ionosphere = with_sporadic_e(ionosphere, day, seed)
    return Scene(day, seed, ionosphere, [events[index] for index in chosen], scenario)
