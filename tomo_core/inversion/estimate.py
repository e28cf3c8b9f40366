"""A density profile with the spread of its errors, and the peaks that follow from both."""

import math
from dataclasses import dataclass

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.flags import shape_flags
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.peaks import e_peak, f2_peak, height_uncertainty
from tomo_core.inversion.smoothing import smoothed
from tomo_core.records.profile import ALTITUDE, Peak, Profile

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
        variance = np.diag(covariance)
        steps = variance[1:] + variance[:-1] - 2 * np.diag(covariance, 1)
        slope = np.sqrt(np.maximum(steps, 0)) / np.diff(altitude)
        return cls(
            np.interp(ALTITUDE, altitude, np.sqrt(np.maximum(variance, 0))),
            np.interp(ALTITUDE, (altitude[1:] + altitude[:-1]) / 2, slope),
        )


def profile_with_errors(scan: LimbScan, density: Floats, spread: SmoothErrors) -> Profile:
    """Complete a `density` on `ALTITUDE` whose smooth errors are known."""
    noise = noise_level(density)
    f2, e = peaks_with_errors(density, spread, noise)
    uncertainty = np.where(np.isfinite(density), np.sqrt(spread.density**2 + noise**2), np.nan)
    return Profile(density, uncertainty, f2, e, scan.flags | shape_flags(density, f2))


def noise_level(density: Floats) -> float:
    """The level-to-level noise in m^-3, from the median departure from a running mean."""
    departure = np.abs(density - smoothed(density, 1.5))
    departure = np.sort(departure[np.isfinite(departure)])
    return 1.6 * float(departure[departure.size // 2]) if departure.size else 0.0


def peaks_with_errors(density: Floats, spread: SmoothErrors, noise: float) -> tuple[Peak, Peak]:
    """The F2 and E peaks."""

    def with_errors(peak: Peak, width_km: float, noise_share: float) -> Peak:
        if not peak:
            return peak
        level = min(int(ALTITUDE.searchsorted(peak.height)), ALTITUDE.size - 1)
        slope = math.hypot(spread.slope[level], noise_share * noise / width_km)
        return Peak(
            peak.density,
            peak.height,
            math.hypot(spread.density[level], noise_share * noise),
            height_uncertainty(density, peak.height, slope, width_km),
        )

    return (
        with_errors(f2_peak(density), _F2_WIDTH_KM, _F2_NOISE_SHARE),
        with_errors(e_peak(density), _E_WIDTH_KM, _E_NOISE_SHARE),
    )
