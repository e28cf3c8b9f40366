"""The F2 layer's shape in the numbers that are published: topside scale height, B0 and M(3000)F2.

Each comes with its derivatives by ln N at the levels. Its error then follows from the covariance of the
profile, in which an error that is common to all heights cancels.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM
from tomo_core.inversion.gradient_errors import gaussian_covariance
from tomo_core.inversion.smoothing import nan_interpolated, smoothed
from tomo_core.kernels.compiling import kernel
from tomo_core.models.ionosphere import plasma_frequency
from tomo_core.records.profile import ALTITUDE, ALTITUDE_STEP_KM, Peak, Profile

QUANTITIES = (
    "topside_scale_height",
    "topside_scale_height_gradient",
    "bottomside_thickness",
    "m3000f2",
    "muf3000",
)
# The km above the peak that are fitted, at most and at least. The highest levels carry the orbit's error.
_TOPSIDE_KM, _LEAST_TOPSIDE_KM, _TOP_MARGIN_KM = 250.0, 100.0, 20.0
# The Chapman layer's z against sqrt(-2 ln(N / NmF2)), in which it is nearly linear.
_Z = np.linspace(0, 30, 601)
_DEPTH = np.sqrt(_Z + np.expm1(-_Z))
# IRI's bottomside, exp(-x^B1) / cosh(x), has this share of NmF2 at x = (hmF2 - h) / B0 = 1, whatever B1.
_B0_SHARE = float(np.exp(-1) / np.cosh(1))
_E_REGION_TOP_KM, _F_REGION_FROM_KM = 120.0, 150.0
# Half the hop as an angle, and the correction for a curved ionosphere in the standard transmission curve.
_HALF_HOP, _CURVATURE_FACTOR = 1500.0 / MEAN_RADIUS_KM, 1.115
# Under this share of NmF2, the F2 trace has been left once the oblique frequency has fallen by so much.
_NOSE_SHARE, _NOSE_FALL = 0.8, 0.02
# Slopes are taken over this many levels to each side, as the peak is.
_REACH = 5
# The part of NmF2's error that the covariance lacks is taken as correlated over this height.
_UNRESOLVED_KM = 150.0


def with_layer_shape(profile: Profile, nodes: Floats, covariance: Floats) -> Profile:
    """Adds the `QUANTITIES` and their `_uncertainty` to the diagnostics, NaN where the profile lacks a side.

    `covariance` is that of the error of ln N at the heights `nodes`, in km.
    """
    if not (f2 := profile.f2):
        return profile
    values, by_level, by_peak = _shape(np.array(profile.density, float), f2.density, f2.height)
    values[-1] *= plasma_frequency(f2.density)
    by_node = _at_nodes(np.vstack([by_level, _peak_derivatives(f2.height)]), np.array(nodes, float))
    errors = _errors(by_node, by_peak, _whole_covariance(covariance, nodes, f2), f2.height_uncertainty)
    errors[-2:] *= values[-2:]
    errors[np.isnan(values)] = np.nan
    names = (*QUANTITIES, *(f"{name}_uncertainty" for name in QUANTITIES))
    shape = dict(zip(names, [*values.tolist(), *errors.tolist()], strict=True))
    return replace(profile, diagnostics={**profile.diagnostics, **shape})


def _whole_covariance(covariance: Floats, nodes: Floats, f2: Peak) -> Floats:
    fitted = np.interp(f2.height, nodes, covariance.diagonal())
    unresolved = max((f2.density_uncertainty / f2.density) ** 2 - fitted, 0.0)
    return covariance + unresolved * _unresolved_correlation(tuple(nodes.tolist()))


@lru_cache(maxsize=32)
def _unresolved_correlation(nodes: tuple[float, ...]) -> Floats:
    return gaussian_covariance(np.array(nodes), _UNRESOLVED_KM)


def _errors(by_node: Floats, by_peak: Floats, covariance: Floats, hmf2_error: float) -> Floats:
    """The peak moves with the error of the slope there, and as far as its own error bar says."""
    direct, level, slope = by_node[:-2], by_node[-2], by_node[-1]
    shift = slope * hmf2_error / np.sqrt(max(slope @ covariance @ slope, 1e-30))
    total = direct + by_peak @ np.array([level, shift])
    return np.sqrt(np.maximum(np.vecdot(total @ covariance, total), 0))


@kernel
def _peak_derivatives(hmf2: float) -> Floats:
    """Of ln NmF2, and of the slope of ln N at the peak in any unit."""
    result, peak = np.zeros((2, ALTITUDE.size)), round((hmf2 - ALTITUDE[0]) / ALTITUDE_STEP_KM)
    result[0, peak], result[1, peak - _REACH], result[1, peak + _REACH] = 1.0, -1.0, 1.0
    return result


@kernel
def _at_nodes(by_level: Floats, nodes: Floats) -> Floats:
    """The derivatives by values at the nodes, which are interpolated linearly to the levels."""
    result, node = np.zeros((len(by_level), nodes.size)), 0
    for level in range(ALTITUDE.size):
        while node < nodes.size - 2 and nodes[node + 1] < ALTITUDE[level]:
            node += 1
        share = min(max((ALTITUDE[level] - nodes[node]) / (nodes[node + 1] - nodes[node]), 0.0), 1.0)
        for row in range(len(by_level)):
            result[row, node] += (1 - share) * by_level[row, level]
            result[row, node + 1] += share * by_level[row, level]
    return result


def _shape(density: Floats, nmf2: float, hmf2: float) -> tuple[Floats, Floats, Floats]:
    """The `QUANTITIES`, the MUF in units of foF2; their derivatives by ln N at each level; and those by
    ln NmF2 and hmF2. For the last two quantities, the derivatives are of their logarithms."""
    by_level, by_peak = np.zeros((len(QUANTITIES), ALTITUDE.size)), np.zeros((len(QUANTITIES), 2))
    bottom, top = np.isfinite(density).nonzero()[0][[0, -1]]
    peak = int(ALTITUDE.searchsorted(hmf2))
    share = np.maximum(nan_interpolated(smoothed(density, 1.0)) / nmf2, 1e-6)
    scale, gradient = _topside(share, hmf2, ALTITUDE[top] - _TOP_MARGIN_KM, by_level[:2], by_peak[:2])
    thickness = _thickness(share, hmf2, bottom, peak, by_level[2], by_peak[2])
    factor = _muf_factor(share, bottom, peak, by_level[3])
    by_level[4] = by_level[3]
    # Scaling the profile with its peak changes no shape, and the MUF as the square root.
    by_peak[:, 0] = -by_level.sum(axis=1)
    by_peak[4, 0] += 0.5
    return np.array([scale, gradient, thickness, factor, factor]), by_level, by_peak


@kernel
def _topside(
    share: Floats, hmf2: float, top: float, by_level: Floats, by_peak: Floats
) -> tuple[float, float]:
    """H0 in km and dH/dh of N / NmF2 = exp((1 - z - exp(-z)) / 2), z = (h - hmF2) / (H0 + (h - hmF2) dH/dh).

    Each level gives z, and so an H. A line is fitted, with weights for how much H moves the density.
    """
    if top < hmf2 + _LEAST_TOPSIDE_KM:
        return np.nan, np.nan
    weight, z = np.zeros(share.size), np.ones(share.size)
    total = first = second = 0.0
    step = 0
    for level in range(share.size):
        above = ALTITUDE[level] - hmf2
        if 0 < above <= min(_TOPSIDE_KM, top - hmf2) and share[level] < 0.99:
            depth = np.sqrt(-2 * np.log(share[level]))
            while step > 0 and _DEPTH[step] > depth:
                step -= 1
            while _DEPTH[step + 1] < depth:
                step += 1
            z[level] = _Z[step] + _Z[1] * (depth - _DEPTH[step]) / (_DEPTH[step + 1] - _DEPTH[step])
            weight[level] = (share[level] * z[level] * np.expm1(-z[level])) ** 2
            total, first = total + weight[level], first + weight[level] * above
            second += weight[level] * above**2
    determinant = total * second - first**2
    if not determinant > 1e-6 * total * second:
        return np.nan, np.nan
    line = np.zeros(2)
    for level in range(share.size):
        if weight[level] > 0:
            above = ALTITUDE[level] - hmf2
            scale = above / z[level]
            for term, lever in enumerate((second - first * above, total * above - first)):
                influence = weight[level] * lever / determinant
                line[term] += influence * scale
                by_level[term, level] = influence * -2 * scale / (z[level] * np.expm1(-z[level]))
                by_peak[term, 1] -= influence / z[level]
    by_peak[0, 1] += line[1]
    return (line[0], line[1]) if line[0] > 0 else (np.nan, np.nan)


@kernel
def _thickness(
    share: Floats, hmf2: float, bottom: int, peak: int, by_level: Floats, by_peak: Floats
) -> float:
    """B0 in km: how far below the peak the density first falls to 0.238 NmF2; NaN if not by 120 km."""
    for level in range(peak - 1, bottom - 1, -1):
        if ALTITUDE[level] < _E_REGION_TOP_KM:
            break
        if share[level] <= _B0_SHARE < share[level + 1]:
            part = (_B0_SHARE - share[level]) / (share[level + 1] - share[level])
            # On a ledge the slope at the crossing alone would be noise.
            slope = (share[level + _REACH] - share[level - _REACH]) / (2 * _REACH * ALTITUDE_STEP_KM)
            slope = max(slope, _B0_SHARE / (hmf2 - ALTITUDE[level]))
            by_level[level], by_peak[1] = _B0_SHARE / slope, 1.0
            return hmf2 - ALTITUDE[level] - part * ALTITUDE_STEP_KM
    return np.nan


@kernel
def transmission_factor(virtual_height: float) -> float:
    """The oblique frequency over the vertical one, for a 3,000 km hop off a mirror at this height in km."""
    rise = 1 + virtual_height / MEAN_RADIUS_KM - np.cos(_HALF_HOP)
    return _CURVATURE_FACTOR * np.hypot(1.0, np.sin(_HALF_HOP) / rise)


@kernel
def _virtual_height(share: Floats, bottom: int, reflection: int) -> float:
    """In km, without a magnetic field, and exact for a density that is linear between the levels.

    NaN if a lower layer reflects the wave first.
    """
    height, index_above = ALTITUDE[bottom], 0.0
    for level in range(reflection - 1, bottom - 1, -1):
        if share[level] >= share[reflection]:
            return np.nan
        index = np.sqrt(1 - share[level] / share[reflection])
        height, index_above = height + 2 * ALTITUDE_STEP_KM / (index + index_above), index
    return height


@kernel
def _muf_factor(share: Floats, bottom: int, peak: int, by_level: Floats) -> float:
    """M(3000)F2, as it is scaled from an ionogram: where the transmission curve touches the F2 trace."""
    if ALTITUDE[bottom] > _F_REGION_FROM_KM:
        return np.nan
    best, nose, lowest = 0.0, -1, -1
    for level in range(peak, bottom, -1):
        if ALTITUDE[level] < _F_REGION_FROM_KM:
            break
        factor = np.sqrt(share[level]) * transmission_factor(_virtual_height(share, bottom, level))
        if np.isfinite(factor):
            lowest = level
        if factor > best:
            best, nose = factor, level
        elif share[level] < _NOSE_SHARE and factor < (1 - _NOSE_FALL) * best:
            break
    if nose == lowest:  # A lower layer hides where the curve would touch.
        return np.nan
    # At a maximum, a shift of the level of reflection changes nothing.
    height = _virtual_height(share, bottom, nose)
    by_height = np.log(transmission_factor(height + 0.5) / transmission_factor(height - 0.5))
    by_level[nose], index_above = 0.5, 0.0
    for level in range(nose - 1, bottom - 1, -1):
        index = np.sqrt(1 - share[level] / share[nose])
        by_index = -by_height * 2 * ALTITUDE_STEP_KM / (index + index_above) ** 2
        for end, at_end in ((level, index), (level + 1, index_above)):
            if at_end > 0:
                change = by_index * (at_end**2 - 1) / (2 * at_end)
                by_level[end] += change
                by_level[nose] -= change
        index_above = index
    return best
