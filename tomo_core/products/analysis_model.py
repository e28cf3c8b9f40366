"""The stored analysis as users hold it."""

import logging
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.geometry.ellipsoid import to_cartesian
from tomo_core.geometry.timescales import DAY_S, day_of, from_datetime64
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM, Ionosphere
from tomo_core.models.line_integrals import column_tec, line_tec
from tomo_core.products.analysis_dataset import ALTITUDE_KM, stored_ionosphere
from tomo_core.products.arguments import checked_latitude, utc_seconds

logger = logging.getLogger(__name__)

_AXES = ("time", "latitude", "longitude", "altitude")
NO_PLASMASPHERE = (
    "the stored analysis is of an earlier release and ends at 2,000 km, so VTEC lacks the plasmasphere's "
    "few TECU. Run the day again to add them."
)
_DAYS_IN_MEMORY = 2
# A path has some hundred nodes, so these take about 50 MB.
_PATHS_AT_ONCE = 1000
_POINTS_AT_ONCE = 300 * _PATHS_AT_ONCE
# Beyond the Moon: such a number is in metres.
_HIGHEST_KM = 4e5


class AnalysisModel:
    """The ionosphere of `analysis.zarr`, at any time of its days and up to the GNSS orbit.

    Example::

        model = AnalysisModel(xarray.open_zarr("output/analysis.zarr"))
        model.density("2006-09-15T18:00", -12.0, -76.9, [250, 300, 350])
        model.tec("2006-09-15T18:00", (-12.0, -76.9, 0.5), (10.0, -60.0, 20200.0))

    Times are UTC, as `datetime64`, `datetime`, ISO text or seconds since 1970. Places are geodetic, in
    degrees and km. The arguments broadcast, and a NaN among them gives NaN. A day is read when it is first
    needed, so the store may be of any size. A day of processing version 1 has nothing above 2,000 km, and
    logs a warning when it is asked for more.

    Raises:
        InputError: the dataset is not from `analysis.zarr`; or, from a method, a time is on no stored day.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        is_complete = isinstance(dataset, xr.Dataset) and {"electron_density", "vtec"} <= set(dataset)
        if not is_complete or set(dataset.electron_density.dims) != set(_AXES) or not dataset.time.size:
            raise InputError(
                "This is not an analysis with vtec, and electron_density by time, place and altitude. "
                'Pass xarray.open_zarr("output/analysis.zarr"), whole or with some of its days.'
            )
        self._dataset = dataset
        self._unwarned: set[float] = set()  # days that were read, and end at 2,000 km
        self._times = from_datetime64(dataset.time.values)
        self._days = np.unique(self._times // DAY_S)
        self._ionosphere = lru_cache(_DAYS_IN_MEMORY)(self._read)

    def __repr__(self) -> str:
        return f"<AnalysisModel: {self._extent()}>"

    def __reduce__(self) -> tuple[type["AnalysisModel"], tuple[xr.Dataset]]:
        return AnalysisModel, (self._dataset,)

    def density(self, time: Any, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike) -> Floats:
        """The electron density in m^-3; NaN beyond the GNSS orbit."""
        place = _checked((latitude, longitude, altitude))
        place = *place[:2], np.where(np.asarray(altitude) > GNSS_ALTITUDE_KM, np.nan, altitude)
        return self._by_day(lambda ionosphere, *at: ionosphere.density(*at), _POINTS_AT_ONCE, time, *place)

    def vtec(
        self, time: Any, latitude: ArrayLike, longitude: ArrayLike, top: ArrayLike = GNSS_ALTITUDE_KM
    ) -> Floats:
        """Vertical TEC in TECU, from the ground to `top` km."""
        return self._by_day(column_tec, _PATHS_AT_ONCE, time, *_checked((latitude, longitude, top)))

    def tec(self, time: Any, start: Sequence[ArrayLike], end: Sequence[ArrayLike]) -> Floats:
        """Slant TEC in TECU on the straight line between two points, each (latitude, longitude, altitude).

        NaN where the Earth lies between them. What lies beyond the GNSS orbit adds nothing.
        """

        def along(ionosphere: Ionosphere, time: Floats, *ends: Floats) -> Floats:
            return line_tec(ionosphere, time, to_cartesian(*ends[:3]), to_cartesian(*ends[3:]))

        return self._by_day(along, _PATHS_AT_ONCE, time, *_checked(start), *_checked(end))

    def _by_day(self, function: Callable[..., Floats], at_once: int, time: Any, *others: ArrayLike) -> Floats:
        """`function` takes a day's ionosphere, and flat arrays of times and of the places' coordinates."""
        arguments = np.broadcast_arrays(utc_seconds(time), *(np.asarray(each, float) for each in others))
        flat = np.array([each.ravel() for each in arguments])
        known = np.flatnonzero(np.isfinite(flat).all(axis=0))
        days, result = self._days_of(flat[0, known]), np.full(flat.shape[1], np.nan)
        for day in np.unique(days):
            points = known[days == day]
            for part in np.split(points, range(at_once, points.size, at_once)):
                result[part] = function(self._ionosphere(day), *np.ascontiguousarray(flat[:, part]))
            if day in self._unwarned and flat[3::3, points].max() > ALTITUDE_KM[-1]:
                self._unwarned.remove(day)
                logger.warning("%s: %s", day_of(day * DAY_S), NO_PLASMASPHERE)
        return result.reshape(arguments[0].shape)[()]

    def _days_of(self, time: Floats) -> Floats:
        """Days since 1970. Midnight belongs to the day that it ends, unless the next is stored."""
        days = time // DAY_S
        days -= (time % DAY_S == 0) & ~np.isin(days, self._days)
        if (absent := ~np.isin(days, self._days)).any():
            first = np.datetime64(int(time[absent][0]), "s")
            raise InputError(f"There is no analysis for {first} UTC. The dataset holds {self._extent()}.")
        return days

    def _read(self, day: float) -> Ionosphere:
        rows = np.flatnonzero(self._times // DAY_S == day)
        maps = self._dataset.isel(time=rows[self._times[rows].argsort()])
        if not _is_whole(maps):
            raise InputError(
                f"The dataset holds only a part of the analysis of {day_of(day * DAY_S)}. "
                "Select whole days, with all their places and altitudes."
            )
        maps = maps[[name for name in ("electron_density", "vtec", "total_vtec") if name in maps]].compute()
        if not has_total_vtec(maps):
            self._unwarned.add(day)
        return stored_ionosphere(maps)

    def _extent(self) -> str:
        first, last = (day_of(day * DAY_S) for day in self._days[[0, -1]])
        return f"the day {first}" if first == last else f"{self._days.size} days from {first} to {last}"


def has_total_vtec(maps: xr.Dataset) -> bool:
    """Whether a day's maps reach the GNSS orbit, as those of processing version 1 do not."""
    return "total_vtec" in maps and bool(maps.total_vtec.notnull().all())


def _is_whole(maps: xr.Dataset) -> bool:
    """Whether one day's maps cover the day and the globe in even steps, from the ground up."""
    spans = {"time": DAY_S, "latitude": 180, "longitude": 360}
    axes = {name: maps[name].values for name in spans} | {"time": from_datetime64(maps.time.values)}
    steps = {name: axis.size - (name != "longitude") for name, axis in axes.items()}
    return maps.altitude.size >= ALTITUDE_KM.size and all(
        axis.size > 1 and np.allclose(np.diff(axis), spans[name] / steps[name], rtol=1e-3)
        for name, axis in axes.items()
    )


def _checked(point: Sequence[ArrayLike]) -> tuple[ArrayLike, ArrayLike, ArrayLike]:
    if len(point) != 3:
        raise ValueError("a point is (latitude, longitude, altitude), each a number or an array")
    latitude, longitude, altitude = point
    if (np.asarray(altitude) > _HIGHEST_KM).any():
        raise ValueError("altitudes are in km, not in metres")
    return checked_latitude(latitude), longitude, altitude
