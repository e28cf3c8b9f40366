"""An ionosonde's soundings, screened and merged into one F2 peak an hour, weighted by confidence."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.formats.stations import at_sweep_end
from tomo_core.geometry.timescales import DAY_S, HOUR_S, day_start, from_datetime64, to_datetime64
from tomo_core.records.reference import Station

# Beyond these, in MHz and km, a value is not of an F2 layer.
_LIMITS = {"fof2": (0.5, 25.0), "hmf2": (160.0, 700.0)}
# The relative error of scaling, at these confidence scores; 999 is manual. Those of foF2 follow the scatter
# between successive ionograms at Millstone Hill and Jicamarca on two days. Those of hmF2 are assumed.
_SCORES = (0, 100, 999)
_SCALING_ERRORS = {"fof2": (0.13, 0.03, 0.01), "hmf2": (0.15, 0.05, 0.03)}
_SCORE_IF_UNKNOWN = 50
# What does not average out, relative: structure finer than the grid, and the valley that hmF2 assumes.
_LASTING_ERRORS = {"fof2": 0.025, "hmf2": 0.03}
# Successive ionograms mislead the scaler alike, so an hour's count for no more than this many.
_INDEPENDENT_SOUNDINGS = 2
# A sweep's end is judged over whole days, and the half days beside them.
_CONTEXT_S = np.array([-1.5, 2.5]) * DAY_S


@dataclass(frozen=True, eq=False, repr=False)
class HourlyPeaks:
    """A station on one day.

    `fof2` (MHz) and `hmf2` (km) each have a row an hour: UTC seconds, the value, and its relative error.
    """

    code: str
    latitude: float
    longitude: float
    fof2: Floats
    hmf2: Floats

    def as_text(self) -> str:
        """All that the analysis takes from the station, without the last digits, which vary by processor."""
        return str([self.latitude, self.longitude, self.fof2.round(3).tolist(), self.hmf2.round(3).tolist()])


def hourly_peaks(station: Station, day: date) -> HourlyPeaks | None:
    """The weighted median around each full hour from 0 to 24 UTC; None if no sounding is usable.

    A median drops a single wrong scaling. Values stuck at the end of the sweep are left out first.
    """
    first, last = to_datetime64(day_start(day) + _CONTEXT_S)
    soundings = station.soundings.loc[first:last]
    time = from_datetime64(soundings.index.to_numpy())
    hour = np.floor((time - day_start(day)) / HOUR_S + 0.5)
    score = soundings["confidence"].where(soundings["confidence"] >= 0, _SCORE_IF_UNKNOWN).to_numpy(float)
    is_sound = {name: soundings[name].between(*limits).to_numpy() for name, limits in _LIMITS.items()}
    # hmF2 comes from the same trace as foF2, and is wrong where that is.
    is_misread = soundings["fof2"].notna().to_numpy() & ~is_sound["fof2"]
    is_misread |= at_sweep_end(soundings["fof2"].where(is_sound["fof2"]))
    tables = {}
    for name, errors in _SCALING_ERRORS.items():
        used = is_sound[name] & ~is_misread & (hour >= 0) & (hour <= 24)
        values, weights = soundings[name].to_numpy(float), np.interp(score, _SCORES, errors) ** -2.0
        hours = (used & (hour == each) for each in np.unique(hour[used]))
        rows = [_merged(time[part], values[part], weights[part], _LASTING_ERRORS[name]) for part in hours]
        tables[name] = np.reshape(rows, (-1, 3))
    if not any(table.size for table in tables.values()):
        return None
    return HourlyPeaks(station.code, station.latitude, station.longitude, **tables)


def _merged(
    time: Floats, values: Floats, weights: Floats, lasting_error: float
) -> tuple[float, float, float]:
    """Where the values rise or fall steadily, their median is the value at the median time."""
    variance = 1 / np.sort(weights)[-_INDEPENDENT_SOUNDINGS:].sum()
    return _median(time, weights), _median(values, weights), float(np.sqrt(variance + lasting_error**2))


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(weights.sum() / 2, below, values[order]))
