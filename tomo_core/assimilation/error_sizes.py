"""The sizes of the background's errors, from the day's own innovations.

Beside the real data, made-up data with exactly the assumed errors are analysed in the same way. Where the
real increment is larger than the made-up one, the assumed deviation is too small. Multiplying the variance
by that ratio is a step toward the most likely size. The same goes for covariances between the parameters.
"""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.assimilation.covariance import BackgroundErrors
from tomo_core.assimilation.linear_problem import LinearProblem

# The assumed size counts as much as this many measured degrees of freedom, so a few profiles change little.
_PRIOR_FREEDOM = 8.0
# The most by which one step changes a deviation.
_MAX_FACTOR = 2.0


class Twin:
    """Made-up data with the assumed errors, analysed step by step as the real ones are."""

    def __init__(self, problem: LinearProblem) -> None:
        random = np.random.default_rng(0)
        self.truth = random.standard_normal(problem.size, np.float32)
        self.estimate = np.zeros_like(self.truth)
        self._noise = random.standard_normal(problem.weights.size)

    def step(self, problem: LinearProblem, iterations: int, inflation: float) -> None:
        residual = problem.forward(self.truth - self.estimate) + self._noise / inflation
        self.estimate += problem.step(residual, self.estimate, iterations)


def adapt_sizes(errors: BackgroundErrors, control: Floats, twin: Twin) -> None:
    """Change each pattern's covariance, and the real `control` so that the state stays as it is."""
    parts = (errors.parts(each[: errors.size]) for each in (control, twin.estimate))
    for index, (real, made_up) in enumerate(zip(*parts, strict=True)):
        change = _transport(_scatter(made_up), _scatter(real))
        errors.mixing[index] = change @ errors.mixing[index]
        real[...] = real @ np.linalg.inv(change)


def _scatter(part: Floats) -> Floats:
    rows = part.reshape(-1, part.shape[-1]).astype(float)
    return rows.T @ rows + _PRIOR_FREEDOM * np.eye(rows.shape[1])


def _transport(assumed: Floats, found: Floats) -> Floats:
    """The symmetric T with T assumed T = found: for single numbers, the root of their ratio."""
    root, inverse = _power(assumed, 0.5), _power(assumed, -0.5)
    values, vectors = np.linalg.eigh(inverse @ _power(root @ found @ root, 0.5) @ inverse)
    return (vectors * np.clip(values, 1 / _MAX_FACTOR, _MAX_FACTOR)) @ vectors.T


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T
