"""The one protocol for what the analysis is fitted to: values, errors, an operator and its adjoint."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats, Integers
from tomo_core.assimilation.stencil import Jacobian, Stencil
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.kernels.compiling import kernel
from tomo_core.models.parametric import COMPONENTS, density_and_sensitivity
from tomo_core.units import TECU_PER_DENSITY_KM

# Of a standard normal number.
_MEDIAN_SQUARE = 0.455


class Observations(Protocol):
    """One kind of data. A new kind is one file.

    Attributes:
        name, unit: name its statistics, as in `ray_analysis_rms_tecu`.
        values: the measurements, in that unit.
        group: a number from 0 for each value. Those of one group, such as an occultation, go wrong together.
        tails: the degrees of freedom of Student's loss: few where gross errors are to be expected, and more
            where a large misfit is more often real structure.
        nuisances: how many unknowns of its own it has, such as biases. Before the fit, each is 0 with a
            standard deviation of 1; the kind gives them their scale.
    """

    @property
    def name(self) -> str: ...
    @property
    def unit(self) -> str: ...
    @property
    def values(self) -> Floats: ...
    @property
    def group(self) -> Integers: ...
    @property
    def tails(self) -> float: ...
    @property
    def nuisances(self) -> int: ...
    def linearize(self, state: Floats, nuisance: Floats) -> "Linearized": ...


# Makes a kind's observations on the analysis's grid; None if there are none.
Source = Callable[[GlobalGrid], Observations | None]


@dataclass(frozen=True)
class Linearized:
    """The predicted values, the misfit (measured less predicted, in standard errors), and H: how much
    a change of the unknowns lowers the misfit.

    Attributes:
        terms: H by the state is the sum of matrix (value, path) times Jacobian (path, state) over these.
            The first has one path for each value.
        by_nuisance: H by the kind's own unknowns (value, nuisance).
    """

    model: Floats
    misfit: Floats
    terms: Sequence[tuple["scipy.sparse.sparray", Jacobian]]
    by_nuisance: "scipy.sparse.sparray | Floats | None" = None

    @property
    def chi_square(self) -> float:
        """The misfit's mean square, from its median, so that outliers do not count."""
        return float(np.median(self.misfit**2) / _MEDIAN_SQUARE)

    def noise(self, seed: int) -> Floats:
        """A standard normal number for each value, which no other observation, and no order, changes."""
        keys = self.terms[0][1].stencil.keys
        bits = pd.util.hash_array(pd.util.hash_array(keys) + np.uint64(seed)) >> np.uint64(12)
        return np.asarray(scipy.special.ndtri((bits + 0.5) / 2**52))

    def forward(self, change: Floats, nuisance: Floats) -> Floats:
        total = np.sum([matrix @ jacobian.forward(change) for matrix, jacobian in self.terms], axis=0)
        return np.asarray(total if self.by_nuisance is None else total + self.by_nuisance @ nuisance)

    def by_uniform_change(self) -> Floats:
        """(value, parameter): H for a change of the state that is the same everywhere."""
        return np.asarray(sum(matrix @ jacobian.by_uniform_change() for matrix, jacobian in self.terms))

    def add_adjoint(self, values: Floats, field: Floats) -> Floats:
        """Add the state's part of H^T times `values` to `field`, and return the nuisances' part."""
        for matrix, jacobian in self.terms:
            jacobian.add_adjoint(matrix.T @ values, field)
        return np.empty(0) if self.by_nuisance is None else np.asarray(values @ self.by_nuisance)


def diagonal(values: Floats) -> "scipy.sparse.sparray":
    """The matrix of a term with one path for each value."""
    return scipy.sparse.diags_array(values, format="csr")


def membership(labels: ArrayLike) -> "scipy.sparse.csr_array":
    """(value, distinct label): 1 where the value has that label."""
    index = np.unique(labels, return_inverse=True)[1]
    return scipy.sparse.csr_array((np.ones(index.size), (np.arange(index.size), index)))


def relative_misfit(values: Floats, model: Floats, floor: Floats, error: Floats) -> tuple[Floats, Floats]:
    """log((value + floor) / (model + floor)) / error, and how much a unit more of the model lowers it.

    Errors are then relative down to the floor, and the misfit is nearly linear in the state's logarithms.
    Below zero, the logarithm goes on along its tangent.
    """

    def logarithm(x: Floats) -> Floats:
        return np.log(np.maximum(x, 0) + floor) + np.minimum(x, 0) / floor

    return (logarithm(values) - logarithm(model)) / error, 1 / ((np.maximum(model, 0) + floor) * error)


class ContentPaths:
    """TEC as a sum over the points of paths, and over heights at each point.

    `altitude` and `length`, the km that each stands for, broadcast to (path, point, height).
    """

    def __init__(self, stencil: Stencil, altitude: Floats, length: Floats) -> None:
        self._stencil = stencil
        shape = np.broadcast_shapes((*stencil.shape, 1), altitude.shape, length.shape)
        self._altitude = np.broadcast_to(altitude.astype(np.float32), shape)
        self._length = np.broadcast_to((length * TECU_PER_DENSITY_KM).astype(np.float32), shape)

    def linearize(self, state: Floats) -> tuple[Floats, Jacobian]:
        """Each path's TECU, and its derivatives."""
        return self._stencil.linearize(state, self._content, self._altitude.shape[2])

    def _content(self, local: Floats, part: slice) -> tuple[Floats, Floats]:
        values = density_and_sensitivity(local[:, :, None], self._altitude[part])
        return _summed(values, np.array(self._length[part], order="C"))


@kernel
def _summed(values: Floats, length: Floats) -> tuple[Floats, Floats]:
    """From `density_and_sensitivity` at (path, point, height) to what a `PathModel` gives."""
    paths, points, heights = length.shape
    content, by_point = np.zeros(paths), np.zeros((paths * points, COMPONENTS), np.float32)
    weights = length.reshape(-1)
    for path in range(paths):
        for point in range(path * points, (path + 1) * points):
            for at in range(np.uint64(point * heights), np.uint64((point + 1) * heights)):
                content[path] += weights[at] * values[0, at]
                for parameter in range(COMPONENTS):
                    by_point[np.uint64(point), parameter] += weights[at] * values[1 + parameter, at]
    return content, by_point.reshape(paths, points, COMPONENTS)
