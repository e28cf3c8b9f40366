"""The ionosphere of Dymond et al. (2009): one Chapman layer, whose NmF2 varies with magnetic latitude.

    density = nodes(magnetic latitude) x chapman(height)

Its parameters are the four of the layer's shape, as in `models.chapman`, and a factor at each node.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.kernels.compiling import kernel
from tomo_core.models.chapman import chapman_layer

# The usual sizes of hmF2 and H0 in km, of H1, and of H2 in 1/km.
SHAPE_SIZES = np.array([300.0, 50.0, 0.1, 1e-4])


@dataclass(frozen=True, eq=False)
class LayerPoints:
    """Rows of points: km of height, the fractional index among the nodes, and the weight in a row's sum."""

    height: Floats
    position: Floats
    weight: Floats


@dataclass(frozen=True, eq=False)
class Layer:
    """A node's NmF2 is its factor times `nmf2`, in m^-3. `shape` is the first guess."""

    year: int
    node_latitude: Floats
    nmf2: float
    shape: Floats

    @property
    def start(self) -> Floats:
        return np.append(self.shape, np.ones(self.node_latitude.size))

    @property
    def nodes(self) -> slice:
        """Their place among the parameters."""
        return slice(4, 4 + self.node_latitude.size)

    def points(
        self, latitude: Floats, longitude: Floats, altitude: Floats, weight: ArrayLike = 1.0
    ) -> LayerPoints:
        """The arguments broadcast to (row, point)."""
        position = magnetic_latitude(latitude, longitude, self.year) - self.node_latitude[0]
        arrays = np.broadcast_arrays(altitude, position, weight)
        return LayerPoints(*(np.array(each, float, order="C") for each in arrays))

    def density(self, parameters: Floats, points: LayerPoints) -> Floats:
        return self._evaluate(parameters, points, points.weight, 0)[0]

    def linearized(self, parameters: Floats, points: LayerPoints, weight: Floats) -> tuple[Floats, Floats]:
        """The density, and the derivatives of its weighted row sums by the shape and the nodes."""
        return self._evaluate(parameters, points, weight, self.nodes.stop)

    def _evaluate(
        self, parameters: Floats, points: LayerPoints, weight: Floats, columns: int
    ) -> tuple[Floats, Floats]:
        jacobian = np.zeros((len(weight), columns))
        chapman = chapman_layer(points.height.ravel(), parameters[:4]).reshape(*points.height.shape, -1)
        nodes = parameters[self.nodes]
        return _evaluate(chapman, nodes, self.nmf2, points.position, weight, jacobian), jacobian


@kernel
def _evaluate(
    chapman: Floats, nodes: Floats, nmf2: float, position: Floats, weight: Floats, jacobian: Floats
) -> Floats:
    """Lagrange's quadratic through the three nearest nodes. The ends hold beyond them."""
    density = np.empty(position.shape)
    for row in range(position.shape[0]):
        for point in range(position.shape[1]):
            value = chapman[row, point, 0]
            place = min(position[row, point], nodes.size - 1.0) if position[row, point] > 0 else 0.0
            node = min(max(int(place + 0.5), 1), nodes.size - 2)
            x = place - node
            south, own, north = 0.5 * x * (x - 1), 1 - x * x, 0.5 * x * (x + 1)
            level = south * nodes[node - 1] + own * nodes[node] + north * nodes[node + 1]
            density[row, point] = nmf2 * level * value
            if jacobian.shape[1] == 0:
                continue
            share = weight[row, point] * nmf2
            for term in range(4):
                jacobian[row, term] += share * level * chapman[row, point, 1 + term]
            jacobian[row, 3 + node] += share * value * south
            jacobian[row, 4 + node] += share * value * own
            jacobian[row, 5 + node] += share * value * north
    return density
