"""From the state to points on paths, and back: the sparse part of every observation operator.

The state is a float32 array (latitude, longitude, time, parameter). Each path has one time and a few dozen
points. Its neighbouring points share grid nodes, so a Jacobian keeps one row of derivatives for each node.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats, Integers
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.kernels.compiling import kernel
from tomo_core.kernels.lanes import load, store, total, where_above, zeros
from tomo_core.models.parametric import COMPONENTS

# Smaller derivatives are dropped: their products would be subnormal numbers, which are very slow.
_NEGLIGIBLE = 1e-15
# Paths are taken in chunks of about so many values, which fit the processor's cache.
_CHUNK_VALUES = 12_000

# From the parameters (path, point, parameter) on a slice of the paths, to each path's value and its
# derivatives (parameter, path, point).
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
        place = indices[:, 0, 1:] * [grid.latitude_step, grid.longitude_step]
        rounded = pd.DataFrame(np.column_stack([time, 100 * place]).round().astype(np.int64))
        self.keys = pd.util.hash_pandas_object(rounded, index=False).to_numpy()
        if nearest:
            indices[..., 1:] = indices[..., 1:].round()
        times, rows, columns = grid.shape
        moment = np.clip(indices[:, 0, 0], 0, times - 1)
        self.earlier = np.minimum(moment.astype(np.int32), times - 2)
        self.lateness = (moment - self.earlier).astype(np.float32)
        self.ends, self.nodes, self._slots, self._shares = _merge(indices, rows, columns)

    def linearize(self, state: Floats, model: PathModel, heights: int = 1) -> tuple[Floats, "Jacobian"]:
        """Each path's value, and its derivatives by the state. `model` works on `heights` values a point."""
        paths, points, _ = self._slots.shape
        values, derivatives = np.empty(paths), np.zeros((self.nodes.size, COMPONENTS), np.float32)
        step = max(_CHUNK_VALUES // (points * heights), 1)
        for start in range(0, paths, step):
            part = slice(start, start + step)
            where = self.ends[start : start + step + 1], self._slots[part], self._shares[part]
            local = _sample(_by_node(state), self.nodes, self.earlier[part], self.lateness[part], *where)
            values[part], by_parameter = model(local, part)
            _spread(np.ascontiguousarray(by_parameter, np.float32), derivatives, *where)
        return values, Jacobian(self, derivatives)


@dataclass(frozen=True)
class Jacobian:
    """The derivatives of each path's value by the state."""

    stencil: Stencil
    derivatives: Floats

    def forward(self, change: Floats) -> Floats:
        at = self.stencil
        return _forward(_by_node(change), at.ends, at.nodes, at.earlier, at.lateness, self.derivatives)

    def by_uniform_change(self) -> Floats:
        """(path, parameter): the derivatives by a change that is the same everywhere."""
        return _path_sums(self.stencil.ends, self.derivatives)

    def add_adjoint(self, values: Floats, field: Floats) -> None:
        at, values = self.stencil, values.astype(np.float32)
        _adjoint(_by_node(field), at.ends, at.nodes, at.earlier, at.lateness, self.derivatives, values)


def _by_node(state: Floats) -> Floats:
    """A view (node, time x parameter)."""
    return state.reshape(-1, state.shape[2] * COMPONENTS, copy=False)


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
def _sample(
    state: Floats,
    nodes: Integers,
    earlier: Integers,
    lateness: Floats,
    ends: Integers,
    slots: Integers,
    shares: Floats,
) -> Floats:
    paths, points, _ = slots.shape
    values = np.empty((paths, points, COMPONENTS), np.float32)
    now = np.empty((4 * points, COMPONENTS), np.float32)
    for path in range(paths):
        for slot in range(ends[path + 1] - ends[path]):
            at = nodes[ends[path] + slot] * state.shape[1] + earlier[path] * COMPONENTS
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
def _spread(
    by_parameter: Floats, derivatives: Floats, ends: Integers, slots: Integers, shares: Floats
) -> None:
    paths, points, _ = slots.shape
    by_point = np.empty((points, COMPONENTS), np.float32)
    for path in range(paths):
        for k in range(COMPONENTS):
            for point in range(points):
                by_point[point, k] = by_parameter[k, path, point]
        for point in range(points):
            value = load(by_point, point * COMPONENTS, COMPONENTS)
            for corner in range(4):
                at = (np.int64(ends[path]) + slots[path, point, corner]) * COMPONENTS
                store(
                    derivatives, at, load(derivatives, at, COMPONENTS) + shares[path, point, corner] * value
                )
    for row in range(ends[0], ends[-1]):
        value = load(derivatives, row * COMPONENTS, COMPONENTS)
        size = where_above(value, 0, value, 0 - value)
        store(derivatives, row * COMPONENTS, where_above(_NEGLIGIBLE, size, 0, value))


@kernel
def _forward(
    state: Floats, ends: Integers, nodes: Integers, earlier: Integers, lateness: Floats, derivatives: Floats
) -> Floats:
    sums = np.empty(earlier.size, np.float32)
    for path in range(earlier.size):
        early = late = zeros(COMPONENTS)
        for row in range(ends[path], ends[path + 1]):
            at = nodes[row] * state.shape[1] + earlier[path] * COMPONENTS
            derivative = load(derivatives, row * COMPONENTS, COMPONENTS)
            early += derivative * load(state, at, COMPONENTS)
            late += derivative * load(state, at + COMPONENTS, COMPONENTS)
        sums[path] = total(early + lateness[path] * (late - early))
    return sums


@kernel
def _path_sums(ends: Integers, derivatives: Floats) -> Floats:
    sums = np.empty((ends.size - 1, COMPONENTS), np.float32)
    for path in range(len(sums)):
        summed = zeros(COMPONENTS)
        for row in range(ends[path], ends[path + 1]):
            summed += load(derivatives, row * COMPONENTS, COMPONENTS)
        store(sums, path * COMPONENTS, summed)
    return sums


@kernel
def _adjoint(
    state: Floats,
    ends: Integers,
    nodes: Integers,
    earlier: Integers,
    lateness: Floats,
    derivatives: Floats,
    sums: Floats,
) -> None:
    for path in range(earlier.size):
        late = sums[path] * lateness[path]
        early = sums[path] - late
        for row in range(ends[path], ends[path + 1]):
            at = nodes[row] * state.shape[1] + earlier[path] * COMPONENTS
            derivative = load(derivatives, row * COMPONENTS, COMPONENTS)
            store(state, at, load(state, at, COMPONENTS) + early * derivative)
            store(state, at + COMPONENTS, load(state, at + COMPONENTS, COMPONENTS) + late * derivative)
