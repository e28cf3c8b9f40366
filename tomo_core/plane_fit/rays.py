"""The TEC of an occultation's rays as a measurement of the field, and the fit to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.chapman_fit import misfit
from tomo_core.inversion.gradient_errors import smooth_modes
from tomo_core.inversion.smoothing import smoothed
from tomo_core.kernels.compiling import kernel
from tomo_core.plane_fit.field import correlation
from tomo_core.plane_fit.plane import Plane
from tomo_core.plane_fit.prior import F_REGION_FROM_KM, Prior, prior_of
from tomo_core.plane_fit.solver import MAX_STEPS, Linearized, Measurements, Solution, solve
from tomo_core.records.profile import ALTITUDE
from tomo_core.units import TECU_PER_DENSITY_KM

# Each ray's own error: a share of its TEC, the receiver's noise in TECU, and the content of this many km of
# the fine structure around it.
_RELATIVE_ERROR, _NOISE_TECU, _ROUGH_KM = 5e-4, 0.03, 150.0
# The calibration's errors in TECU: a bias, and one that vanishes at the orbit and correlates over these km.
BIAS_TECU, _CALIBRATION_TECU, _CALIBRATION_KM = 0.2, 0.3, 200.0
# The latter grows by this share of one ray's content above the orbit.
_ABOVE_ORBIT_ERROR = 0.02
# A slip's size is known to this share of itself and these TECU.
_SLIP_ERROR, _SLIP_TECU = 0.2, 0.5
# A thin layer comes in patches, so the rays below it see more or less of it, by this share.
_PATCHINESS = 0.2
# Small structure has this size along a ray, and rays see the same of it within this difference of height.
_STRUCTURE_KM, _STRUCTURE_HEIGHT_KM = 200.0, 25.0


class Rays:
    """TEC in TECU = the sum of N along each ray + the errors of calibration, of which the bias is first."""

    def __init__(self, plane: Plane, prior: Prior) -> None:
        altitude, self._plane = plane.rays.altitude, plane
        self._content = (prior.density(plane.analysed, plane.altitude) * plane.weight[:, None]).astype("f4")
        self._correlation = correlation(altitude[:, None] - altitude, _STRUCTURE_HEIGHT_KM)
        self._per_square = _STRUCTURE_KM * TECU_PER_DENSITY_KM / plane.weight
        self.values = plane.tec

        square = smoothed(np.fmax(plane.fine_structure**2, 0), 3.0)
        rough = np.interp(altitude, ALTITUDE, square) * (_ROUGH_KM * TECU_PER_DENSITY_KM) ** 2
        self.variance: Floats = (_RELATIVE_ERROR * plane.tec) ** 2 + _NOISE_TECU**2 + rough

        patches = _PATCHINESS * plane.fine_tec * (altitude < F_REGION_FROM_KM)
        self.covariance, self.unweighted = patches[:, None] * patches, np.zeros_like(self._correlation)
        steps = np.diff(plane.slips)
        for ray in np.flatnonzero(steps):
            self.covariance[: ray + 1, : ray + 1] += (_SLIP_ERROR * steps[ray]) ** 2 + _SLIP_TECU**2

        size = np.hypot(_CALIBRATION_TECU, _ABOVE_ORBIT_ERROR * plane.above_orbit) / plane.weight[0]
        calibration = size * plane.weight[:, None] * smooth_modes(altitude, _CALIBRATION_KM, 1000.0)
        self._by_nuisances = np.column_stack([np.full(altitude.size, BIAS_TECU), calibration])
        self.nuisances = self._by_nuisances.shape[1]

    def predict(self, coefficients: Floats, nuisances: Floats) -> Floats:
        content = self._content * np.exp(self._plane.points.field(coefficients))
        return np.asarray(content.sum(axis=1) + self._by_nuisances @ nuisances)

    def linearize(self, prior: Prior, coefficients: Floats, nuisances: Floats) -> Linearized:
        field = self._plane.points.field(coefficients)
        content = self._content * np.exp(field)
        tec, of_field, structure = _sums(content, field, self._per_square, self._correlation)
        by_field = prior.project(self._plane.points, content)
        return Linearized(
            tec + self._by_nuisances @ nuisances, by_field, of_field, self._by_nuisances, structure
        )


@kernel
def _sums(
    content: Floats, field: Floats, per_square: Floats, correlation: Floats
) -> tuple[Floats, Floats, Floats]:
    """From each point's TECU: the rays' TECU, their J x, and their covariance from small structure."""
    rays = len(content)
    tec, of_field, size, structure = np.empty(rays), np.empty(rays), np.empty(rays), np.empty((rays, rays))
    for ray in range(rays):
        total = weighted = square = 0.0
        for point in range(content.shape[1]):
            value = np.float64(content[ray, point])
            total, weighted, square = (
                total + value,
                weighted + value * field[ray, point],
                square + value * value,
            )
        tec[ray], of_field[ray], size[ray] = total, weighted, np.sqrt(square * per_square[ray])
    for ray in range(rays):
        for other in range(rays):
            structure[ray, other] = size[ray] * size[other] * correlation[ray, other]
    return tec, of_field, structure


@dataclass(frozen=True, eq=False)
class PlaneFit:
    """The solution for one occultation, at the `error_scale` of its place."""

    plane: Plane
    rays: Rays
    solution: Solution
    error_scale: float

    @cached_property
    def fitted_tec(self) -> Floats:
        """The counterpart of `plane.tec`."""
        solution = self.solution
        return self.rays.predict(solution.coefficients, solution.nuisances[: self.rays.nuisances])

    @cached_property
    def misfit(self) -> float:
        """The RMS residual as a share of the largest TEC."""
        return misfit(self.fitted_tec - self.plane.tec, self.plane.tec)

    def with_further(self, instrument: Measurements, prior: Prior) -> "PlaneFit":
        """Fitted to the rays and another instrument together."""
        plane = self.plane
        on_track = prior.density(plane.analysed_on_track, ALTITUDE)
        joint = solve(
            [self.rays, instrument], prior, self.error_scale, plane.on_track, on_track, self.solution
        )
        return PlaneFit(plane, self.rays, joint, self.error_scale)


def fit_rays(plane: Plane, error_scale: float, max_steps: int = MAX_STEPS) -> PlaneFit:
    prior = prior_of(plane.nodes.size, plane.analysed_on_track, plane.frame.magnetic_latitude)
    rays, on_track = Rays(plane, prior), prior.density(plane.analysed_on_track, ALTITUDE)
    solution = solve([rays], prior, error_scale, plane.on_track, on_track, max_steps=max_steps)
    return PlaneFit(plane, rays, solution, error_scale)
