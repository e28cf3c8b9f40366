"""The generalized Chapman layer (Dymond et al. 2009, eq. 5), and the ionosphere that is built on it.

    density = guide x nodes(magnetic latitude) x (chapman(height) + floor) x (1 + detail(height))

The paper's ionosphere has a constant guide, no floor and no detail. A layer's `shape` is hmF2 and the
terms H0, H1 and H2 of the scale height, H = H0 + H1 z + H2 z^2 at z km above the peak and H0 below it.
"""

from dataclasses import dataclass

import numpy as np

from tomo_core.arrays import Floats, kernel

SHAPE_SIZES = np.array([300.0, 50.0, 0.1, 1e-4])
DETAIL_BOTTOM_KM, DETAIL_STEP_KM = 30.0, 30.0
_LEAST_SCALE_KM = 3.0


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
        layer = self.shape, self.nodes, self.detail, self.floor
        return _evaluate(*layer, points.height, points.position, points.guide, weight, jacobian), jacobian


@kernel
def _chapman(
    height: float, peak: float, h0: float, h1: float, h2: float
) -> tuple[float, float, float, float]:
    """The layer with a peak of 1, its derivatives by hmF2 and by H, and the km above the peak."""
    above = max(height - peak, 0.0)
    scale = h0 + above * (h1 + above * h2)
    is_free = scale > _LEAST_SCALE_KM
    inverse = 1 / max(scale, _LEAST_SCALE_KM)
    reduced = max((height - peak) * inverse, -6.0)
    decay = np.exp(-reduced)
    value = np.exp(0.5 * (1 - reduced - decay))
    by_reduced = 0.5 * value * (decay - 1)
    by_scale = -by_reduced * reduced * inverse * is_free
    by_peak = -by_reduced * inverse - by_scale * (h1 + 2 * h2 * above) * (above > 0)
    return value, by_peak, by_scale, above


@kernel
def chapman_layer(height: Floats, shape: Floats) -> Floats:
    """For each height, the layer with a peak of 1 and then its derivatives by the four of `shape`."""
    result = np.empty((height.size, 5))
    for level in range(height.size):
        value, by_peak, by_scale, above = _chapman(height[level], shape[0], shape[1], shape[2], shape[3])
        result[level] = value, by_peak, by_scale, by_scale * above, by_scale * above * above
    return result


@kernel
def _stencil(position: float, size: int) -> tuple[int, float]:
    """The middle one of the three nearest nodes, and the offset from it. The ends hold beyond them."""
    position = min(position, size - 1.0) if position > 0 else 0.0
    middle = min(max(int(position + 0.5), 1), size - 2)
    return middle, position - middle


@kernel
def _evaluate(
    shape: Floats,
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
            value, by_peak, by_scale, above = _chapman(
                height[row, point], shape[0], shape[1], shape[2], shape[3]
            )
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
            jacobian[row, 0] += by_layer * by_peak
            jacobian[row, 1] += by_layer * by_scale
            jacobian[row, 2] += by_layer * by_scale * above
            jacobian[row, 3] += by_layer * by_scale * above * above
            jacobian[row, 3 + node] += by_level * south
            jacobian[row, 4 + node] += by_level * own
            jacobian[row, 5 + node] += by_level * north
            if detail.size:
                by_fine, column = share * level * (value + floor), 4 + nodes.size + knot
                jacobian[row, column - 1] += by_fine * low
                jacobian[row, column] += by_fine * mid
                jacobian[row, column + 1] += by_fine * high
    return density
