"""Levenberg-Marquardt on the normal equations: for these small fits, far quicker than MINPACK's QR."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from tomo_core.arrays import Floats
from tomo_core.errors import NotRetrievable

# From the parameters to the residuals in standard deviations, and their Jacobian.
Linearize = Callable[[Floats], tuple[Floats, Floats]]

MAX_STEPS = 60
TOLERANCE = 1e-3
_EXACT = 1e-12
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

    It has converged when two steps in a row change chi-squared by less than 0.1%.
    """

    def state(parameters: Floats) -> tuple[float, Floats, Floats, Floats]:
        residuals, jacobian = linearize(parameters)
        cost, gradient, curvature = residuals.dot(residuals), residuals.dot(jacobian), jacobian.T @ jacobian
        if prior is None:
            return float(cost), residuals, gradient, curvature
        mean, penalty = prior
        pull = penalty @ (parameters - mean)
        return float(cost + pull @ (parameters - mean)), residuals, gradient + pull, curvature + penalty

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
    return Minimum(parameters, residuals, curvature, steps, quiet == 2)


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
    damped = curvature.copy()
    damped.flat[:: len(damped) + 1] = curvature.diagonal() * (1 + damping) + 1e-30
    _, solution, failed = dposv(damped, right, overwrite_a=True)
    return np.full(right.shape, np.nan) if failed else solution
