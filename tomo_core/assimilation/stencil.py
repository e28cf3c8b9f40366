"""From the state to points on paths, and back: the sparse part of every observation operator.

The state is a float32 array (latitude, longitude, time, parameter). Each path has one time and a few dozen
points. Its neighbouring points share grid nodes, so a Jacobian keeps one row of derivatives for each node.
A day's rays have millions of rows, and each iteration reads them twice. So they are kept in bfloat16, whose
rounding is far below what the linearization neglects. Paths of one point keep their few rows in float32:
TIP's derivatives cancel against those of its sensitivity.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats, Integers
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.kernels.compiling import kernel
from tomo_core.kernels.lanes import BFLOAT16, load, prefetch, store, total, where_above, zeros
from tomo_core.models.parametric import COMPONENTS

# Smaller derivatives are dropped: their products would be subnormal numbers, which are very slow.
_NEGLIGIBLE = 1e-15
# Paths are taken in chunks of about so many values, which fit the processor's cache.
_CHUNK_VALUES = 6_000
# The nodes lie scattered in memory, so each is asked for this many rows ahead.
_AHEAD = 24

# From the parameters (path, point, parameter) on a slice of the paths, to each path's value and its
# derivatives (path, point, parameter).
PathModel = Callable[[Floats, slice], tuple[Floats, Floats]]


class Stencil:
    """Paths at `time` (path,), UTC seconds, through `latitude` and `longitude` (path, point), degrees.

    With `nearest`, each point takes the nearest node's values, which is enough for a smooth field.
    `keys` tell the paths apart by time and place, whatever their order and whichever others there are.
    """

    def __init__(
        self,
        grid: GlobalGrid,
        time: ArrayLike,
        latitude: ArrayLike,
        longitude: ArrayLike,
        nearest: bool = False,
    ) -> None:
        indices = grid.locate(np.asarray(time)[:, None], latitude, longitude)
        if not np.isfinite(indices).all():
            raise ValueError("an observation has no time or no place")
        self.shape = indices.shape[:2]
        place = indices[:, 0, 1:] * [grid.latitude_step, grid.longitude_step]
        rounded = pd.DataFrame(np.column_stack([time, 100 * place]).round().astype(np.int64))
        self.keys = pd.util.hash_pandas_object(rounded, index=False).to_numpy()
        if nearest:
            indices[..., 1:] = indices[..., 1:].round()
        times, rows, columns = grid.shape
        moment = np.clip(indices[:, 0, 0], 0, times - 1)
        earlier = np.minimum(moment.astype(np.int32), times - 2)
        self.lateness = (moment - earlier).astype(np.float32)
        self.ends, nodes, self._slots, self._shares = _merge(indices, rows, columns)
        # For each row, the flat index in the state of its node at the earlier time.
        starts = (nodes * times + earlier.astype(np.uint32).repeat(np.diff(self.ends))) * COMPONENTS
        self.starts = np.pad(starts, (0, _AHEAD))

    def linearize(self, state: Floats, model: PathModel, heights: int = 1) -> tuple[Floats, "Jacobian"]:
        """Each path's value, and its derivatives by the state. `model` works on `heights` values a point."""
        paths, points = self.shape
        values = np.empty(paths)
        derivatives: np.ndarray = np.empty(
            (self.ends[-1], COMPONENTS), BFLOAT16 if points > 1 else np.float32
        )
        step = max(_CHUNK_VALUES // (points * heights), 1)
        for start in range(0, paths, step):
            part = slice(start, start + step)
            where = self.ends[start : start + step + 1], self._slots[part], self._shares[part]
            local = _sample(_flat(state), self.starts, self.lateness[part], *where)
            values[part], by_parameter = model(local, part)
            _spread(np.ascontiguousarray(by_parameter, np.float32), derivatives, *where)
        return values, Jacobian(self, derivatives)


@dataclass(frozen=True)
class Jacobian:
    """The derivatives of each path's value by the state."""

    stencil: Stencil
    derivatives: np.ndarray

    def forward(self, change: Floats) -> Floats:
        at = self.stencil
        return _forward(_flat(change), at.ends, at.starts, at.lateness, self.derivatives)

    def by_uniform_change(self) -> Floats:
        """(path, parameter): the derivatives by a change that is the same everywhere."""
        return _path_sums(self.stencil.ends, self.derivatives)

    def add_adjoint(self, values: Floats, field: Floats) -> None:
        at, values = self.stencil, values.astype(np.float32)
        _adjoint(_flat(field), at.ends, at.starts, at.lateness, self.derivatives, values)


def _flat(state: Floats) -> Floats:
    return state.reshape(-1, copy=False)


@kernel
def _merge(indices: Floats, rows: int, columns: int) -> tuple[Integers, Integers, Integers, Floats]:
    """Where each path's nodes end; the nodes; and for each point its four nodes' slots and their shares."""
    paths, points, _ = indices.shape
    ends, nodes = np.zeros(paths + 1, np.uint32), np.empty(4 * paths * points, np.uint32)
    slots, shares = np.empty((paths, points, 4), np.uint16), np.empty((paths, points, 4), np.float32)
    position, count = np.full(rows * columns, -1), 0
    for path in range(paths):
        first = count
        for point in range(points):
            y, x = min(max(indices[path, point, 1], 0), rows - 1), indices[path, point, 2]
            south, west = min(int(y), rows - 2), int(x)
            for corner in range(4):
                row, column = south + corner // 2, west + corner % 2
                node = row * columns + column % columns
                shares[path, point, corner] = (1 - abs(y - row)) * (1 - abs(x - column))
                if shares[path, point, corner] > 0 and position[node] < first:
                    position[node], nodes[count] = count, node
                    count += 1
                slots[path, point, corner] = max(position[node] - first, 0)
        ends[path + 1] = count
    return ends, nodes[:count].copy(), slots, shares


@kernel
def _start(state: Floats, starts: Integers, row: int) -> int:
    """Where a row's values at the earlier time begin. Those at the later time follow them."""
    ahead = starts[np.uint64(row + _AHEAD)]
    prefetch(state, ahead)
    prefetch(state, ahead + COMPONENTS)
    prefetch(state, ahead + 2 * COMPONENTS - 1)
    return starts[np.uint64(row)]


@kernel
def _sample(
    state: Floats, starts: Integers, lateness: Floats, ends: Integers, slots: Integers, shares: Floats
) -> Floats:
    paths, points, _ = slots.shape
    values = np.empty((paths, points, COMPONENTS), np.float32)
    now = np.empty((4 * points, COMPONENTS), np.float32)
    for path in range(paths):
        for slot in range(ends[path + 1] - ends[path]):
            at = _start(state, starts, ends[path] + slot)
            early, late = load(state, at, COMPONENTS), load(state, at + COMPONENTS, COMPONENTS)
            store(now, slot * COMPONENTS, early + lateness[path] * (late - early))
        for point in range(points):
            value = shares[path, point, 0] * load(now, slots[path, point, 0] * COMPONENTS, COMPONENTS)
            for corner in range(1, 4):
                at = slots[path, point, corner] * COMPONENTS
                value += shares[path, point, corner] * load(now, at, COMPONENTS)
            store(values, (path * points + point) * COMPONENTS, value)
    return values


@kernel
def _spread(by_point: Floats, derivatives: Integers, ends: Integers, slots: Integers, shares: Floats) -> None:
    paths, points, _ = slots.shape
    sums = np.zeros((4 * points, COMPONENTS), np.float32)
    for path in range(paths):
        for point in range(points):
            value = load(by_point, (path * points + point) * COMPONENTS, COMPONENTS)
            for corner in range(4):
                at = slots[path, point, corner] * COMPONENTS
                store(sums, at, load(sums, at, COMPONENTS) + shares[path, point, corner] * value)
        for slot in range(ends[path + 1] - ends[path]):
            value = load(sums, slot * COMPONENTS, COMPONENTS)
            size = where_above(value, 0, value, 0 - value)
            store(derivatives, (ends[path] + slot) * COMPONENTS, where_above(_NEGLIGIBLE, size, 0, value))
            store(sums, slot * COMPONENTS, zeros(COMPONENTS))


@kernel
def _forward(
    state: Floats, ends: Integers, starts: Integers, lateness: Floats, derivatives: Integers
) -> Floats:
    sums = np.empty(lateness.size, np.float32)
    for path in range(lateness.size):
        early = late = zeros(COMPONENTS)
        for row in range(ends[path], ends[path + 1]):
            at, derivative = _start(state, starts, row), load(derivatives, row * COMPONENTS, COMPONENTS)
            early += derivative * load(state, at, COMPONENTS)
            late += derivative * load(state, at + COMPONENTS, COMPONENTS)
        sums[path] = total(early + lateness[path] * (late - early))
    return sums


@kernel
def _path_sums(ends: Integers, derivatives: Integers) -> Floats:
    sums = np.empty((ends.size - 1, COMPONENTS), np.float32)
    for path in range(len(sums)):
        summed = zeros(COMPONENTS)
        for row in range(ends[path], ends[path + 1]):
            summed += load(derivatives, row * COMPONENTS, COMPONENTS)
        store(sums, path * COMPONENTS, summed)
    return sums


@kernel
def _adjoint(
    state: Floats, ends: Integers, starts: Integers, lateness: Floats, derivatives: Integers, sums: Floats
) -> None:
    for path in range(lateness.size):
        late = sums[path] * lateness[path]
        early = sums[path] - late
        for row in range(ends[path], ends[path + 1]):
            at, derivative = _start(state, starts, row), load(derivatives, row * COMPONENTS, COMPONENTS)
            store(state, at, load(state, at, COMPONENTS) + early * derivative)
            store(state, at + COMPONENTS, load(state, at + COMPONENTS, COMPONENTS) + late * derivative)
