"""The kinds of error that the climatology has, and their sizes from the day's own innovations.

Beside the real data, made-up data with exactly the assumed errors are analysed in the same way. Where the
real increment is larger than the made-up one, the assumed deviation is too small. Multiplying the variance
by that ratio is a step toward the most likely size. The same goes for covariances between the parameters.
"""

from dataclasses import replace

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.assimilation.correlations import Pattern
from tomo_core.assimilation.covariance import BackgroundErrors
from tomo_core.assimilation.linear_problem import LinearProblem
from tomo_core.assimilation.observations import Linearized
from tomo_core.models.parametric import Parameter

# Deviations on a usual day, in the logarithms, which a day's own data rescale. The order is `Parameter`'s:
# NmF2, hmF2, bottom, top, growth, ledge, NmE, plasmasphere, and the four bulges.
_BIAS = (0.30, 0.12, 0.25, 0.25, 0.2, 0.4, 0, 0.3, 0.2, 0.12, 0.08, 0.12)
_LONGITUDES = (0.10, 0.035, 0.06, 0.06, 0.08, 0.1, 0, 0.15, 0.05, 0.03, 0.02, 0.03)
_LARGE_WEATHER = (0.13, 0.05, 0.07, 0.07, 0.12, 0.15, 0, 0.15, 0.05, 0.03, 0.02, 0.03)
_ANOMALY = (0.11, 0.04, 0.08, 0.07, 0.1, 0.2, 0, 0.1, 0.2, 0.08, 0.06, 0.08)
_SMALL_WEATHER = (0.11, 0.035, 0.06, 0.04, 0, 0, 0, 0, 0, 0, 0, 0)
_TROUGH_AND_OVAL = (0.3, 0.05, 0.06, 0.04, 0, 0, 0, 0, 0, 0, 0, 0)

# From the broadest in longitude to the narrowest, which is the quickest order.
PATTERNS = (
    # The climatology's bias in these days.
    Pattern(100, 25, 60, True, _BIAS),
    # Differences between longitudes that last all day.
    Pattern(20, 12, 35, False, _LONGITUDES),
    # Part of this is the climatology's error at a place and hour, which comes back the next day.
    Pattern(4.5, 11, 28, False, _LARGE_WEATHER, conjugate=0.3, tropical=0.3, recurring=0.3),
    # The trough and the oval: narrow bands that lie still under the Sun, and shift within hours.
    Pattern(3.5, 2.3, 18, True, _TROUGH_AND_OVAL, poleward_of=59.0),
    # The shape of the equatorial anomaly and the terminator.
    Pattern(40, 5, 22, True, _ANOMALY, conjugate=0.5, tropical=0.6),
    Pattern(1.5, 3.8, 13, False, _SMALL_WEATHER, conjugate=0.3, tropical=0.6),
)

# The trough moves equatorward by this many degrees for each unit of Kp.
_DEG_PER_KP = 2.0


def patterns_at(kp: float) -> list[Pattern]:
    """`PATTERNS` are those of Kp = 0."""
    return [
        replace(each, poleward_of=each.poleward_of - _DEG_PER_KP * kp) if each.poleward_of else each
        for each in PATTERNS
    ]


# Thin ionospheres vary more: NmF2's deviations go as the climatology's NmF2 to this power.
_THINNESS_POWER = -0.15


def nmf2_factors(background: Floats) -> Floats:
    """The factor on the patterns' deviations of NmF2: (latitude, longitude, time)."""
    nmf2 = background[..., Parameter.NMF2]
    return np.asarray(np.exp(_THINNESS_POWER * (nmf2 - nmf2.mean(axis=(0, 1)))))


# The assumed size counts as much as this many measured degrees of freedom, so a few profiles change little.
_PRIOR_FREEDOM = 8.0
# The most by which one step changes a deviation.
_MAX_FACTOR = 2.0


class SyntheticFit:
    """Made-up data with the assumed errors, analysed step by step as the real ones are."""

    def __init__(self, problem: LinearProblem) -> None:
        of_state = np.random.default_rng(0).standard_normal(problem.errors.size, np.float32)
        self.truth = np.concatenate([of_state, *map(_true_nuisances, problem.linear)], dtype=np.float32)
        self.estimate = np.zeros_like(self.truth)
        # Two kinds may share their places, so each has a seed of its own.
        self._noise = [each.noise(1 + kind) for kind, each in enumerate(problem.linear)]

    def step(self, problem: LinearProblem, iterations: int, inflation: float = 1.0) -> None:
        """Where the real misfits are smaller than the assumed errors, the noise is as small as they are."""
        sizes = (min(each.chi_square, 1.0) ** 0.5 for each in problem.linear)
        noise = np.concatenate([size * each for size, each in zip(sizes, self._noise, strict=True)])
        residual = problem.forward(self.truth - self.estimate) + noise / inflation
        self.estimate += problem.step(residual, self.estimate, iterations)


def _true_nuisances(linear: Linearized) -> Floats:
    """Standard normal, and drawn from each one's own observations, so that no other changes it."""
    if linear.by_nuisance is None:
        return np.empty(0)
    size = np.sqrt((linear.by_nuisance**2).sum(axis=0))
    return np.asarray(linear.noise(0) @ linear.by_nuisance / np.maximum(size, 1e-30))


def adapt_sizes(errors: BackgroundErrors, control: Floats, synthetic: SyntheticFit) -> None:
    """Change each pattern's covariance, and the real `control` so that the state stays as it is."""
    parts = (errors.parts(each[: errors.size]) for each in (control, synthetic.estimate))
    for index, (real, made_up) in enumerate(zip(*parts, strict=True)):
        change = _transport(_scatter(made_up), _scatter(real))
        errors.mixing[index][...] = change @ errors.mixing[index]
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
