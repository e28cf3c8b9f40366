"""What one occultation says about the gradients that the analysis missed.

The inversion guided by the analysis departs from the analysis for three reasons: the true profile
differs, the true gradients differ, and the TEC has errors. They have different shapes. Above all, there
is no ionosphere below 82 km, so whatever is retrieved there is the mark of a gradient. A linear estimate
separates the three, and its covariance is the error bar.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tomo_core import triangular
from tomo_core.arrays import Floats
from tomo_core.compiling import kernel
from tomo_core.inversion.estimate import noise_level
from tomo_core.inversion.gradient_errors import (
    along_rays,
    bearing,
    response,
    smooth_modes,
)
from tomo_core.inversion.guided import Prediction, guided_by
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.section import Section
from tomo_core.inversion.smoothing import smoothed
from tomo_core.records.profile import ALTITUDE
from tomo_core.units import TECU_PER_DENSITY_KM

EMPTY_BELOW_KM = 82.0
F_REGION_FROM_KM = 150.0

# The analysis's errors at an error scale of 1, as (standard deviation, correlation length in km).
_F_REGION_ERROR, _E_REGION_ERROR = (0.08, 250.0), (0.2, 25.0)  # relative
_PATCHINESS = 0.5  # relative
_HEIGHT_ERROR_KM = 4.0
_CALIBRATION = (0.3, 200.0)  # TECU
# The error of the excess, as a share of one ray's content above the orbit.
_EXCESS_ERROR = 0.02
# Structure of the profile itself that the analysis cannot hold.
_SHAPE = ((0.03, 60.0), (0.04, 20.0))  # relative
_VALLEY = ((1.5e10, 40.0), (3e9, 8.0))  # m^-3
# The share of the expected error that is taken out, by height in km. Around the F2 peak, more does harm.
_TRUSTED = ((200.0, 260.0), (1.0, 0.2))
_LATTICE_ERROR = 4e8  # m^-3
_UNCORRELATED_LENGTHS = 7.0
# As (added fraction, magnetic latitude, width): gradients are less certain under the equatorial anomaly,
# and the E region and valley where particles precipitate.
_TROPICAL, _AURORAL = (0.5, 10.0, 14.0), (2.0, 72.0, 9.0)


@dataclass(frozen=True)
class Refinement:
    """The guided `density` on `ALTITUDE`, and its `departure` from the analysis at the nodes `altitude`.

    The covariances are between the nodes, at an error scale of 1: of the departure, of the density's
    error, and `shared` of the error with the departure. `roughness` adds to the departure's at any scale.
    """

    density: Floats
    altitude: Floats
    departure: Floats
    of_departure: Floats
    of_error: Floats
    shared: Floats
    roughness: Floats

    def error(self, scale: float) -> tuple[Floats, Floats]:
        """The expected error of `density` at the nodes, and the covariance of what remains."""
        gain = np.linalg.solve(self.of_departure + self.roughness / scale**2, self.shared.T).T
        # The analysis has already drawn on the F region's rays; what it left there is the layer's own shape.
        unused = np.interp(self.altitude, [F_REGION_FROM_KM, F_REGION_FROM_KM + 70], [1, 0])
        trusted = np.interp(self.altitude, *_TRUSTED)
        return trusted * (gain @ (unused * self.departure)), scale**2 * (self.of_error - gain @ self.shared.T)

    def normalized_innovation(self, scale: float) -> float:
        """The mean density where there is none, in standard deviations of what the F region's fit
        leads one to expect; NaN if the rays do not reach so low."""
        empty, above = self.altitude < EMPTY_BELOW_KM, self.altitude > F_REGION_FROM_KM
        if not empty.any() or not above.any():
            return np.nan
        covariance = scale**2 * self.of_departure + self.roughness
        mean = empty / empty.sum()
        shared = (mean @ covariance)[above]
        gain = np.linalg.solve(covariance[above][:, above], shared)
        variance = mean @ covariance @ mean - gain @ shared
        return float((mean @ self.departure - gain @ self.departure[above]) / np.sqrt(variance))


def refine(scan: LimbScan, analysis: Prediction) -> Refinement:
    guide, floor = analysis.density, analysis.floor
    shells, section = scan.shells, scan.section
    altitude = section.track.altitude
    density = shells.on_grid(guided_by(scan, guide, floor, analysis.excess.tec))
    known = np.isfinite(density)
    retrieved = np.interp(altitude, ALTITUDE[known], smoothed(density, 1.0)[known])
    analysed = np.diag(guide[0])
    size = np.clip((retrieved + floor) / (analysed + floor), 0.7, 3)
    weights = section.weights(guide + floor).values
    latitude, stretch = bearing(scan.occultation)
    tropical, auroral = (_zone_factor(latitude, *zone) for zone in (_TROPICAL, _AURORAL))
    vertical = _vertical_modes(altitude, analysed)
    # What the analysis lacks in the E region of the auroral zone comes in patches.
    patches = np.maximum(retrieved - analysed * size, 0) * (altitude < F_REGION_FROM_KM) * _PATCHINESS
    patches *= (auroral - 1) / _AURORAL[0]
    deviation = guide * size * tropical + patches * (guide > 0) / _E_REGION_ERROR[0]
    linear = response(section.radius, stretch * along_rays(section), weights, deviation, vertical)
    calibration = _calibration_modes(section, analysis.excess.above)
    error = np.hstack([linear.error, calibration])
    departure = error.copy()
    departure[:, : linear.truth.shape[1]] += linear.truth
    of_departure = departure @ departure.T + _own_structure(altitude, analysed * size, auroral)
    return Refinement(
        density,
        altitude,
        retrieved - analysed,
        of_departure,
        error @ error.T,
        error @ departure.T,
        _roughness(altitude, density),
    )


def _zone_factor(magnetic_latitude: float, gain: float, centre: float, width: float) -> float:
    return 1 + gain * float(np.exp(-0.5 * ((abs(magnetic_latitude) - centre) / width) ** 2))


def _vertical_modes(altitude: Floats, analysed: Floats) -> Floats:
    """Of the analysis's relative error: in density, in the layer's height, and in the E region."""
    in_f = expit((altitude - F_REGION_FROM_KM) / 12)[:, None]
    slope = np.clip(np.gradient(np.log(analysed + 1e9), altitude), -0.02, 0.04)[:, None]
    return np.hstack(
        [
            _F_REGION_ERROR[0] * in_f * smooth_modes(altitude, _F_REGION_ERROR[1], 1000.0),
            _HEIGHT_ERROR_KM * in_f * slope,
            _E_REGION_ERROR[0] * (1 - in_f) * smooth_modes(altitude, _E_REGION_ERROR[1], 170.0),
        ]
    )


def _calibration_modes(section: Section, above: float) -> Floats:
    """What smooth errors of the TEC do to the density. They vanish at the orbit, as the chord does."""
    path = section.paths.copy()
    chord = path.sum(axis=1, keepdims=True)
    path[-1, -1] = 1.0
    tec = (
        np.hypot(_CALIBRATION[0], _EXCESS_ERROR * above)
        * chord
        / chord[0]
        * smooth_modes(section.track.altitude, _CALIBRATION[1], 1000.0)
    )
    return triangular.solve_upper(path, tec / TECU_PER_DENSITY_KM)


def _own_structure(altitude: Floats, expected: Floats, auroral: float) -> Floats:
    valley = auroral * expit((altitude - 98) / 4) * expit((300 - altitude) / 30)
    covariance = _LATTICE_ERROR**2 * np.eye(altitude.size)
    _add_gaussians(covariance, altitude, expected, _SHAPE)
    _add_gaussians(covariance, altitude, valley, _VALLEY)
    return covariance


@kernel
def _add_gaussians(
    covariance: Floats, altitude: Floats, size: Floats, parts: tuple[tuple[float, float], ...]
) -> None:
    for deviation, length in parts:
        for row in range(altitude.size):
            covariance[row, row] += (deviation * size[row]) ** 2
            for column in range(row + 1, altitude.size):
                apart = (altitude[column] - altitude[row]) / length
                if apart > _UNCORRELATED_LENGTHS:
                    break
                shared = deviation**2 * size[row] * size[column] * np.exp(-0.5 * apart**2)
                covariance[row, column] += shared
                covariance[column, row] += shared


def _roughness(altitude: Floats, density: Floats) -> Floats:
    """The covariance of what this profile shows to be rough: noise, sporadic E, aurora, bubbles."""
    square = np.nan_to_num(density - smoothed(density, 1.5)) ** 2
    local = np.interp(altitude, ALTITUDE, smoothed(square, 4.0))
    return np.diag(local + (noise_level(density) / 2) ** 2)
