"""3DVAR: the state that is most probable, given the background and the observations.

With state = background + U v, it minimizes |v|^2 + sum of rho(misfit) by Gauss-Newton. rho is Student's,
so a profile that contradicts the others loses its weight.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.assimilation.covariance import BackgroundErrors
from tomo_core.assimilation.linear_problem import LinearProblem, split_control
from tomo_core.assimilation.observations import Linearized, Observations
from tomo_core.assimilation.preconditioner import Preconditioner

# No parameter moves by more than this, in its logarithm.
_MAX_CHANGE = 3.0
# The robust weights are renewed after a step of more than so many tolerances.
_REWEIGHTED = 8
# So many earlier steps are mixed into each.
_REMEMBERED = 2
# Far from the background the operators are not linear, and only a share of a step may lower the cost.
_STEP_SHARES = (1.0, 0.5, 0.2, 0.05, 0.0)


class Outcome(NamedTuple):
    """How a fit ended. `change` is what the last step sought; if `stalled`, none of it lowered the cost."""

    steps: int
    change: float
    converged: bool
    stalled: bool


class Minimization:
    """The fit as it stands: `state`, each kind's `nuisance`, and the observations `linear` around them."""

    def __init__(
        self, background: Floats, errors: BackgroundErrors, observations: Sequence[Observations]
    ) -> None:
        self.background, self.errors, self.control = background, errors, np.zeros(errors.size, np.float32)
        self.restart(observations)

    def restart(self, observations: Sequence[Observations]) -> None:
        """Go on from the present state with these, whose own unknowns start anew."""
        self.observations, self._nuisances = observations, [each.nuisances for each in observations]
        self._move_to(np.pad(self.control[: self.errors.size], (0, sum(self._nuisances))))

    def robust_weights(self, inflation: float = 1.0) -> list[Floats]:
        pairs = zip(self.linear, self.observations, strict=True)
        return [_robust_weights(each.misfit / inflation, seen.group, seen.tails) for each, seen in pairs]

    def problem(self, inflation: float = 1.0, only: type | None = None) -> LinearProblem:
        """With the observations' errors multiplied by `inflation`, and no weight for kinds but `only`."""
        pairs = zip(self.robust_weights(inflation), self.observations, strict=True)
        weights = [each / inflation**2 * isinstance(seen, only or object) for each, seen in pairs]
        preconditioner = Preconditioner(self.errors, self.linear, weights)
        return LinearProblem(
            self.errors, self.linear, self._nuisances, np.concatenate(weights), preconditioner
        )

    def step(
        self, problem: LinearProblem, iterations: int, earlier: Sequence[Floats] = ()
    ) -> tuple[Floats, float]:
        """One Gauss-Newton step, shortened until it lowers the cost.

        Returns the state that the whole step gave, and the share of it that was taken.
        """
        start, cost = self.control, self._cost(problem.weights)
        change = problem.step(problem.misfit, start, iterations, earlier)
        for share in _STEP_SHARES:
            self._move_to(start + np.float32(share) * change)
            if share == 1:
                sought = self.state
            if self._cost(problem.weights) <= cost:
                break
        return sought, share

    def converge(
        self, distance: Callable[[Floats, Floats], float], tolerance: float, iterations: int, most_steps: int
    ) -> Outcome:
        """Step until a whole step's `distance` between two states is below `tolerance`.

        Near the end the robust weights stay as they are. Renewed at each step, they would creep for ever.
        """
        problem, steps, change, share = self.problem(), 0, np.inf, 1.0
        earlier: list[Floats] = []
        while change >= tolerance and share and steps < most_steps:
            is_far = steps and change > _REWEIGHTED * tolerance
            problem = self.problem() if is_far else replace(problem, linear=self.linear)
            before, start = self.state, self.control
            sought, share = self.step(problem, iterations, earlier)
            earlier = [self.control - start, *earlier][:_REMEMBERED]
            steps, change = steps + 1, distance(before, sought)
        return Outcome(steps, change, converged=change < tolerance, stalled=not share)

    def _cost(self, weights: Floats) -> float:
        misfit = np.concatenate([each.misfit for each in self.linear])
        return float(np.square(self.control, dtype=float).sum() + weights @ misfit**2)

    def _move_to(self, control: Floats) -> None:
        self.control = control
        of_state, *self.nuisance = split_control(control, self.errors, self._nuisances)
        self.state = self.background + np.clip(self.errors.field(of_state), -_MAX_CHANGE, _MAX_CHANGE)
        self.linear: list[Linearized] = [
            each.linearize(self.state, own)
            for each, own in zip(self.observations, self.nuisance, strict=True)
        ]


def _robust_weights(misfit: Floats, group: Integers, tails: float) -> Floats:
    """Near 1 for an ordinary misfit. Half of the blame falls on the observation, half on its whole group."""
    group_square = (np.bincount(group, misfit**2) / np.maximum(np.bincount(group), 1))[group]
    square = (misfit**2 + group_square) / 2
    return 1 / (1 + square / (tails * max(float(np.median(square)), 1.0)))
