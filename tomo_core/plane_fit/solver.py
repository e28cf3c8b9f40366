"""Optimal estimation of the field, by Gauss-Newton steps in the space of the measurements (Rodgers 2000).

    S = J B J' + R,    x <- B J' S^-1 (y - F(x) + J x)

Each variance in B and R has a factor with a heavy-tailed prior, which makes the loss Student's. With
a = S^-1 (y - F(x) + J x), the factor f of a part C of S follows MacKay's (1992) update

    f <- (nu f0 + f^2 a' C a) / (nu + f trace(S^-1 C))

where f0 is its usual value and nu its degrees of freedom.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri, dtrtrs

from tomo_core.arrays import Floats
from tomo_core.errors import NotRetrievable
from tomo_core.kernels.compiling import kernel
from tomo_core.plane_fit.field import MODES, Points, Projected, node_index
from tomo_core.plane_fit.prior import E_SHAPE, F_GRADIENTS, PARTS, Prior
from tomo_core.records.profile import ALTITUDE

# After the prior's parts: structure too small for the field, which is an error of the measurements.
SMALL_STRUCTURE = len(PARTS)
MAX_STEPS = 25
# Its usual share of the density at an error scale of 1, and the share that keeps the first steps cautious.
_USUAL_STRUCTURE, _FIRST_STRUCTURE = 0.006, 0.1
# Of the parts, and of each single measurement. The day's data have already set the F region's factors.
_FREEDOM, _MEASUREMENT_FREEDOM = np.array([30.0, 2.0, 12.0, 6.0, 0.2]), 4.0
# Structure of this share can mimic a layer. Outside the oval, the E region's factor is then held firmer.
_MIMICKING_STRUCTURE = 0.07
# The factors need the first of these numbers of steps to settle, and are held after the second.
_SETTLING_STEPS, _ADAPTING_STEPS = 4, 7
# The fit has converged when a whole step changes no density on the track by more than this share of itself
# plus this share of the peak, which is smaller below the F region.
_OF_ITSELF, _OF_PEAK = 0.01, np.interp(ALTITUDE, [150, 250], [0.001, 0.004])
# No step raises ln N on the track by more, or lowers it by over twice as much.
_LONGEST_STEP = 1.0
# The analysis has absorbed what these rays show of its gradients' errors, and kept what they do not show. So
# the true errors are this many times those that the misfit suggests. It was measured on simulated days.
_UNSEEN_GRADIENTS = 2.55


class Linearized(NamedTuple):
    """The `predicted` values; their Jacobian J by the field, and J x; their derivatives by the nuisances
    (row, nuisance); and the covariance that small structure with a share of 1 gives them."""

    predicted: Floats
    by_field: Projected
    of_field: Floats
    by_nuisances: Floats
    structure: Floats


class Measurements(Protocol):
    """One instrument's `values`, with the `variance` of each one's own noise and the `covariance` of the
    errors that they share. `unweighted` is that of further errors, which enter only the error bars. Its
    `nuisances` are further unknowns, with a mean of 0 and a variance of 1."""

    values: Floats
    variance: Floats
    covariance: Floats
    unweighted: Floats
    nuisances: int

    def linearize(self, prior: Prior, coefficients: Floats, nuisances: Floats) -> Linearized: ...


@dataclass(frozen=True, eq=False)
class Solution:
    """
    Attributes:
        coefficients: of the field, (node, mode).
        nuisances: those of all instruments, in their order.
        factors: on the variances of the prior's parts and of small structure.
        variance: of each measurement's own noise, with its factor.
        rows, by_nuisances: the last Jacobian.
        innovation, covariance, inverse: y - F(x) + J x, S and S^-1.
        unweighted: that of all instruments.
    """

    prior: Prior
    coefficients: Floats
    nuisances: Floats
    factors: Floats
    variance: Floats
    rows: Projected
    by_nuisances: Floats
    innovation: Floats
    covariance: Floats
    inverse: Floats
    unweighted: Floats
    steps: int
    converged: bool

    @property
    def chi_squared(self) -> float:
        """The cost of the misfits and of the departure from the prior, over the number of measurements."""
        return float(self.innovation @ self.inverse @ self.innovation) / self.innovation.size

    def log_likelihood(self, error_scales: Floats) -> Floats:
        """Of the measurements, up to a constant, if the F region's gradients had each of these scales."""
        root = self.prior.f_gradients(self.rows)
        gradients, values = root @ root.T, []
        for change in error_scales**2 - self.factors[F_GRADIENTS]:
            factor = _cholesky(self.covariance + change * gradients)
            whitened = dtrtrs(factor, self.innovation, lower=True)[0]
            values.append(-0.5 * whitened @ whitened - np.log(factor.diagonal()).sum())
        return np.array(values)

    def posterior(self, points: Points) -> tuple[Floats, Floats]:
        """For the field at rows of one point each: the covariance of its error, and the averaging kernel
        (point, node), which is its response to a change of the true profile at each node."""
        prior, factors = self.prior, self.factors[:SMALL_STRUCTURE]
        at = prior.project(points, np.ones(points.node.shape, np.float32))
        before, shared = prior.covariance(at, (at, self.rows), factors)
        gain = shared @ self.inverse
        missed = prior.f_gradients(at) - gain @ prior.f_gradients(self.rows)
        unseen = (_UNSEEN_GRADIENTS**2 - 1) * factors[F_GRADIENTS] * (missed @ missed.T)
        return before + unseen + gain @ (self.unweighted @ gain.T - shared.T), gain @ self.rows.uniform

    def gradient_size(self, altitude: Floats) -> Floats:
        """The standard deviation in ln N of the F region's gradients at these km, where unseen."""
        size = np.linalg.norm(self.prior.vertical[:, : self.prior.f_modes], axis=1)
        size = np.interp(node_index(altitude), np.arange(size.size), size)
        return np.asarray(_UNSEEN_GRADIENTS * np.sqrt(self.factors[F_GRADIENTS]) * size)

    def nuisance_deviations(self) -> Floats:
        explained = np.vecdot(self.by_nuisances.T @ self.inverse, self.by_nuisances.T)
        return np.sqrt(np.maximum(1 - explained, 0))


def solve(
    instruments: Sequence[Measurements],
    prior: Prior,
    error_scale: float,
    track: Points,
    on_track: Floats,
    start: Solution | None = None,
    max_steps: int = MAX_STEPS,
) -> Solution:
    """The most probable field. Convergence is judged on the `track` at `ALTITUDE`, where the prior's
    density is `on_track`. `start` is a solution for the first of the instruments alone.

    Raises:
        NotRetrievable: the measurements or their errors are not finite.
    """
    values = np.concatenate([each.values for each in instruments])
    noise = np.concatenate([each.variance for each in instruments])
    shared = _block_diagonal([each.covariance for each in instruments])
    usual = np.array([error_scale, 1, error_scale, 1, _USUAL_STRUCTURE * error_scale]) ** 2
    coefficients = np.zeros((prior.nodes, MODES), np.float32)
    nuisances, variance = np.zeros(sum(each.nuisances for each in instruments)), noise.copy()
    factors, settling = np.append(usual[:SMALL_STRUCTURE], _FIRST_STRUCTURE**2), _SETTLING_STEPS
    if start:
        coefficients, factors, settling = start.coefficients, start.factors, 2
        nuisances[: start.nuisances.size], variance[: start.variance.size] = start.nuisances, start.variance
    parts, field = np.empty((factors.size, values.size, values.size)), track.field(coefficients)[0]
    last_change, relaxation = np.zeros(field.size), 1.0

    for step in range(1, max_steps + 1):
        linear = _linearized(instruments, prior, coefficients, nuisances)
        rows = linear.by_field
        innovation = values - linear.predicted + linear.of_field + linear.by_nuisances @ nuisances
        prior.covariances(rows, parts)
        parts[SMALL_STRUCTURE] = linear.structure
        covariance = _summed(parts, factors, shared, linear.by_nuisances, variance)
        root = dtrtri(_cholesky(covariance), lower=True, overwrite_c=True)[0]
        inverse = root.T @ root
        weights = inverse @ innovation

        move = prior.coefficients(rows, weights, factors) - coefficients
        shift = track.field(move)[0]
        change, largest, reach = _change(shift, on_track * np.exp(field))
        if not math.isfinite(reach):
            raise NotRetrievable("the fit has no finite solution")
        converged = step >= settling and largest < 1
        # Steps that swing to and fro are shortened.
        if step > settling:
            relaxation = 0.6 * relaxation if change @ last_change < 0 else min(1.3 * relaxation, 1.0)
        length = relaxation * _LONGEST_STEP / max(reach, _LONGEST_STEP)
        coefficients, field, last_change = coefficients + length * move, field + length * shift, change
        nuisances = nuisances + length * (weights @ linear.by_nuisances - nuisances)
        if converged or step == max_steps:
            break
        if step <= _ADAPTING_STEPS:
            found, freedom = _evidence(parts, factors, weights, inverse)
            firmness = _FREEDOM.copy()
            firmness[E_SHAPE] *= 1 + (1 - prior.oval) * factors[SMALL_STRUCTURE] / _MIMICKING_STRUCTURE**2
            factors = (firmness * usual + found) / (firmness + freedom)
            variance = (_MEASUREMENT_FREEDOM * noise + (variance * weights) ** 2) / (
                _MEASUREMENT_FREEDOM + variance * inverse.diagonal()
            )

    return Solution(
        prior,
        coefficients,
        nuisances,
        factors,
        variance,
        rows,
        linear.by_nuisances,
        innovation,
        covariance,
        inverse,
        _block_diagonal([each.unweighted for each in instruments]),
        step,
        converged,
    )


@kernel
def _summed(parts: Floats, factors: Floats, shared: Floats, by_nuisances: Floats, variance: Floats) -> Floats:
    """S, from all that it is made of."""
    covariance, by_nuisance = shared.copy(), by_nuisances.T.copy()
    for row in range(variance.size):
        for part in range(factors.size):
            for column in range(variance.size):
                covariance[row, column] += factors[part] * parts[part, row, column]
        for nuisance in range(len(by_nuisance)):
            for column in range(variance.size):
                covariance[row, column] += by_nuisances[row, nuisance] * by_nuisance[nuisance, column]
        covariance[row, row] += variance[row]
    return covariance


@kernel
def _evidence(parts: Floats, factors: Floats, weights: Floats, inverse: Floats) -> tuple[Floats, Floats]:
    """For each part C, MacKay's f^2 a' C a and f trace(S^-1 C)."""
    found, freedom = np.empty(factors.size), np.empty(factors.size)
    for part in range(factors.size):
        square = trace = 0.0
        for row in range(weights.size):
            for column in range(weights.size):
                square += weights[row] * parts[part, row, column] * weights[column]
                trace += parts[part, row, column] * inverse[row, column]
        found[part], freedom[part] = factors[part] ** 2 * square, factors[part] * trace
    return found, freedom


@kernel
def _change(shift: Floats, density: Floats) -> tuple[Floats, float, float]:
    """For a `shift` of ln N on the track: the change of the `density` in units of the tolerance, and its
    largest size; and the length that `_LONGEST_STEP` limits, which is NaN if the shift is not finite."""
    change, peak, largest, reach = np.empty(shift.size), 0.0, 0.0, 0.0
    for level in range(shift.size):
        peak = max(peak, density[level])
    for level in range(shift.size):
        if not np.isfinite(shift[level]):
            return change, np.nan, np.nan
        tolerance = _OF_ITSELF * density[level] + _OF_PEAK[level] * peak + 1
        change[level] = shift[level] * density[level] / tolerance
        largest, reach = max(largest, abs(change[level])), max(reach, shift[level], -shift[level] / 2)
    return change, largest, reach


def _linearized(
    instruments: Sequence[Measurements], prior: Prior, coefficients: Floats, nuisances: Floats
) -> Linearized:
    if len(instruments) == 1:
        return instruments[0].linearize(prior, coefficients, nuisances)
    own = np.split(nuisances, np.cumsum([each.nuisances for each in instruments[:-1]]))
    parts = (
        each.linearize(prior, coefficients, values) for each, values in zip(instruments, own, strict=True)
    )
    predicted, by_field, of_field, by_nuisances, structure = zip(*parts, strict=True)
    return Linearized(
        np.concatenate(predicted),
        Projected(*map(np.concatenate, zip(*by_field, strict=True))),
        np.concatenate(of_field),
        _block_diagonal(by_nuisances),
        _block_diagonal(structure),
    )


def _block_diagonal(blocks: Sequence[Floats]) -> Floats:
    """scipy's `block_diag` would take as long as the rest of a step."""
    matrix = np.zeros((sum(len(each) for each in blocks), sum(each.shape[1] for each in blocks)))
    row = column = 0
    for block in blocks:
        matrix[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return matrix


def _cholesky(covariance: Floats) -> Floats:
    factor, failed = dpotrf(covariance.T, lower=True)
    if failed:
        raise NotRetrievable("the fit has no finite solution")
    return np.asarray(factor)
