"""Interpolation on regular global grids of (time, latitude, longitude)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.kernels.compiling import kernel
from tomo_core.kernels.lanes import load, store, zeros


@dataclass(frozen=True)
class GlobalGrid:
    """Latitudes from pole to pole, and longitudes from -180 once around the globe.

    A field on it has the shape (time, latitude, longitude, components). Times beyond the ends take the
    end's values.
    """

    latitude_step: float
    longitude_step: float
    start: float = 0.0
    time_step: float = 3600.0
    times: int = 1

    @property
    def time(self) -> Floats:
        return self.start + self.time_step * np.arange(self.times)

    @property
    def latitude(self) -> Floats:
        return np.linspace(-90, 90, round(180 / self.latitude_step) + 1)

    @property
    def longitude(self) -> Floats:
        return np.linspace(-180, 180, round(360 / self.longitude_step), endpoint=False)

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.times, self.latitude.size, self.longitude.size

    def mesh(self) -> tuple[Floats, Floats]:
        """The latitude and longitude of every node of one map."""
        latitude, longitude = np.meshgrid(self.latitude, self.longitude, indexing="ij")
        return latitude, longitude

    def locate(self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """Fractional indices into the grid, on a new last axis."""
        places = np.empty((3, *np.broadcast(time, latitude, longitude).shape))
        places[0], places[1], places[2] = time, latitude, longitude
        steps = float(self.time_step), float(self.latitude_step), float(self.longitude_step)
        return _locate(places.reshape(3, -1), float(self.start), steps).reshape(*places.shape[1:], 3)

    def interpolate(
        self, field: Floats, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike
    ) -> Floats:
        """The field's components at the given points, on a new last axis."""
        return sample(field, self.locate(time, latitude, longitude))


def sample(field: Floats, indices: Floats) -> Floats:
    """Trilinear interpolation at the fractional indices from `GlobalGrid.locate`."""
    values = _sample(np.ascontiguousarray(field, np.float32), indices.reshape(-1, 3))
    return values.reshape(*indices.shape[:-1], field.shape[-1])


def sample_between(field: Floats, indices: Floats, component: Floats) -> Floats:
    """Like `sample`, for one fractional component a point: for fields whose components are levels."""
    field = np.ascontiguousarray(field, np.float32)
    return _sample_between(field, indices.reshape(-1, 3), np.ravel(component)).reshape(component.shape)


@kernel
def _locate(places: Floats, start: float, steps: tuple[float, float, float]) -> Floats:
    indices = np.empty((places.shape[1], 3), np.float32)
    for point in range(len(indices)):
        turns = (places[2, point] + 180) / 360
        indices[point, 0] = (places[0, point] - start) / steps[0]
        indices[point, 1] = (places[1, point] + 90) / steps[1]
        indices[point, 2] = (turns - np.floor(turns)) * 360 / steps[2]
    return indices


@kernel
def _bracket(index: Any, size: int, periodic: bool) -> tuple[int, int, np.float32]:
    """The two nodes around a fractional index, and the weight of the second; NaN for a NaN index."""
    if np.isnan(index):
        return 0, 0, np.float32(np.nan)
    index = min(max(index, np.float32(0)), np.float32(size if periodic else size - 1))
    first = min(int(index), size - 1)
    second = first + 1 if first + 1 < size else (0 if periodic else first)
    return first, second, np.float32(index) - np.float32(first)


@kernel
def _corners(
    indices: Floats, point: int, shape: tuple[int, ...]
) -> tuple[tuple[int, ...], tuple[np.float32, ...]]:
    """The eight nodes around a point, as rows of the flattened grid, and their weights."""
    t0, t1, late = _bracket(indices[point, 0], shape[0], False)
    y0, y1, north = _bracket(indices[point, 1], shape[1], False)
    x0, x1, east = _bracket(indices[point, 2], shape[2], True)
    one = np.float32(1)
    early, south, west = one - late, one - north, one - east
    a, b = (t0 * shape[1] + y0) * shape[2], (t0 * shape[1] + y1) * shape[2]
    c, d = (t1 * shape[1] + y0) * shape[2], (t1 * shape[1] + y1) * shape[2]
    p, q, r, s = early * south, early * north, late * south, late * north
    return (
        (a + x0, a + x1, b + x0, b + x1, c + x0, c + x1, d + x0, d + x1),
        (p * west, p * east, q * west, q * east, r * west, r * east, s * west, s * east),
    )


@kernel
def _sample(field: Floats, indices: Floats) -> Floats:
    flat, count = field.reshape(-1), field.shape[3]
    values = np.empty((len(indices), count), np.float32)
    for point in range(len(indices)):
        nodes, weights = _corners(indices, point, field.shape)
        for first in range(0, count - 3, 4):
            four = zeros(4)
            for corner in range(8):
                four += weights[corner] * load(flat, nodes[corner] * count + first, 4)
            store(values, point * count + first, four)
        for component in range(count - count % 4, count):
            one = np.float32(0)
            for corner in range(8):
                one += weights[corner] * flat[np.uint64(nodes[corner] * count + component)]
            values[point, component] = one
    return values


@kernel
def _sample_between(field: Floats, indices: Floats, component: Floats) -> Floats:
    rows = field.reshape(-1, field.shape[3])
    values = np.zeros(len(indices), np.float32)
    for point in range(len(indices)):
        nodes, weights = _corners(indices, point, field.shape)
        below, above, up = _bracket(np.float32(component[point]), field.shape[3], False)
        for corner in range(8):
            low = rows[nodes[corner], below]
            values[point] += weights[corner] * (low + up * (rows[nodes[corner], above] - low))
    return values
