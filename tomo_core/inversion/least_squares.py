"""Levenberg-Marquardt on the normal equations: for these small fits, far quicker than MINPACK's QR."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from tomo_core.arrays import Floats
from tomo_core.errors import NotRetrievable
from tomo_core.kernels.compiling import kernel

# From the parameters to the residuals in standard deviations, and their Jacobian.
Linearize = Callable[[Floats], tuple[Floats, Floats]]
# Chi-squared, the residuals r, and with their Jacobian J, J'r and J'J.
State = tuple[float, Floats, Floats, Floats]

MAX_STEPS = 60
TOLERANCE = 1e-3
_EXACT = 1e-12
# At a minimum, a full step would lower chi-squared by less than this share of it, or than this much.
_PROMISED, _NEGLIGIBLE = 0.05, 1e-6
_FIRST_DAMPING, _LEAST_DAMPING = 1e-4, 1e-12


@dataclass(frozen=True, eq=False)
class Minimum:
    """`curvature` is the inverse of the parameters' covariance."""

    parameters: Floats
    residuals: Floats
    curvature: Floats
    steps: int
    converged: bool

    def covariance(self) -> Floats:
        """A parameter that nothing constrains gets a huge variance."""
        return _solve(self.curvature, np.eye(self.parameters.size), _LEAST_DAMPING)


def minimize(linearize: Linearize, start: Floats, prior: tuple[Floats, Floats] | None = None) -> Minimum:
    """The least chi-squared, to which a `prior` (its mean and inverse covariance) adds a term.

    It has converged when two steps in a row change chi-squared by less than 0.1%, and the Jacobian promises
    no more. A step that is small only because larger ones failed, as with a wrong Jacobian, does not count.
    """

    def state(parameters: Floats) -> State:
        residuals, jacobian = linearize(parameters)
        cost, gradient, curvature = residuals.dot(residuals), residuals.dot(jacobian), jacobian.T @ jacobian
        if prior is None:
            return float(cost), residuals, gradient, curvature
        mean, penalty = prior
        pull = penalty @ (parameters - mean)
        return float(cost + pull @ (parameters - mean)), residuals, gradient + pull, curvature + penalty

    return descend(state, start)


def descend(state: Callable[[Floats], State], start: Floats) -> Minimum:
    """As `minimize`, for a fit that makes its own normal equations."""
    with np.errstate(all="ignore"):
        parameters, (cost, residuals, gradient, curvature) = start, state(start)
        if not np.isfinite(cost):
            raise NotRetrievable("the fit has no first guess")
        damping, quiet, steps = _FIRST_DAMPING, 0, 0
        while quiet < 2 and steps < MAX_STEPS:
            steps += 1
            trial = parameters - _solve(curvature, gradient, damping)
            tried = state(trial)
            quiet = quiet + 1 if abs(tried[0] - cost) < TOLERANCE * cost + _EXACT else 0
            if tried[0] < cost:
                parameters, (cost, residuals, gradient, curvature) = trial, tried
                damping = max(damping / 10, _LEAST_DAMPING)
            else:
                damping *= 30
        promised = gradient @ _solve(curvature, gradient, _FIRST_DAMPING)
    converged = quiet == 2 and bool(promised < _PROMISED * cost + _NEGLIGIBLE)
    return Minimum(parameters, residuals, curvature, steps, converged)


def forward_differences(residuals_of: Callable[[Floats], Floats], sizes: Floats) -> Linearize:
    """The Jacobian as Dymond et al. take it. `sizes` are the parameters' typical magnitudes."""
    steps = 1e-7 * sizes

    def linearize(parameters: Floats) -> tuple[Floats, Floats]:
        residuals = residuals_of(parameters)
        changes = [residuals_of(parameters + step) - residuals for step in np.diag(steps)]
        return residuals, np.transpose(changes) / steps

    return linearize


def _solve(curvature: Floats, right: Floats, damping: float) -> Floats:
    """NaN where the damped matrix is not positive definite."""
    _, solution, failed = dposv(_damped(curvature, damping).T, right, overwrite_a=True)
    return np.full(right.shape, np.nan) if failed else solution


@kernel
def _damped(curvature: Floats, damping: float) -> Floats:
    damped = curvature.copy()
    for row in range(len(damped)):
        damped[row, row] = curvature[row, row] * (1 + damping) + 1e-30
    return damped
