"""The unknown of the fit: a smooth field x in the plane of the rays, with density = prior x exp(x).

    x(s, h) = sum over nodes j and modes m of coefficient[j, m] B_j(h) H_m(s)

B_j are quadratic B-splines in height h. H_0 is 1, so it changes the profile alike all along the rays. The
other H_m are the eigenvectors of two Gaussian correlations in the distance s, a broad and a narrow one.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.inversion.gradient_errors import gaussian_covariance, leading_modes
from tomo_core.kernels.compiling import kernel
from tomo_core.kernels.lanes import load, store, zeros

MODES = 32
# The modes of each correlation, its length in km along a magnetic meridian, and its share of the variance.
SCALES = ((slice(1, 9), 1000.0, 0.45), (slice(9, MODES), 300.0, 0.55))
DISTANCE_KM = np.linspace(-3600, 3600, 145)
# The analysis was fitted to these very rays, so its gradients err less around their tangent points: by this
# share, over this many km.
_CONSTRAINED_SHARE, _CONSTRAINED_KM = 0.5, 800.0

# The nodes' spacing grows with height as the layers' thickness does: 7 km at 110 km, and 18 km at 300 km.
_LOWEST_NODE_KM, _OFFSET_KM, _GROWTH = 48.0, 20.0, 0.055


def node_index(altitude: ArrayLike) -> Floats:
    """The fractional index among the nodes of a height in km."""
    return np.log((np.asarray(altitude) + _OFFSET_KM) / (_LOWEST_NODE_KM + _OFFSET_KM)) / _GROWTH


def node_altitude(index: ArrayLike) -> Floats:
    """The inverse of `node_index`."""
    return (_LOWEST_NODE_KM + _OFFSET_KM) * np.exp(_GROWTH * np.asarray(index)) - _OFFSET_KM


@cache
def horizontal_modes() -> Floats:
    """H as (distance, mode), at `DISTANCE_KM`."""
    broad, narrow = (
        leading_modes(share * gaussian_covariance(DISTANCE_KM, length), modes.stop - modes.start)
        for modes, length, share in SCALES
    )
    gradients = gradient_deviation(DISTANCE_KM)[:, None] * np.hstack([broad, narrow])
    return np.hstack([np.ones((DISTANCE_KM.size, 1)), gradients]).astype(np.float32)


def gradient_deviation(distance: Floats) -> Floats:
    """The root sum of squares of all modes but the uniform one, at these km from the tangent point."""
    return 1 - _CONSTRAINED_SHARE * correlation(distance, _CONSTRAINED_KM)


def gradient_correlation(apart: Floats) -> Floats:
    """Of the field without its uniform mode, between places that are so many km apart."""
    return np.asarray(sum(share * correlation(apart, length) for _, length, share in SCALES))


class Projected(NamedTuple):
    """Linear functions of the field, as rows: their derivatives by the gradients' independent variables
    (row, vertical mode, horizontal mode), and by the uniform coefficients (row, node)."""

    gradients: Floats
    uniform: Floats


@dataclass(frozen=True, eq=False)
class Points:
    """Rows of points (row, point), each with its fractional index among the nodes and among the rows of
    `modes`, a table of H."""

    node: Floats
    place: Floats
    modes: Floats

    @classmethod
    def in_plane(cls, altitude: Floats, distance: Floats) -> "Points":
        """At these km of height and of distance. Beyond `DISTANCE_KM` the field is that of its ends."""
        place = (distance - DISTANCE_KM[0]) / (DISTANCE_KM[1] - DISTANCE_KM[0])
        place = np.minimum(np.maximum(place, 0), DISTANCE_KM.size - 1.001).astype(np.float32)
        return cls(node_index(altitude).astype(np.float32), place, horizontal_modes())

    @classmethod
    def in_columns(cls, altitude: Floats, distance: Floats, off_plane: Floats) -> "Points":
        """Each row stands at one `distance`, and `off_plane` km to the side. There a mode keeps only the
        share that is correlated with the plane."""
        table = horizontal_modes()
        place = np.interp(distance, DISTANCE_KM, np.arange(DISTANCE_KM.size)).clip(max=len(table) - 1.001)
        below = place.astype(int)
        modes = np.zeros((distance.size + 1, MODES), np.float32)
        modes[:-1] = table[below] + (place - below)[:, None] * (table[below + 1] - table[below])
        for kind, length, _ in SCALES:
            modes[:-1, kind] *= correlation(off_plane, length)[:, None]
        rows = np.empty((distance.size, altitude.shape[-1]), np.float32)
        rows[...] = np.arange(distance.size)[:, None]
        return cls((node_index(altitude) + 0 * rows).astype(np.float32), rows, modes)

    def field(self, coefficients: Floats) -> Floats:
        """x at each point, from float32 `coefficients` (node, mode)."""
        return _field(self.modes @ coefficients.T, self.node, self.place)

    def project(self, weights: Floats, vertical: Floats, horizontal: Floats) -> Projected:
        """The derivatives of each row's sum of `weights` times x, for gradients whose coefficients are
        `vertical` (node, vertical mode) times independent variables times `horizontal` (mode)."""
        weights = weights.astype(np.float32, copy=False)
        return Projected(*_project(weights, self.node, self.place, self.modes, vertical, horizontal))


def correlation(apart: Floats, length: float) -> Floats:
    """Gaussian, and held above the numbers that are too small to compute with quickly."""
    return np.exp(np.maximum(-0.5 * (apart / length) ** 2, -30))


@kernel
def _spline(node: np.float32, nodes: int) -> tuple[int, np.float32, np.float32, np.float32]:
    """The first of the three nodes that reach a point, and their weights. The end values hold beyond."""
    half = np.float32(0.5)
    node = min(max(node, half), np.float32(nodes - 1.501))
    middle = int(node + half)
    offset = node - np.float32(middle)
    low, high = half * (half - offset) * (half - offset), half * (half + offset) * (half + offset)
    return middle - 1, low, np.float32(1) - low - high, high


@kernel
def _field(table: Floats, node: Floats, place: Floats) -> Floats:
    """`table` is (place, node)."""
    values, flat, nodes = np.empty(node.shape, np.float32), table.reshape(-1), table.shape[1]
    for row in range(node.shape[0]):
        for point in range(node.shape[1]):
            first, low, mid, high = _spline(node[row, point], nodes)
            below = int(place[row, point])
            at, beside = np.uint64(below * nodes + first), np.uint64((below + 1) * nodes + first)
            one, two = np.uint64(1), np.uint64(2)
            near = low * flat[at] + mid * flat[at + one] + high * flat[at + two]
            far = low * flat[beside] + mid * flat[beside + one] + high * flat[beside + two]
            values[row, point] = near + (place[row, point] - np.float32(below)) * (far - near)
    return values


@kernel
def _project(
    weights: Floats, node: Floats, place: Floats, modes: Floats, vertical: Floats, horizontal: Floats
) -> tuple[Floats, Floats]:
    rows, (nodes, count) = len(node), vertical.shape
    gradients, uniform = np.empty((rows, count, MODES)), np.zeros((rows, nodes))
    sums, projected = np.zeros((nodes, MODES), np.float32), np.empty(MODES, np.float32)
    for row in range(rows):
        lowest, highest = nodes, 0
        for point in range(node.shape[1]):
            first, low, mid, high = _spline(node[row, point], nodes)
            below = int(place[row, point])
            far = weights[row, point] * (place[row, point] - np.float32(below))
            added = (weights[row, point] - far) * load(modes, below * MODES, MODES)
            added += far * load(modes, (below + 1) * MODES, MODES)
            at, lowest, highest = first * MODES, min(lowest, first), max(highest, first + 3)
            store(sums, at, load(sums, at, MODES) + low * added)
            store(sums, at + MODES, load(sums, at + MODES, MODES) + mid * added)
            store(sums, at + 2 * MODES, load(sums, at + 2 * MODES, MODES) + high * added)
        for mode in range(count):
            total = zeros(MODES)
            for level in range(lowest, highest):
                total += vertical[level, mode] * load(sums, level * MODES, MODES)
            store(projected, 0, total * load(horizontal, 0, MODES))
            for lane in range(MODES):
                gradients[row, mode, lane] = projected[lane]
        for level in range(lowest, highest):
            uniform[row, level] = sums[level, 0]
            store(sums, level * MODES, zeros(MODES))
    return gradients, uniform
