"""Choosing stored profiles by time, place, local time, retrieval and quality."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np
import xarray as xr

from tasks.store import Output
from tomo_core.products.profile_places import COLUMN_VARIABLES
from tomo_core.records.quality import GOOD, Quality

# Rows are filed under the day in their id, and an F2 peak may fall this long before or after that day.
ID_TIME_OFFSET = timedelta(hours=1)
# Where one retrieval is needed and none is named, the first of these that has profiles.
PREFERRED_RETRIEVALS = ("aided", "abel")
_SELECTORS = ("time", "latitude", "longitude", "local_time", "quality")

Range = tuple[float, float]


@dataclass(frozen=True)
class Selection:
    """Both ends of a range count. Longitude and local time run eastward, so they may wrap.

    Times are UTC. No `retrievals` means all. A profile with any of the `excluded` flags is left out.
    """

    first: datetime | None = None
    last: datetime | None = None
    latitude: Range = (-90, 90)
    longitude: Range = (-180, 180)
    local_time: Range = (0, 24)
    retrievals: tuple[str, ...] = ()
    excluded: int = GOOD


def stored_days(output: Output, selection: Selection) -> list[date]:
    """The days that may hold a selected occultation."""
    return [
        day
        for day in output.stored_days("profiles")
        if (selection.last is None or datetime.combine(day, time.min) - ID_TIME_OFFSET <= selection.last)
        and (selection.first is None or datetime.combine(day, time.max) + ID_TIME_OFFSET >= selection.first)
    ]


def is_simulated(output: Output, days: Iterable[date]) -> bool:
    """Whether any of the days was made from simulated files."""
    return any(record and record.counts.get("simulated") for record in map(output.record, days))


def selected_profiles(
    output: Output, days: Iterable[date], selection: Selection, variables: Sequence[str] | None = None
) -> Iterator[xr.Dataset]:
    """Each day's occultations that have a selected profile, in order of time.

    Their other profiles keep their quality flags, and are otherwise NaN.
    """
    wanted = None if variables is None else [*variables, *_SELECTORS]
    if wanted and set(COLUMN_VARIABLES) <= set(wanted):
        store = output.open("profiles")
        # A store that no run of this release has written to has neither columns nor their places.
        if store is not None and COLUMN_VARIABLES[0] not in store:
            wanted = [name for name in wanted if name not in COLUMN_VARIABLES]
    for day in days:
        profiles = output.read_day("profiles", day, wanted, lambda lazy: _narrowed(lazy, selection))
        if profiles is not None and profiles.sizes["occultation"]:
            yield _blanked(profiles, selection)


def select(profiles: xr.Dataset, selection: Selection) -> xr.Dataset:
    """The same choice among profiles that are already loaded."""
    return _blanked(_narrowed(profiles, selection), selection)


def passing(profiles: xr.Dataset, selection: Selection) -> np.ndarray:
    """By occultation and retrieval: whether there is a profile, and of the selected quality."""
    return profiles.quality.values & (int(selection.excluded) | int(Quality.NOT_RETRIEVED)) == 0


def _narrowed(profiles: xr.Dataset, selection: Selection) -> xr.Dataset:
    """Reads only `_SELECTORS`, so that the large variables are read only where they are wanted."""
    if selection.retrievals:
        profiles = profiles.isel(retrieval=np.flatnonzero(profiles.retrieval.isin(selection.retrievals)))
    times, latitude = profiles.time.values, profiles.latitude.values
    chosen = (
        passing(profiles, selection).any(axis=1)
        & (latitude >= selection.latitude[0])
        & (latitude <= selection.latitude[1])
        & within_cycle(profiles.longitude.values, *selection.longitude, 360)
        & within_cycle(profiles.local_time.values, *selection.local_time, 24)
    )
    if selection.first:
        chosen &= times >= np.datetime64(selection.first)
    if selection.last:
        chosen &= times <= np.datetime64(selection.last)
    rows = np.flatnonzero(chosen)
    return profiles.isel(occultation=rows[times[rows].argsort(kind="stable")])


def within_cycle(values: np.ndarray, start: float, end: float, period: float) -> np.ndarray:
    width = period if end - start >= period else (end - start) % period
    return (values.astype(float) - start) % period <= width


def _blanked(profiles: xr.Dataset, selection: Selection) -> xr.Dataset:
    passed = passing(profiles, selection)
    for variable in profiles.data_vars.values():
        if variable.dims[:2] == ("occultation", "retrieval") and variable.dtype.kind == "f":
            variable.values[~passed] = np.nan
    return profiles
