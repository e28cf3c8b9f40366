"""One Chapman layer under spherical symmetry, fitted to TEC or to a profile."""

from dataclasses import dataclass

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import NotRetrievable
from tomo_core.inversion.least_squares import Minimum, State, descend
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.shells import path_matrix
from tomo_core.kernels.compiling import kernel
from tomo_core.models.chapman import chapman_layer
from tomo_core.records.quality import GOOD, Quality
from tomo_core.units import TECU_PER_DENSITY_KM

TEC_ERROR_TECU = 0.5
# The most that a good fit's RMS residual can be, as a share of the largest measurement.
MAX_MISFIT = 0.1
_STEP_KM = 8.0
_MIN_LEVELS = 10
_TINY = np.finfo(float).tiny
_FIRST_SHAPE = np.array([300.0, 45.0, 0.1, 0.0])
_PEAKS_KM = np.arange(200.0, 560, 40)
_POSSIBLE_HMF2_KM, _POSSIBLE_H0_KM = (120.0, 700.0), (5.0, 300.0)


@dataclass(frozen=True, eq=False)
class SymmetricLayer:
    """NmF2 in m^-3, and a `shape` as in `layer`."""

    nmf2: float
    shape: Floats
    quality: Quality

    def density(self, altitude: Floats) -> Floats:
        return self.nmf2 * chapman_layer(altitude, self.shape)[:, 0]


def fit_tec(scan: LimbScan) -> SymmetricLayer:
    """The rays are taken every 8 km, and never from within a drop-out."""
    shells = scan.shells
    bottom, top = shells.altitude[[0, -1]]
    altitude = np.linspace(bottom, top, int((top - bottom) / _STEP_KM) + 2)
    measured = is_measured(altitude[:-1], shells.altitude[:-1], _STEP_KM)
    if measured.sum() < _MIN_LEVELS:
        raise NotRetrievable("too few rays to fit a layer")
    paths = path_matrix(np.interp(altitude, shells.altitude, shells.radius))[:-1][measured]
    tec = np.interp(altitude[:-1][measured], shells.altitude[:-1], shells.tec)
    return fit_layer(altitude, paths * (TECU_PER_DENSITY_KM / TEC_ERROR_TECU), tec / TEC_ERROR_TECU)


def is_measured(altitude: Floats, rays: Floats, reach_km: float) -> np.ndarray:
    """Whether each altitude lies among the ascending `rays`, within `reach_km` of one."""
    near = np.searchsorted(rays, altitude + reach_km) > np.searchsorted(rays, altitude - reach_km)
    return near & (altitude >= rays[0]) & (altitude <= rays[-1])


def fit_layer(altitude: Floats, operator: Floats, data: Floats) -> SymmetricLayer:
    """The layer whose densities at `altitude`, times the matrix `operator`, come closest to `data`."""
    nmf2, shape = _first_guess(altitude, operator, data)

    def state(parameters: Floats) -> State:
        return _normal_equations(
            operator @ chapman_layer(altitude, parameters[1:]), nmf2, parameters[0], data
        )

    minimum = descend(state, np.array([0.0, *shape]))
    shape = minimum.parameters[1:]
    quality = fit_flags(minimum, shape, misfit(minimum.residuals, data))
    return SymmetricLayer(nmf2 * float(np.exp(minimum.parameters[0])), shape, quality)


@kernel
def _normal_equations(seen: Floats, nmf2: float, change: float, data: Floats) -> State:
    """`seen` is what the data show of `chapman_layer`, whose peak is `nmf2` times exp(`change`)."""
    peak, count = nmf2 * np.exp(change), seen.shape[1]
    cost, residuals, gradient, curvature = 0.0, np.empty(data.size), np.zeros(count), np.zeros((count, count))
    for row in range(data.size):
        residuals[row] = peak * seen[row, 0] - data[row]
        cost += residuals[row] ** 2
        for one in range(count):
            gradient[one] += peak * seen[row, one] * residuals[row]
            for other in range(count):
                curvature[one, other] += peak * peak * seen[row, one] * seen[row, other]
    return cost, residuals, gradient, curvature


def _first_guess(altitude: Floats, operator: Floats, data: Floats) -> tuple[float, Floats]:
    """The best of a ladder of peak heights."""
    ladder = chapman_layer((altitude[:, None] - _PEAKS_KM + _FIRST_SHAPE[0]).ravel(), _FIRST_SHAPE)
    seen = operator @ ladder[:, 0].reshape(altitude.size, -1)
    length = np.maximum(np.sqrt(np.vecdot(seen.T, seen.T)), _TINY)
    match = data @ seen / length
    best = int(match.argmax())
    if not match[best] > 0:
        raise NotRetrievable("no positive layer fits the TEC")
    return float(match[best] / length[best]), np.append(_PEAKS_KM[best], _FIRST_SHAPE[1:])


def misfit(residuals: Floats, data: Floats) -> float:
    return float(np.sqrt(residuals @ residuals / residuals.size) / np.abs(data).max())


def fit_flags(minimum: Minimum, shape: Floats, worst_misfit: float) -> Quality:
    limits = zip(shape, (_POSSIBLE_HMF2_KM, _POSSIBLE_H0_KM), strict=False)
    is_good = worst_misfit <= MAX_MISFIT and all(low <= value <= high for value, (low, high) in limits)
    return (GOOD if minimum.converged else Quality.NOT_CONVERGED) | (GOOD if is_good else Quality.POOR_FIT)
