"""Choosing stored profiles by time, place, local time, Kp, retrieval and quality."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta

import numpy as np
import xarray as xr

from tasks.store import Output
from tasks.store.row_table import layout_of
from tasks.store.snapshot import read_snapshot
from tomo_core.products.screening import CONDUCTANCE_RETRIEVAL, CONDUCTANCES, Preset, with_conductances_where
from tomo_core.records.quality import FLAGS, GOOD, Quality

# Rows are filed under the day in their id, and an F2 peak may fall this long before or after that day.
ID_TIME_OFFSET = timedelta(hours=1)
# Where one retrieval is needed and none is named, the first of these that has profiles.
PREFERRED_RETRIEVALS = ("aided", "abel")
_SELECTORS = ("time", "latitude", "longitude", "local_time", "quality")
# Kp comes in thirds, and 4+ may be typed as 4.3.
_KP_ROUNDING = 0.05

Range = tuple[float, float]


@dataclass(frozen=True)
class Selection:
    """Both ends of a range count. Longitude and local time run eastward, so they may wrap.

    Times are UTC. No `retrievals` means all. A profile with any of the `excluded` flags is left out, and so
    is one that fails the `preset`. A range of `kp` leaves out the rows that have none.
    """

    first: datetime | None = None
    last: datetime | None = None
    latitude: Range = (-90, 90)
    longitude: Range = (-180, 180)
    local_time: Range = (0, 24)
    retrievals: tuple[str, ...] = ()
    excluded: int = GOOD
    preset: Preset | None = None
    kp: Range | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        """What the choice reads."""
        return *_SELECTORS, *(self.preset.variables if self.preset else ()), *(["kp"] if self.kp else [])

    def of_any_quality(self) -> "Selection":
        return replace(self, excluded=GOOD, preset=None)

    def for_rays(self) -> "Selection":
        """For what is found in the TEC itself, on which a profile's error bars have no bearing."""
        return replace(self, preset=self.preset and replace(self.preset, limits=()))

    def criteria(self) -> dict[str, str]:
        """In words, all that narrows the choice."""
        ranges = {name: getattr(self, name) for name in ("latitude", "longitude", "local_time", "kp")}
        flags = "all" if self.excluded < 0 else ", ".join(n for n, f in FLAGS.items() if f & self.excluded)
        criteria = {
            "first": self.first and f"{self.first.isoformat()}Z",
            "last": self.last and f"{self.last.isoformat()}Z",
            **{
                n: "{:g} to {:g}".format(*ends) for n, ends in ranges.items() if ends != getattr(Selection, n)
            },
            "retrievals": ", ".join(self.retrievals),
            "excluded_flags": flags,
            "quality": self.preset and f"{self.preset.name} ({self.preset})",
        }
        return {name: text for name, text in criteria.items() if text}

    def caption(self) -> str:
        """The screening and the activity, in a few words for a figure; empty if neither is chosen."""
        parts = self.criteria() | ({"quality": self.preset.name} if self.preset else {})
        labels = {"quality": "quality", "excluded_flags": "without the flags:", "kp": "Kp"}
        return "; ".join(f"{label} {parts[name]}" for name, label in labels.items() if name in parts)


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

    Their other profiles keep their quality flags, and are otherwise NaN. Those of the `variables` that the
    store has never had are left out.
    """
    wanted = None if variables is None else held(output, (*variables, *selection.variables))
    for day in days:
        profiles = output.read_day("profiles", day, wanted, lambda lazy: _narrowed(lazy, selection))
        if profiles is not None and profiles.sizes["occultation"]:
            yield _blanked(profiles, selection)


def held(output: Output, variables: Iterable[str]) -> list[str]:
    """Those that the store of profiles has. It gains a new one only with its next write."""
    store = read_snapshot(output.files, layout_of("profiles"))
    return [name for name in variables if store and name in store.arrays]


def with_others_blank(profiles: xr.Dataset, selection: Selection) -> xr.Dataset:
    """The rows of the selected Kp, with every profile that is not of the selected quality set to NaN."""
    return _blanked(profiles.isel(occultation=within_kp(profiles, selection)), selection)


def selected_rows(profiles: xr.Dataset, selection: Selection) -> xr.Dataset:
    """The same choice among profiles that are already loaded."""
    return _blanked(_narrowed(profiles, selection), selection)


def passing(profiles: xr.Dataset, selection: Selection) -> np.ndarray:
    """By occultation and retrieval: whether there is a profile, and of the selected quality."""
    passed = profiles.quality.values & (int(selection.excluded) | int(Quality.NOT_RETRIEVED)) == 0
    return passed & selection.preset.passes(profiles).values if selection.preset else passed


def within_kp(profiles: xr.Dataset, selection: Selection) -> np.ndarray:
    """By occultation."""
    if selection.kp is None or "kp" not in profiles:
        return np.full(profiles.sizes["occultation"], selection.kp is None)
    kp = profiles.kp.values
    return (kp >= selection.kp[0] - _KP_ROUNDING) & (kp <= selection.kp[1] + _KP_ROUNDING)


def within_times(times: np.ndarray, selection: Selection) -> np.ndarray:
    chosen = ~np.isnat(times)
    if selection.first:
        chosen &= times >= np.datetime64(selection.first)
    if selection.last:
        chosen &= times <= np.datetime64(selection.last)
    return chosen


def _narrowed(profiles: xr.Dataset, selection: Selection) -> xr.Dataset:
    """Reads only what the choice needs, so that the large variables are read only where they are wanted."""
    if (selection.excluded or selection.preset) and any(name in profiles for name in CONDUCTANCES):
        source = _of_retrievals(profiles, [CONDUCTANCE_RETRIEVAL])
        profiles = with_conductances_where(profiles, passing(source, selection).any(axis=1))
    if selection.retrievals:
        profiles = _of_retrievals(profiles, selection.retrievals)
    times, latitude = profiles.time.values, profiles.latitude.values
    chosen = (
        passing(profiles, selection).any(axis=1)
        & within_times(times, selection)
        & (latitude >= selection.latitude[0])
        & (latitude <= selection.latitude[1])
        & within_cycle(profiles.longitude.values, *selection.longitude, 360)
        & within_cycle(profiles.local_time.values, *selection.local_time, 24)
        & within_kp(profiles, selection)
    )
    rows = np.flatnonzero(chosen)
    return profiles.isel(occultation=rows[times[rows].argsort(kind="stable")])


def _of_retrievals(profiles: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    return profiles.isel(retrieval=np.flatnonzero(profiles.retrieval.isin(names)))


def within_cycle(values: np.ndarray, start: float, end: float, period: float) -> np.ndarray:
    width = period if end - start >= period else (end - start) % period
    return (values.astype(float) - start) % period <= width


def _blanked(profiles: xr.Dataset, selection: Selection) -> xr.Dataset:
    passed = passing(profiles, selection)
    for variable in profiles.data_vars.values():
        if variable.dims[:2] == ("occultation", "retrieval") and variable.dtype.kind == "f":
            variable.values[~passed] = np.nan
    return profiles
