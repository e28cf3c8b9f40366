"""The stored analysis as users hold it."""

import logging
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.geometry.ellipsoid import to_cartesian
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.timescales import DAY_S, day_of, from_datetime64
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM, Ionosphere, column_tec, line_tec, plasma_frequency
from tomo_core.products.analysis_dataset import ALTITUDE_KM, stored_ionosphere
from tomo_core.products.arguments import checked_altitude, checked_latitude, utc_seconds

logger = logging.getLogger(__name__)

_AXES = ("time", "latitude", "longitude", "altitude")
NO_PLASMASPHERE = (
    "the stored analysis is of an earlier release and ends at 2,000 km, so VTEC lacks the plasmasphere's "
    "few TECU. Run the day again to add them."
)
_PEAK = ["nmf2", "hmf2", "nmf2_uncertainty", "hmf2_uncertainty"]
_DAYS_IN_MEMORY = 2
# A path has some hundred nodes, so these take about 50 MB.
_PATHS_AT_ONCE = 1000
_POINTS_AT_ONCE = 300 * _PATHS_AT_ONCE
# A line may end as far away as the Moon.
_FARTHEST_KM = 4e5


class F2Peak(NamedTuple):
    """NmF2 in m^-3, hmF2 in km and foF2 in MHz, and the one-sigma error of each."""

    nmf2: Floats
    hmf2: Floats
    fof2: Floats
    nmf2_uncertainty: Floats
    hmf2_uncertainty: Floats
    fof2_uncertainty: Floats


class AnalysisModel:
    """The ionosphere of `analysis.zarr`, at any time of its days and up to the GNSS orbit.

    Example::

        model = AnalysisModel(xarray.open_zarr("output/analysis.zarr"))
        model.density("2006-09-15T18:00", -12.0, -76.9, [250, 300, 350])
        model.f2_peak("2006-09-15T18:00", -12.0, -76.9).fof2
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
        self._peak_maps = lru_cache(_DAYS_IN_MEMORY)(self._read_peaks)

    def __repr__(self) -> str:
        return f"<AnalysisModel: {self._extent()}>"

    def __reduce__(self) -> tuple[type["AnalysisModel"], tuple[xr.Dataset]]:
        return AnalysisModel, (self._dataset,)

    def density(self, time: Any, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike) -> Floats:
        """The electron density in m^-3; NaN beyond the GNSS orbit."""
        altitude = np.where(np.asarray(checked_altitude(altitude)) > GNSS_ALTITUDE_KM, np.nan, altitude)
        place = checked_latitude(latitude), longitude, altitude
        return self._in_space(lambda ionosphere, *at: ionosphere.density(*at), _POINTS_AT_ONCE, time, *place)

    def f2_peak(self, time: Any, latitude: ArrayLike, longitude: ArrayLike) -> F2Peak:
        """The F2 peak, as a named tuple of `nmf2` (m^-3), `hmf2` (km) and `fof2` (MHz), and of their
        one-sigma errors: `nmf2_uncertainty`, `hmf2_uncertainty` and `fof2_uncertainty`.

        The errors are NaN, and a warning is logged, on a day that was stored without them.
        """

        def at(day: float, *where: Floats) -> Floats:
            grid, maps = self._peak_maps(day)
            return grid.interpolate(maps, *where)

        place = checked_latitude(latitude), longitude
        values = self._by_day(at, _POINTS_AT_ONCE, time, *place, each=(len(_PEAK),))
        log_nmf2, hmf2, share, hmf2_error = np.moveaxis(values, -1, 0)
        nmf2 = np.exp(log_nmf2)
        fof2 = plasma_frequency(nmf2)
        return F2Peak(nmf2, hmf2, fof2, share * nmf2, hmf2_error, share * fof2 / 2)

    def vtec(
        self, time: Any, latitude: ArrayLike, longitude: ArrayLike, top: ArrayLike = GNSS_ALTITUDE_KM
    ) -> Floats:
        """Vertical TEC in TECU, from the ground to `top` km."""
        place = checked_latitude(latitude), longitude, checked_altitude(top)
        return self._in_space(column_tec, _PATHS_AT_ONCE, time, *place)

    def tec(self, time: Any, start: Sequence[ArrayLike], end: Sequence[ArrayLike]) -> Floats:
        """Slant TEC in TECU on the straight line between two points, each (latitude, longitude, altitude).

        NaN where the Earth lies between them. What lies beyond the GNSS orbit adds nothing.
        """

        def along(ionosphere: Ionosphere, time: Floats, *ends: Floats) -> Floats:
            return line_tec(ionosphere, time, to_cartesian(*ends[:3]), to_cartesian(*ends[3:]))

        return self._in_space(along, _PATHS_AT_ONCE, time, *_checked_end(start), *_checked_end(end))

    def _in_space(
        self, function: Callable[..., Floats], at_once: int, time: Any, *points: ArrayLike
    ) -> Floats:
        """`function` takes a day's ionosphere, and flat arrays of times and of the points' coordinates."""

        def on(day: float, *where: Floats) -> Floats:
            ionosphere = self._ionosphere(day)
            if day in self._unwarned and np.max(where[3::3]) > ALTITUDE_KM[-1]:
                self._unwarned.remove(day)
                logger.warning("%s: %s", day_of(day * DAY_S), NO_PLASMASPHERE)
            return function(ionosphere, *where)

        return self._by_day(on, at_once, time, *points)

    def _by_day(
        self,
        function: Callable[..., Floats],
        at_once: int,
        time: Any,
        *others: ArrayLike,
        each: tuple[int, ...] = (),
    ) -> Floats:
        """`function` takes a day and flat arrays of the arguments. A point's result has the shape `each`."""
        arguments = np.broadcast_arrays(utc_seconds(time), *(np.asarray(other, float) for other in others))
        flat = np.array([argument.ravel() for argument in arguments])
        known = np.flatnonzero(np.isfinite(flat).all(axis=0))
        days, result = self._days_of(flat[0, known]), np.full((flat.shape[1], *each), np.nan)
        for day in np.unique(days):
            points = known[days == day]
            for part in np.split(points, range(at_once, points.size, at_once)):
                result[part] = function(day, *np.ascontiguousarray(flat[:, part]))
        return result.reshape((*arguments[0].shape, *each))[()]

    def _days_of(self, time: Floats) -> Floats:
        """Days since 1970. Midnight belongs to the day that it ends, unless the next is stored."""
        days = time // DAY_S
        days -= (time % DAY_S == 0) & ~np.isin(days, self._days)
        if (absent := ~np.isin(days, self._days)).any():
            first = np.datetime64(int(time[absent][0]), "s")
            raise InputError(f"There is no analysis for {first} UTC. The dataset holds {self._extent()}.")
        return days

    def _whole_day(self, day: float) -> xr.Dataset:
        rows = np.flatnonzero(self._times // DAY_S == day)
        maps = self._dataset.isel(time=rows[self._times[rows].argsort()])
        if not _is_whole(maps):
            raise InputError(
                f"The dataset holds only a part of the analysis of {day_of(day * DAY_S)}. "
                "Select whole days, with all their places and altitudes."
            )
        return maps

    def _read(self, day: float) -> Ionosphere:
        maps = self._whole_day(day)
        maps = maps[[name for name in ("electron_density", "vtec", "total_vtec") if name in maps]].compute()
        if not has_total_vtec(maps):
            self._unwarned.add(day)
        return stored_ionosphere(maps)

    def _read_peaks(self, day: float) -> tuple[GlobalGrid, Floats]:
        """The components are ln NmF2, hmF2, the error of NmF2 as a share of it, and that of hmF2."""
        maps = self._whole_day(day)
        if not {"nmf2", "hmf2"} <= set(maps):
            raise InputError("The dataset lacks nmf2 or hmf2. Pass analysis.zarr with all its variables.")
        nmf2, hmf2, nmf2_error, hmf2_error = (
            maps.get(name, maps.nmf2 * np.nan).transpose(*_AXES[:3]).values for name in _PEAK
        )
        if np.isnan(nmf2_error).any() or np.isnan(hmf2_error).any():
            logger.warning(
                "%s: the stored analysis has no errors of the F2 peak. Run the day again to add them.",
                day_of(day * DAY_S),
            )
        times, latitudes, longitudes = nmf2.shape
        grid = GlobalGrid(180 / (latitudes - 1), 360 / longitudes, day * DAY_S, DAY_S / (times - 1), times)
        return grid, np.stack([np.log(nmf2), hmf2, nmf2_error / nmf2, hmf2_error], -1)

    def _extent(self) -> str:
        first, last = (day_of(day * DAY_S) for day in self._days[[0, -1]])
        return f"the day {first}" if first == last else f"{self._days.size} days from {first} to {last}"


def has_total_vtec(maps: xr.Dataset) -> bool:
    """Whether a day's maps reach the GNSS orbit, as those of processing version 1 do not."""
    return has_values(maps, "total_vtec")


def has_values(maps: xr.Dataset, name: str) -> bool:
    """Whether a day's maps hold a variable, which is absent or NaN if the day was stored before it came."""
    return name in maps and bool(maps[name].notnull().all())


def _is_whole(maps: xr.Dataset) -> bool:
    """Whether one day's maps cover the day and the globe in even steps, from the ground up."""
    spans = {"time": DAY_S, "latitude": 180, "longitude": 360}
    axes = {name: maps[name].values for name in spans} | {"time": from_datetime64(maps.time.values)}
    steps = {name: axis.size - (name != "longitude") for name, axis in axes.items()}
    return maps.altitude.size >= ALTITUDE_KM.size and all(
        axis.size > 1 and np.allclose(np.diff(axis), spans[name] / steps[name], rtol=1e-3)
        for name, axis in axes.items()
    )


def _checked_end(point: Sequence[ArrayLike]) -> tuple[ArrayLike, ArrayLike, ArrayLike]:
    if len(point) != 3:
        raise ValueError("a point is (latitude, longitude, altitude), each a number or an array")
    latitude, longitude, altitude = point
    return checked_latitude(latitude), longitude, checked_altitude(altitude, _FARTHEST_KM)
