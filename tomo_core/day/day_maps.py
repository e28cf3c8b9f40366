"""The day's VTEC maps, joined from as many files as it takes to cover its hours."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from tomo_core.arrays import Flags, Floats
from tomo_core.errors import InputError, OtherDays
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.formats.ionex import MAX_VALUES, read_ionex
from tomo_core.formats.names import is_forecast, product_of
from tomo_core.geometry.timescales import DAY_S, HOUR_S, day_of, day_start
from tomo_core.models.vtec import Hours, VtecMap, within

# A file serves for one of its own intervals beyond its ends, within these bounds. Whole days of some centres
# run from 01:00 to 23:00, or end at 22:00.
_REACH_S = (HOUR_S, 2 * HOUR_S)
# One lost map is bridged. A longer gap is not covered.
_LONGEST_GAP_INTERVALS = 2
# Fitted maps dip a little below zero, and the greatest storms reach about 350 TECU.
_POSSIBLE_TECU = (-20.0, 600.0)
_POSSIBLE_RANGE = "from {:g} to {:g} TECU".format(*_POSSIBLE_TECU)
_MINUTE_S = 60


@dataclass(frozen=True)
class DayMaps:
    """`names` are the files that `vtec` is made of. Without any, `rejected` says why of each file."""

    vtec: VtecMap | None
    names: list[str]
    warnings: list[str]
    rejected: list[Rejection]


def day_maps(files: Sequence[InputFile | Rejection], day: date) -> DayMaps:
    """Each hour comes from the first of `files` that covers it, and an hour that none covers has no VTEC.

    Files named for another day come last, since a search for one day would not find them.
    """
    series = _Series(day)
    damaged: list[Rejection] = []
    elsewhen: list[Rejection] = []
    for file in sorted(files, key=lambda file: _is_of_another_day(file, day)):
        if not series.wants(file):
            continue
        try:
            if isinstance(file, Rejection):
                raise InputError(file.reason)
            series.add(file.name, read_ionex(file.content))
        except InputError as error:
            is_elsewhen = isinstance(error, OtherDays) or _is_of_another_day(file, day)
            (elsewhen if is_elsewhen else damaged).append(Rejection(file.name, str(error)))
    if series.vtec is None:
        return DayMaps(None, [], [], damaged + elsewhen)
    names = list(series.used)
    warnings = series.warnings() + [
        f"The VTEC map {each.name} cannot be used, so {day} has those of {_listed(names)}."
        for each in damaged[:1]
    ]
    return DayMaps(replace(series.vtec, hours=series.served), names, warnings, damaged)


def _is_of_another_day(file: InputFile | Rejection, day: date) -> bool:
    return isinstance(file, InputFile) and file.filed_under not in (None, day)


@dataclass
class _Series:
    """`spanned` are the hours between a file's own maps, and `served` adds the reach beyond them."""

    day: date
    vtec: VtecMap | None = None
    used: dict[str, bool] = field(default_factory=dict)  # by name: whether it is a model
    notes: list[str] = field(default_factory=list)
    spanned: Hours = ()
    served: Hours = ()

    @property
    def minutes(self) -> Floats:
        return day_start(self.day) + np.arange(_MINUTE_S / 2, DAY_S, _MINUTE_S)

    def wants(self, file: InputFile | Rejection) -> bool:
        """Another product only fills a lack. The same one is joined on wherever it adds a map."""
        is_same = product_of(file.name) in map(product_of, self.used)
        hours = self.spanned if is_same and not _is_of_another_day(file, self.day) else self.served
        return not within(hours, self.minutes).all()

    def add(self, name: str, maps: VtecMap) -> None:
        impossible = (maps.vtec_tecu < _POSSIBLE_TECU[0]) | (maps.vtec_tecu > _POSSIBLE_TECU[1])
        maps = replace(maps, vtec_tecu=np.where(impossible, np.nan, maps.vtec_tecu))
        if not (has_values := np.array([np.isfinite(each).any() for each in maps.vtec_tecu])).any():
            raise InputError(f"it holds no value {_POSSIBLE_RANGE}")
        maps = _epochs(maps, has_values)
        if not maps.covers(self.day):
            raise OtherDays(f"its maps are of {day_of(maps.time[0])}, not {self.day}")
        is_near = np.abs(maps.time - day_start(self.day) - DAY_S / 2) <= DAY_S / 2 + _REACH_S[1]
        is_new = ~within(self.spanned, maps.time) & is_near
        # A model fills no gap between measurements, since it would pass for one.
        if self.vtec and (not is_new.any() or maps.is_model != self.vtec.is_model):
            return
        self.vtec = _joined(self.vtec, _epochs(maps, is_new)) if self.vtec else maps
        self.used[name] = maps.is_model
        if impossible.any():
            self.notes.append(f"{name}: {impossible.sum():,} values left out that are not {_POSSIBLE_RANGE}.")
        interval = float(np.median(np.diff(maps.time))) if maps.time.size > 1 else _REACH_S[1]
        runs = np.split(maps.time, np.flatnonzero(np.diff(maps.time) > _LONGEST_GAP_INTERVALS * interval) + 1)
        reach = float(np.clip(interval, *_REACH_S))
        self.spanned += tuple((float(run[0]), float(run[-1])) for run in runs)
        self.served += tuple((float(run[0]) - reach, float(run[-1]) + reach) for run in runs)

    def warnings(self) -> list[str]:
        warnings = self.notes + [
            f"The VTEC map {name} is a {'model' if is_model else 'forecast'}, not a measurement: "
            "its gradients are poor."
            for name, is_model in self.used.items()
            if is_model or is_forecast(name)
        ]
        if len(set(map(product_of, self.used))) > 1:
            warnings.append(f"No one product covers {self.day}: its VTEC is from {_listed(list(self.used))}.")
        if not (is_served := within(self.served, self.minutes)).all():
            warnings.append(
                f"The VTEC maps cover {is_served.sum() / 60:.3g} of the 24 hours of {self.day}. "
                f"There is no VTEC at {_clock_times(~is_served)} UT."
            )
        return warnings


def _epochs(maps: VtecMap, keep: Flags) -> VtecMap:
    if keep.all():
        return maps
    rms = None if maps.rms_tecu is None else maps.rms_tecu[keep]
    return replace(maps, time=maps.time[keep], vtec_tecu=maps.vtec_tecu[keep], rms_tecu=rms)


def _joined(first: VtecMap, more: VtecMap) -> VtecMap:
    """On a grid that loses no detail of either. RMS maps are kept only if both have them on one grid."""
    time = np.concatenate([first.time, more.time])
    latitude = _common_axis(first.latitude, more.latitude)
    longitude = _common_axis(first.longitude, more.longitude)
    if time.size * latitude.size * longitude.size > MAX_VALUES:
        raise InputError(f"with it, the day's maps would hold more than the limit of {MAX_VALUES:,} values")
    order, (one, other) = np.argsort(time), (_on_grid(maps, latitude, longitude) for maps in (first, more))
    vtec, rms = np.concatenate([one.vtec_tecu, other.vtec_tecu])[order], None
    if one.rms_tecu is not None and other.rms_tecu is not None:
        rms = np.concatenate([one.rms_tecu, other.rms_tecu])[order]
    return replace(one, time=time[order], vtec_tecu=vtec, rms_tecu=rms)


def _common_axis(one: Floats, other: Floats) -> Floats:
    """The reach of both, but once around the globe at most, in the finer of their steps."""
    if np.array_equal(one, other):
        return one
    step, start = min(one[1] - one[0], other[1] - other[0]), min(one[0], other[0])
    span = min(max(one[-1], other[-1]) - start, 360.0)
    return np.linspace(start, start + span, round(span / step) + 1)


def _on_grid(maps: VtecMap, latitude: Floats, longitude: Floats) -> VtecMap:
    if np.array_equal(maps.latitude, latitude) and np.array_equal(maps.longitude, longitude):
        return maps
    # One epoch at a time, so that no map takes values from the next where it has none.
    singles = (_epochs(maps, maps.time == epoch) for epoch in maps.time)
    vtec = np.array([single.at(single.time, latitude[:, None], longitude) for single in singles])
    return replace(maps, latitude=latitude, longitude=longitude, vtec_tecu=vtec, rms_tecu=None)


def _clock_times(by_minute: Flags) -> str:
    """The runs of true minutes, as in "03:00-10:00, 14:00-24:00"."""
    edges = np.flatnonzero(np.diff(by_minute, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join("-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in run) for run in edges)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
