"""3DVAR: the state that is most probable, given the background and the observations.

With state = background + U v, it minimizes |v|^2 + sum of rho(misfit) by Gauss-Newton. rho is Student's,
so a profile that contradicts the others loses its weight.
"""

from collections.abc import Sequence

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.assimilation.linear_problem import LinearProblem, SquareRoot, split_control
from tomo_core.assimilation.observations import Linearized, Observations

_DEGREES_OF_FREEDOM = 2.0
# No parameter moves by more than this, in its logarithm.
_MAX_CHANGE = 3.0
# Far from the background the operators are not linear, and only a share of a step may lower the cost.
_STEP_SHARES = (1.0, 0.5, 0.2, 0.05, 0.0)


class Minimization:
    """The fit as it stands: `state`, each kind's `nuisance`, and the observations `linear` around them."""

    def __init__(self, background: Floats, errors: SquareRoot, observations: Sequence[Observations]) -> None:
        self.background, self.errors, self.observations = background, errors, observations
        self._nuisances = [each.nuisances for each in observations]
        self.linear: list[Linearized] = []
        self._move_to(np.zeros(errors.size + sum(self._nuisances), np.float32))

    def robust_weights(self, inflation: float = 1.0) -> list[Floats]:
        pairs = zip(self.linear, self.observations, strict=True)
        return [_robust_weights(each.misfit / inflation, seen.group) for each, seen in pairs]

    def problem(self, inflation: float = 1.0) -> LinearProblem:
        """With all errors of the observations multiplied by `inflation`."""
        weights = np.concatenate(self.robust_weights(inflation)) / inflation**2
        return LinearProblem(self.errors, self.linear, self._nuisances, weights)

    def step(self, problem: LinearProblem, iterations: int) -> None:
        """One Gauss-Newton step on `self.problem()`, shortened until it lowers the cost."""
        start, cost = self.control, self._cost(problem.weights)
        change = problem.step(problem.misfit, start, iterations)
        for share in _STEP_SHARES:
            self._move_to(start + np.float32(share) * change)
            if self._cost(problem.weights) <= cost:
                break

    def _cost(self, weights: Floats) -> float:
        misfit = np.concatenate([each.misfit for each in self.linear])
        return float(np.square(self.control, dtype=float).sum() + weights @ misfit**2)

    def _move_to(self, control: Floats) -> None:
        self.control = control
        of_state, *self.nuisance = split_control(control, self.errors, self._nuisances)
        self.state = self.background + np.clip(self.errors.field(of_state), -_MAX_CHANGE, _MAX_CHANGE)
        self.linear = [
            each.linearize(self.state, own)
            for each, own in zip(self.observations, self.nuisance, strict=True)
        ]


def _robust_weights(misfit: Floats, group: Integers) -> Floats:
    """Near 1 for an ordinary misfit. Half of the blame falls on the observation, half on its whole group."""
    group_square = (np.bincount(group, misfit**2) / np.maximum(np.bincount(group), 1))[group]
    square = (misfit**2 + group_square) / 2
    return 1 / (1 + square / (_DEGREES_OF_FREEDOM * max(float(np.median(square)), 1.0)))
