"""From the fit to a profile: its density with the fine structure, errors, peaks, measured share and flags."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.chapman_fit import MAX_MISFIT
from tomo_core.inversion.damage import E_REGION_KM
from tomo_core.inversion.estimate import SmoothErrors, noise_level, peaks_with_errors
from tomo_core.inversion.flags import shape_flags
from tomo_core.inversion.peaks import F2_RANGE_KM
from tomo_core.inversion.smoothing import at_height, at_position, on_levels, smoothed
from tomo_core.kernels.compiling import kernel
from tomo_core.plane_fit.field import Points, correlation, node_index
from tomo_core.plane_fit.rays import PlaneFit
from tomo_core.records.profile import ALTITUDE, Peak, Profile
from tomo_core.records.quality import GOOD, Quality

MAX_HMF2_ERROR_KM = 25.0
MIN_PEAK_SHARE = 0.5
# Fine structure has this share of the density. Beside the E region it is what the F region's irregularities
# do to the rays, and measures their noise.
_FINE_SHARE, _NOISE_BELOW_KM = 0.25, 185.0
_IN_E_REGION = (E_REGION_KM[0] < ALTITUDE) & (E_REGION_KM[1] > ALTITUDE)
_BESIDE_E_REGION = ~_IN_E_REGION & (ALTITUDE < _NOISE_BELOW_KM)
# What stands so many times above that noise is a thin layer.
_LAYER_SIGMAS = 2.5
_IN_F_REGION = (ALTITUDE >= 200) & (ALTITUDE <= 550)
# Bubbles and troughs are narrower than the field resolves. On simulated days their relative error is these
# multiples of what betrays them: the F region's roughness, the peak's departure from the analysis, and its
# variance in ln N, which is large where the fit is far from linear.
_OF_ROUGHNESS, _OF_DEPARTURE, _NONLINEAR = 2.8, 0.5, 3.5
# No density is known better, in m^-3; and no peak's height, in km.
_LEAST_ERROR, _LEAST_HEIGHT_ERROR_KM = np.interp(ALTITUDE, [80, 100], [1e8, 1.5e9]), 1.8
# Of the spread of the possible heights, this share holds the truth two times in three.
_HEIGHT_SHARE = 0.82
# In squared standard deviations. It keeps the weights of a height's error from underflowing.
_FARTHEST = 20.0
# The measured share is the response to a change of the true profile over this many nodes, one sigma.
_RESPONSE_NODES = 2.0
_NODE_OF_LEVEL = node_index(ALTITUDE)


@dataclass(frozen=True, eq=False)
class View:
    """A fit along one line through the ionosphere.

    Attributes:
        smooth: the fitted m^-3 on `ALTITUDE`, without the fine structure.
        covariance: of the error of ln N between the nodes.
        measured_share: at the nodes.
        unresolved: the relative error from structure that another instrument shows beyond the field's.
    """

    fit: PlaneFit
    smooth: Floats
    covariance: Floats
    measured_share: Floats
    unresolved: float = 0.0


def track_view(fit: PlaneFit) -> View:
    """Along the tangent points."""
    plane, solution = fit.plane, fit.solution
    prior = solution.prior.density(plane.analysed_on_track, ALTITUDE)
    distance = np.interp(plane.nodes, ALTITUDE, plane.track_distance)
    covariance, kernel = solution.posterior(Points.in_plane(plane.nodes[:, None], distance[:, None]))
    share = np.vecdot(kernel, _response_shapes(plane.nodes.size)).clip(0, 1)
    return View(fit, prior * np.exp(plane.on_track.field(solution.coefficients)[0]), covariance, share)


@cache
def _response_shapes(nodes: int) -> Floats:
    return correlation(np.arange(nodes)[:, None] - np.arange(float(nodes)), _RESPONSE_NODES)


def profile_of(view: View, flags: Quality) -> Profile:
    """`flags` are those of the data. The profile is NaN beyond the sound rays."""
    fit, smooth = view.fit, np.array(view.smooth, float)
    fine, variance = fit.plane.fine_structure, view.covariance.diagonal().copy()
    density = with_fine_structure(smooth, fine)
    error = _density_error(smooth, variance, fine, fit.plane.analysed_on_track, view.unresolved)
    at_nodes = np.interp(fit.plane.nodes, ALTITUDE, smooth)
    covariance = at_nodes[:, None] * at_nodes * view.covariance
    spread = SmoothErrors.from_covariance(covariance, fit.plane.nodes)
    noise = noise_level(density)
    f2, e = peaks_with_errors(density, SmoothErrors(error, spread.slope), noise)
    share, uncertainty = _where_known(density, view.measured_share, error, noise)
    flags |= shape_flags(density, f2) | _fit_flags(fit)
    if f2:
        of_height = _height_error(density, f2.height, covariance, fit.plane.nodes)
        f2 = Peak(f2.density, f2.height, f2.density_uncertainty, of_height)
        flags |= Quality.AMBIGUOUS_F2_PEAK if f2.height_uncertainty > MAX_HMF2_ERROR_KM else GOOD
        flags |= Quality.PEAK_FROM_PRIOR if at_height(share, f2.height) < MIN_PEAK_SHARE else GOOD
    return Profile(density, uncertainty, f2, e, flags, measured_share=share)


@kernel
def _where_known(density: Floats, at_nodes: Floats, error: Floats, noise: float) -> tuple[Floats, Floats]:
    """The measured share and the error bar of each level that has a density."""
    share, uncertainty = np.full(density.size, np.nan), np.full(density.size, np.nan)
    for level in range(density.size):
        if np.isfinite(density[level]):
            share[level] = at_position(at_nodes, _NODE_OF_LEVEL[level])
            uncertainty[level] = np.sqrt(error[level] ** 2 + noise**2)
    return share, uncertainty


@kernel
def _density_error(
    smooth: Floats, variance: Floats, fine: Floats, analysed: Floats, further: float
) -> Floats:
    """One sigma in m^-3 on `ALTITUDE`: the fit's own, and that of structure which the field cannot hold.

    `variance` is that of ln N at the nodes, and `further` is `View.unresolved`.
    """
    known, squares, error = np.zeros(fine.size), np.zeros(fine.size), np.empty(fine.size)
    for level in range(fine.size):
        if np.isfinite(fine[level]):
            known[level], squares[level] = fine[level], fine[level] ** 2
        error[level] = max(at_position(variance, _NODE_OF_LEVEL[level]), 0.0)
    ripples, square, count, peak, highest = smoothed(known, 1.5), 0.0, 0, 0, 0.0
    for level in range(fine.size):
        if _IN_F_REGION[level]:
            square, count = square + ripples[level] ** 2, count + 1
            if smooth[level] > highest:
                peak, highest = level, smooth[level]
    roughness = np.sqrt(square / count) / (smooth[peak] + 1)
    departure = np.log((smooth[peak] + 1) / (analysed[peak] + 1))
    unresolved = (_OF_ROUGHNESS * roughness) ** 2 + (_OF_DEPARTURE * departure) ** 2
    unresolved = min(unresolved + (_NONLINEAR * error[peak]) ** 2 + further**2, 1.0)
    # A thin layer's density depends on how far it extends, and what was not added may be real.
    thin = smoothed(squares, 2.0)
    for level in range(fine.size):
        fitted = smooth[level] ** 2 * (error[level] + unresolved)
        error[level] = np.sqrt(fitted + thin[level] / 4 + _LEAST_ERROR[level] ** 2)
    return error


@kernel
def with_fine_structure(smooth: Floats, fine: Floats) -> Floats:
    """`smooth` plus as much of `fine` as is likelier to be structure than noise, in m^-3 on `ALTITUDE`."""
    square, count, density = 0.0, 0, np.empty(fine.size)
    for level in range(fine.size):
        if _BESIDE_E_REGION[level] and np.isfinite(fine[level]):
            square, count = square + fine[level] ** 2, count + 1
    noise = square / max(count, 1)
    for level in range(fine.size):
        signal = (_FINE_SHARE * smooth[level]) ** 2
        share = signal / (signal + noise + 1)
        if _IN_E_REGION[level] and fine[level] > 0:
            share = max(share, 1 - (_LAYER_SIGMAS**2 * noise / max(fine[level], 1.0) ** 2) ** 2)
        added = share * fine[level]
        # To first order this takes the same away, and it cannot take all.
        density[level] = (
            smooth[level] ** 2 / (smooth[level] - added + 1) if added < 0 else smooth[level] + added
        )
    return density


def _fit_flags(fit: PlaneFit) -> Quality:
    flags = GOOD if fit.solution.converged else Quality.NOT_CONVERGED
    return flags | Quality.POOR_FIT if fit.misfit > MAX_MISFIT else flags


@kernel
def _height_error(density: Floats, height: float, covariance: Floats, nodes: Floats) -> float:
    """The RMS distance from the peak, in km, of the levels that its errors could make the highest.

    A level that lies z standard deviations below the peak has the weight exp(-2 z^2). For a parabola that
    gives the error of the slope over the curvature, and it also counts a plateau or a second peak.
    """
    nearest = 0
    for node in range(nodes.size):
        nearest = node if abs(nodes[node] - height) < abs(nodes[nearest] - height) else nearest
    others, slopes = np.empty(nodes.size - 1), np.empty(nodes.size - 1)
    for other in range(others.size):
        node = other + (other >= nearest)
        variance = covariance[node, node] + covariance[nearest, nearest] - 2 * covariance[nearest, node]
        others[other] = nodes[node]
        slopes[other] = np.sqrt(max(variance, 1.0)) / abs(nodes[node] - nodes[nearest])
    slope, smooth = on_levels(others, slopes), smoothed(density, 2.0)
    top, moment, total = at_height(smooth, height), 0.0, 0.0
    for level in range(smooth.size):
        if np.isfinite(smooth[level]) and F2_RANGE_KM[0] <= ALTITUDE[level] <= F2_RANGE_KM[1]:
            apart = ALTITUDE[level] - height
            z = max(top - smooth[level], 0.0) / (slope[level] * max(abs(apart), 1.0))
            weight = np.exp(-2 * z**2) if z**2 < _FARTHEST else np.exp(-2 * _FARTHEST)
            moment, total = moment + weight * apart**2, total + weight
    return float(np.hypot(_HEIGHT_SHARE * np.sqrt(moment / total), _LEAST_HEIGHT_ERROR_KM))
