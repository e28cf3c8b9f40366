"""Maps of vertical total electron content (VTEC), and their interpolation in space and time."""

import math
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Flags, Floats
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.timescales import DAY_S, day_start
from tomo_core.kernels.compiling import kernel

FLOOR_TECU = 1.0
_SLAB_DENSITY_PER_TECU = 1e16 / 400e3  # m^-3, in a slab of 400 km
_SUN_DEGREES_PER_S = 360 / DAY_S
_EDGE_DEGREES = 1e-6
# Lets a neighbour count even for a point that lies exactly on a missing value.
_LEAST_WEIGHT = 1e-12

# First node, step and last node of an axis, in degrees.
_Axis = tuple[float, float, float]
# Stretches of time, each with its start and end in UTC seconds.
Hours = tuple[tuple[float, float], ...]


def within(hours: Hours, time: ArrayLike) -> Flags:
    """Whether each time lies in one of the stretches, ends included."""
    time = np.asarray(time, dtype=float)
    inside = np.zeros(time.shape, bool)
    for start, end in hours:
        inside |= (time >= start) & (time <= end)
    return inside


@dataclass(frozen=True, eq=False)
class VtecMap:
    """A series of VTEC maps on one regular grid.

    `time` (UTC seconds), `latitude` and `longitude` (degrees) ascend. `vtec_tecu` and `rms_tecu` have the
    shape (time, latitude, longitude), with NaN for missing values. `centre` is who made the maps, and
    `is_model` tells a model, such as Klobuchar's, from measurements. Outside `hours`, if they are given,
    there is no VTEC.
    """

    time: Floats = field(repr=False)
    latitude: Floats = field(repr=False)
    longitude: Floats = field(repr=False)
    vtec_tecu: Floats = field(repr=False)
    rms_tecu: Floats | None = field(default=None, repr=False)
    centre: str = ""
    is_model: bool = False
    hours: Hours | None = None

    def __post_init__(self) -> None:
        shape = (len(self.time), len(self.latitude), len(self.longitude))
        if any(maps is not None and maps.shape != shape for maps in (self.vtec_tecu, self.rms_tecu)):
            raise ValueError(f"the maps must have the shape (time, latitude, longitude), here {shape}")
        if not len(self.time) or not np.all(np.diff(self.time) > 0):
            raise ValueError("there must be at least one map, and times must ascend")
        for steps in (np.diff(self.latitude), np.diff(self.longitude)):
            if not len(steps) or steps[0] <= 0 or not np.allclose(steps, steps[0], rtol=1e-4):
                raise ValueError("latitudes and longitudes must each ascend in one or more equal steps")

    def at(self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """VTEC in TECU. The arguments broadcast.

        Each of the two maps around `time` is read bilinearly at longitude + 15 deg/h x (time - map time),
        so that it turns with the Sun; before the first map and after the last, the nearest turns alone.
        Regional maps are not turned, which would carry points off their edge. Missing neighbours are left
        out. The result is NaN where all are missing, outside a regional grid and outside `hours`.
        """
        vtec = self._at(time, latitude, longitude)
        return vtec if self._serves(time) else np.where(within(self.hours or (), time), vtec, np.nan)

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        """A guide for inversions: VTEC of at least 1 TECU over a 400 km slab, in m^-3 at every height."""
        if not self._serves(time):
            raise NotRetrievable("no VTEC map covers its time")
        vtec = np.maximum(self._at(time, latitude, longitude), FLOOR_TECU)
        return vtec * np.full(np.shape(altitude), _SLAB_DENSITY_PER_TECU)

    def covers(self, day: date) -> bool:
        """Whether the maps belong to `day`, rather than just touch it at midnight."""
        start, first, last = day_start(day), self.time[0], self.time[-1]
        return bool(first < start + DAY_S and (last > start or first == start))

    def _at(self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """As `at`, whatever the `hours`."""
        points = np.empty((3, *np.broadcast(time, latitude, longitude).shape))
        points[0], points[1], points[2] = time, latitude, longitude
        times, latitudes, longitudes = points.reshape(3, -1)
        return _interpolate(times, latitudes, longitudes, *self._grid).reshape(points.shape[1:])

    def _serves(self, time: ArrayLike) -> bool:
        return self.hours is None or bool((within(self.hours, time) | np.isnan(time)).all())

    @cached_property
    def _grid(self) -> tuple[Floats, Floats, _Axis, _Axis, bool]:
        """The kernel's view: maps closed around the globe, with one more row for each pole."""
        maps, rows, columns = (
            np.asarray(self.vtec_tecu, dtype=float),
            _axis(self.latitude),
            _axis(self.longitude),
        )
        west, step, east = columns
        if abs(east + step - west - 360) < step / 100:
            maps, east = np.concatenate([maps, maps[..., :1]], axis=2), west + 360
        is_global = east - west > 360 - step / 100
        maps = np.concatenate([_pole(maps[:, :1]), maps, _pole(maps[:, -1:])], axis=1)
        return (
            np.ascontiguousarray(maps),
            np.array(self.time, dtype=float),
            rows,
            (west, step, east),
            is_global,
        )


def _axis(nodes: Floats) -> _Axis:
    return float(nodes[0]), float(nodes[-1] - nodes[0]) / (len(nodes) - 1), float(nodes[-1])


def _pole(ring: Floats) -> Floats:
    """A pole has one value from every side: the mean of the ring around it."""
    mean = np.ma.masked_invalid(ring[..., :-1]).mean(axis=2, keepdims=True).filled(np.nan)
    return np.broadcast_to(mean, ring.shape)


@kernel
def _row(latitude: float, rows: _Axis, count: int, is_global: bool) -> float:
    """The fractional row among `count`, of which the first and last are the poles; NaN off the grid."""
    south, step, north = rows
    if south - _EDGE_DEGREES <= latitude <= north + _EDGE_DEGREES:
        return min(max(1 + (latitude - south) / step, 1.0), count - 2.0)
    if is_global and -90 <= latitude < south <= -90 + 2 * step:
        return (latitude + 90) / (south + 90)
    if is_global and 90 - 2 * step <= north < latitude <= 90:
        return count - 2 + (latitude - north) / (90 - north)
    return math.nan


@kernel
def _column(longitude: float, columns: _Axis, is_global: bool) -> float:
    """The fractional column; NaN off the grid."""
    west, step, east = columns
    offset = longitude - west
    offset -= 360 * np.floor((offset + _EDGE_DEGREES) / 360)
    if offset <= (360 if is_global else east - west) + _EDGE_DEGREES:
        return max(offset, 0.0) / step
    return math.nan


@kernel
def _interpolate(
    time: Floats,
    latitude: Floats,
    longitude: Floats,
    maps: Floats,
    epochs: Floats,
    rows: _Axis,
    columns: _Axis,
    is_global: bool,
) -> Floats:
    vtec = np.full(time.size, np.nan)
    turning = _SUN_DEGREES_PER_S if is_global else 0.0
    before, last = 0, epochs.size - 1
    for point in range(time.size):
        now, y = time[point], _row(latitude[point], rows, maps.shape[1], is_global)
        if math.isnan(y):
            continue
        # Points along a ray share their maps, so the search starts from the last answer.
        while before > 0 and now < epochs[before]:
            before -= 1
        while before < last and now >= epochs[before + 1]:
            before += 1
        after = before + 1 if before < last and now >= epochs[0] else before
        late = (now - epochs[before]) / (epochs[after] - epochs[before]) if after > before else 0.0
        row = min(int(y), maps.shape[1] - (2 if latitude[point] > rows[2] and is_global else 3))
        total, weights = 0.0, 0.0
        for epoch in range(before, after + 1):
            x = _column(longitude[point] + turning * (now - epochs[epoch]), columns, is_global)
            if math.isnan(x):
                continue
            column, share = min(int(x), maps.shape[2] - 2), 1 - late if epoch == before else late
            for up, right in ((0, 0), (0, 1), (1, 0), (1, 1)):
                value = maps[epoch, row + up, column + right]
                if not math.isnan(value):
                    weight = share * abs(1 - up - (y - row)) * abs(1 - right - (x - column)) + _LEAST_WEIGHT
                    total += weight * value
                    weights += weight
        vtec[point] = total / weights
    return vtec
