"""A density profile with the spread of its errors, and the peaks that follow from both."""

import math
from dataclasses import dataclass

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.flags import shape_flags
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.peaks import e_vertex, f2_vertex, height_uncertainty
from tomo_core.inversion.smoothing import on_levels, ranked, smoothed
from tomo_core.kernels.compiling import kernel
from tomo_core.records.profile import ALTITUDE, ALTITUDE_STEP_KM, Peak, Profile

_F2_WIDTH_KM, _E_WIDTH_KM = 30.0, 6.0
# The noise that is left after a peak's fit has averaged over its levels.
_F2_NOISE_SHARE, _E_NOISE_SHARE = 0.3, 0.6


@dataclass(frozen=True)
class SmoothErrors:
    """Smooth one-sigma errors on `ALTITUDE`: of the density (m^-3), and of its slope (per km)."""

    density: Floats
    slope: Floats

    @classmethod
    def from_covariance(cls, covariance: Floats, altitude: Floats) -> "SmoothErrors":
        return cls(*_deviations(np.array(covariance, float), np.array(altitude, float)))


@kernel
def _deviations(covariance: Floats, altitude: Floats) -> tuple[Floats, Floats]:
    deviation, slope, between = (
        np.empty(altitude.size),
        np.empty(altitude.size - 1),
        np.empty(altitude.size - 1),
    )
    for node in range(altitude.size):
        deviation[node] = np.sqrt(max(covariance[node, node], 0.0))
    for node in range(slope.size):
        step = covariance[node, node] + covariance[node + 1, node + 1] - 2 * covariance[node, node + 1]
        slope[node] = np.sqrt(max(step, 0.0)) / (altitude[node + 1] - altitude[node])
        between[node] = (altitude[node] + altitude[node + 1]) / 2
    return on_levels(altitude, deviation), on_levels(between, slope)


def profile_with_errors(scan: LimbScan, density: Floats, spread: SmoothErrors) -> Profile:
    """Complete a `density` on `ALTITUDE` whose smooth errors are known."""
    noise = noise_level(density)
    f2, e = peaks_with_errors(density, spread, noise)
    uncertainty = np.where(np.isfinite(density), np.sqrt(spread.density**2 + noise**2), np.nan)
    return Profile(density, uncertainty, f2, e, scan.flags | shape_flags(density, f2))


def noise_level(density: Floats) -> float:
    """The level-to-level noise in m^-3, from the median departure from a running mean."""
    return _noise_level(np.array(density, float))


@kernel
def _noise_level(density: Floats) -> float:
    departure, count = smoothed(density, 1.5), 0
    for level in range(density.size):
        if np.isfinite(density[level]):
            departure[count] = abs(density[level] - departure[level])
            count += 1
    return 1.6 * ranked(departure[:count], count // 2) if count else 0.0


def peaks_with_errors(density: Floats, spread: SmoothErrors, noise: float) -> tuple[Peak, Peak]:
    """The F2 and E peaks."""
    density, errors = np.array(density, float), (spread.density, spread.slope)
    return (
        Peak(*_with_errors(density, *f2_vertex(density), *errors, _F2_NOISE_SHARE * noise, _F2_WIDTH_KM)),
        Peak(*_with_errors(density, *e_vertex(density), *errors, _E_NOISE_SHARE * noise, _E_WIDTH_KM)),
    )


@kernel
def _with_errors(
    density: Floats, top: float, height: float, error: Floats, slope: Floats, noise: float, width_km: float
) -> tuple[float, float, float, float]:
    if not np.isfinite(height):
        return top, height, np.nan, np.nan
    level = min(max(math.ceil((height - ALTITUDE[0]) / ALTITUDE_STEP_KM), 0), ALTITUDE.size - 1)
    of_height = height_uncertainty(density, height, math.hypot(slope[level], noise / width_km), width_km)
    return top, height, math.hypot(error[level], noise), of_height
