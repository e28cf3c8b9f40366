"""The ionosphere of a tomography fit, on the Chapman layer of `models.chapman` (Dymond et al. 2009).

    density = guide x nodes(magnetic latitude) x (chapman(height) + floor) x (1 + detail(height))

The paper's ionosphere has a constant guide, no floor and no detail.
"""

from dataclasses import dataclass

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.compiling import kernel
from tomo_core.models.chapman import chapman_layer

# The usual sizes of hmF2 and H0 in km, of H1, and of H2 in 1/km.
SHAPE_SIZES = np.array([300.0, 50.0, 0.1, 1e-4])
# The detail's first knot, below the lowest ray, and its spacing, under the layer's scale height.
DETAIL_BOTTOM_KM, DETAIL_STEP_KM = 30.0, 30.0


@dataclass(frozen=True, eq=False)
class Points:
    """Rows of points: the height in km within the layer, the fractional index among the nodes, the guide
    in m^-3, and the weight in the row's sum."""

    height: Floats
    position: Floats
    guide: Floats
    weight: Floats

    def every(self, stride: int) -> "Points":
        return Points(*(np.ascontiguousarray(values[::stride]) for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Layer:
    shape: Floats
    nodes: Floats
    detail: Floats
    floor: float

    def density(self, points: Points) -> Floats:
        return self._evaluate(points, points.weight, 0)[0]

    def linearized(self, points: Points, weight: Floats) -> tuple[Floats, Floats]:
        """The density, and the derivatives of its weighted row sums by shape, nodes and detail."""
        return self._evaluate(points, weight, self.shape.size + self.nodes.size + self.detail.size)

    def _evaluate(self, points: Points, weight: Floats, columns: int) -> tuple[Floats, Floats]:
        jacobian = np.zeros((len(weight), columns))
        chapman = chapman_layer(points.height.ravel(), self.shape).reshape(*points.height.shape, -1)
        layer = chapman, self.nodes, self.detail, self.floor
        return _evaluate(*layer, points.height, points.position, points.guide, weight, jacobian), jacobian


@kernel
def _stencil(position: float, size: int) -> tuple[int, float]:
    """The middle one of the three nearest nodes, and the offset from it. The ends hold beyond them."""
    position = min(position, size - 1.0) if position > 0 else 0.0
    middle = min(max(int(position + 0.5), 1), size - 2)
    return middle, position - middle


@kernel
def _evaluate(
    chapman: Floats,
    nodes: Floats,
    detail: Floats,
    floor: float,
    height: Floats,
    position: Floats,
    guide: Floats,
    weight: Floats,
    jacobian: Floats,
) -> Floats:
    """Lagrange's quadratic between the nodes, and a quadratic B-spline for the detail."""
    density = np.empty(height.shape)
    knot, low, mid, high, fine = 0, 0.0, 0.0, 0.0, 1.0
    for row in range(height.shape[0]):
        for point in range(height.shape[1]):
            value = chapman[row, point, 0]
            node, x = _stencil(position[row, point], nodes.size)
            south, own, north = 0.5 * x * (x - 1), 1 - x * x, 0.5 * x * (x + 1)
            level = south * nodes[node - 1] + own * nodes[node] + north * nodes[node + 1]
            if detail.size:
                knot, y = _stencil((height[row, point] - DETAIL_BOTTOM_KM) / DETAIL_STEP_KM, detail.size)
                low, mid, high = 0.5 * (0.5 - y) ** 2, 0.75 - y * y, 0.5 * (0.5 + y) ** 2
                fine = 1 + low * detail[knot - 1] + mid * detail[knot] + high * detail[knot + 1]
            density[row, point] = guide[row, point] * level * (value + floor) * fine
            if jacobian.shape[1] == 0:
                continue
            share = weight[row, point] * guide[row, point]
            by_layer, by_level = share * level * fine, share * (value + floor) * fine
            for term in range(4):
                jacobian[row, term] += by_layer * chapman[row, point, 1 + term]
            jacobian[row, 3 + node] += by_level * south
            jacobian[row, 4 + node] += by_level * own
            jacobian[row, 5 + node] += by_level * north
            if detail.size:
                by_fine, column = share * level * (value + floor), 4 + nodes.size + knot
                jacobian[row, column - 1] += by_fine * low
                jacobian[row, column] += by_fine * mid
                jacobian[row, column + 1] += by_fine * high
    return density
