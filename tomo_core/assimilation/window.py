"""The hours that an analysis spans, and the occultations that it takes from the days beside its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats, evenly_thinned
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.timescales import DAY_S, HOUR_S
from tomo_core.records.occultation import Occultation

# Within this time of the day, all are used: they shape the weather at midnight.
_NEAR_S = 4 * HOUR_S
# Further away they tell only of what lasts or recurs, for which so many from each day are enough.
_MAX_FAR = 700
# So are maps this far apart. The VTEC maps have the same step.
_FAR_STEP_S = 2 * HOUR_S


def useful_neighbours(day_start: float, neighbours: Sequence[Occultation]) -> list[Occultation]:
    """Those that the analysis of the day from `day_start`, in UTC seconds, takes; in order of time."""
    start, end = day_start, day_start + DAY_S
    ordered = sorted(neighbours, key=lambda each: (each.time, each.id))

    def between(first: float, last: float) -> list[Occultation]:
        return [each for each in ordered if first <= each.time < last]

    return [
        *evenly_thinned(between(start - DAY_S, start - _NEAR_S), _MAX_FAR),
        *between(start - _NEAR_S, end + _NEAR_S),
        *evenly_thinned(between(end + _NEAR_S, end + DAY_S), _MAX_FAR),
    ]


@dataclass(frozen=True)
class Window(GlobalGrid):
    """A grid whose maps are at these UTC seconds, which need not be evenly spaced."""

    moments: tuple[float, ...] = ()

    @property
    def time(self) -> Floats:
        return np.array(self.moments)

    def locate(self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        index = np.interp(np.asarray(time, float), self.time, np.arange(self.times))
        return super().locate(self.start + self.time_step * index, latitude, longitude)


def window_of(day: GlobalGrid, neighbours: Sequence[Occultation]) -> tuple[GlobalGrid, list[Occultation]]:
    """The day's grid, extended by up to a day on each side that has occultations; and those to use."""
    start, end = day.time[[0, -1]]
    used = useful_neighbours(start, neighbours)
    if not used:
        return day, []
    steps = np.union1d(
        np.arange(day.time_step, _NEAR_S, day.time_step), np.arange(0, DAY_S + 1, _FAR_STEP_S)
    )[1:]
    before, after = (
        steps[steps <= _FAR_STEP_S * np.ceil(gap / _FAR_STEP_S)]
        for gap in (start - used[0].time, used[-1].time - end)
    )
    moments = np.concatenate([start - before[::-1], day.time, end + after]).tolist()
    steps_deg = day.latitude_step, day.longitude_step
    return Window(*steps_deg, moments[0], day.time_step, len(moments), tuple(moments)), used
