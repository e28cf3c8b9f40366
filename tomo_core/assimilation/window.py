"""The hours that a day's analysis spans, and which occultations of the days beside it enter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tomo_core.arrays import evenly_thinned
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.timescales import DAY_S, HOUR_S
from tomo_core.records.occultation import Occultation

# Within this time of the day, all are used: they shape the weather at midnight.
_NEAR_S = 4 * HOUR_S
# Further away they tell only of what lasts or recurs, for which so many from each day are enough.
_MAX_FAR = 700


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


def window_of(day: GlobalGrid, neighbours: Sequence[Occultation]) -> tuple[GlobalGrid, list[Occultation]]:
    """The day's grid, extended by a day on each side that has occultations; and those to use, by time."""
    start, end = day.time[[0, -1]]
    used = useful_neighbours(start, neighbours)
    if not used:
        return day, []
    # In whole pairs of hours, to keep in step with the VTEC maps.
    pair = 2 * day.time_step
    before, after = (
        pair * np.ceil(max(gap, 0) / pair) for gap in (start - used[0].time, used[-1].time - end)
    )
    return replace(day, start=start - before, times=day.times + round((before + after) / day.time_step)), used
