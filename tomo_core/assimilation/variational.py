"""3DVAR: the parameter field that is most probable, given the background and the observations.

With field = background + U v, it minimizes |v|^2 + sum of rho(misfit) by Gauss-Newton. Each step's
normal equations are solved by conjugate gradients without forming a matrix. rho is Student's, so a
profile that contradicts the others loses its weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.assimilation.observations import Linearized, Observations

# For each Gauss-Newton step: the factor on the observations' errors, and the conjugate-gradient
# iterations. Starting with inflated errors settles the large scales while the model is still far off.
SCHEDULE = ((4.0, 12), (2.0, 16), (1.0, 24), (1.0, 30))
_DEGREES_OF_FREEDOM = 2.0
_PROBES = 4
_MAX_CHANGE = 3.0


class SquareRoot(Protocol):
    @property
    def size(self) -> int: ...
    def field(self, control: Floats) -> Floats: ...
    def control(self, field: Floats) -> Floats: ...


@dataclass(frozen=True)
class Solution:
    """The analysed field, and for each set of observations the predicted TEC and the final robust weights."""

    parameters: Floats
    first_guess: list[Floats]
    fitted: list[Floats]
    weights: list[Floats]


def solve(
    background: Floats,
    errors: SquareRoot,
    observations: Sequence[Observations],
    schedule: Sequence[tuple[float, int]] = SCHEDULE,
) -> Solution:
    control: Floats = np.zeros(errors.size, np.float32)
    parameters = background
    linear = [each.linearize(parameters) for each in observations]
    first_guess = [each.model for each in linear]
    for inflation, iterations in schedule:
        weights = [
            _robust_weights(each.misfit / inflation, seen.group)
            for each, seen in zip(linear, observations, strict=True)
        ]
        problem = _NormalEquations(
            errors, linear, [each / inflation**2 for each in weights], background.shape
        )
        control = control + problem.step(control, iterations)
        parameters = background + np.clip(errors.field(control), -_MAX_CHANGE, _MAX_CHANGE)
        linear = [each.linearize(parameters) for each in observations]
    return Solution(parameters, first_guess, [each.model for each in linear], weights)


def _robust_weights(misfit: Floats, group: Integers) -> Floats:
    """Near 1 for an ordinary misfit. Half of the blame falls on the observation, half on its whole group."""
    group_square = (np.bincount(group, misfit**2) / np.maximum(np.bincount(group), 1))[group]
    square = (misfit**2 + group_square) / 2
    return 1 / (1 + square / (_DEGREES_OF_FREEDOM * max(float(np.median(square)), 1.0)))


@dataclass(frozen=True)
class _NormalEquations:
    """(I + U^T H^T W H U) step = U^T H^T W misfit - control."""

    errors: SquareRoot
    linear: Sequence[Linearized]
    weights: Sequence[Floats]
    shape: tuple[int, ...]

    def step(self, control: Floats, iterations: int) -> Floats:
        from scipy.sparse.linalg import LinearOperator, cg

        size = (control.size, control.size)
        matrix = LinearOperator(
            size, lambda vector: vector + self._adjoint(self._forward(vector)), dtype=np.float32
        )
        descent = self._adjoint([each.misfit for each in self.linear]) - control
        scale = 1 / self._diagonal()
        preconditioner = LinearOperator(size, lambda vector: scale * vector, dtype=np.float32)
        return cg(matrix, descent, rtol=1e-5, maxiter=iterations, M=preconditioner)[0]

    def _diagonal(self) -> Floats:
        """The matrix's diagonal, estimated from a few seeded random vectors."""
        random = np.random.default_rng(0)
        probes = (
            self._adjoint([random.choice([-1, 1], each.size) / np.sqrt(each) for each in self.weights])
            for _ in range(_PROBES)
        )
        return 1 + np.mean([probe**2 for probe in probes], axis=0)

    def _forward(self, control: Floats) -> list[Floats]:
        change = self.errors.field(control)
        return [each.forward(change) for each in self.linear]

    def _adjoint(self, values: Sequence[Floats]) -> Floats:
        field = np.zeros(self.shape, np.float32)
        for each, weights, value in zip(self.linear, self.weights, values, strict=True):
            each.add_adjoint(weights * value, field)
        return self.errors.control(field)
