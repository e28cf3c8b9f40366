"""What one occultation says about the gradients that the analysis missed.

The inversion guided by the analysis departs from the analysis for three reasons: the true profile
differs, the true gradients differ, and noise. They have different shapes. Above all, there is no
ionosphere below 85 km, so whatever is retrieved there is the mark of a gradient. A linear estimate
separates the three, and its covariance is the error bar.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tomo_core.arrays import Floats
from tomo_core.models.ionosphere import TECU_PER_DENSITY_KM, Ionosphere
from tomo_core.occultation import Occultation
from tomo_core.profile import ALTITUDE
from tomo_core.retrievals.estimate import noise_level
from tomo_core.retrievals.gradient_errors import gaussian_covariance, response, square_root
from tomo_core.retrievals.guided import DENSITY_FLOOR, guided_by
from tomo_core.retrievals.peaks import smoothed
from tomo_core.retrievals.section import Section, section_of
from tomo_core.retrievals.shells import path_matrix, shells_of

EMPTY_BELOW_KM = 82.0
F_REGION_FROM_KM = 150.0

# The analysis's errors on a usual day. Relative ones are (standard deviation, correlation length in km).
_BROAD, _NARROW, _E_REGION = (0.08, 250.0), (0.035, 45.0), (0.15, 15.0)
_HEIGHT_ERROR_KM = 5.0
_VERTICAL_MODES = 14
# Structure of the profile itself that the analysis cannot hold.
_DETAIL = (0.06, 20.0)
_LOW_DETAIL, _LOW_DETAIL_KM = 1.5e10, 8.0
# Smooth errors of the TEC's calibration: TECU, and km of tangent height.
_CALIBRATION = (0.15, 200.0)
_LEAST_NOISE = 5e8


@dataclass(frozen=True)
class Refinement:
    """At `altitude`, the nodes of the section, the guided density's `departure` from the analysis is
    `gradients` (at a usual day's size) times unit modes, plus a part with the covariance `other`.
    Its error is `gradient_error` times the same modes, plus a part with the covariance `calibration`."""

    density: Floats
    altitude: Floats
    departure: Floats
    gradients: Floats
    gradient_error: Floats
    calibration: Floats
    other: Floats

    def error(self, scale: float) -> tuple[Floats, Floats]:
        """The expected error of `density` at the nodes, and the covariance of what remains."""
        modes, error = scale * self.gradients, scale * self.gradient_error
        shared = error @ modes.T + self.calibration
        gain = np.linalg.solve(modes @ modes.T + self.other, shared.T).T
        return gain @ self.departure, error @ error.T + self.calibration - gain @ shared.T

    def surprise(self, scale: float) -> float:
        """The mean density where there is none, in standard deviations of what the F region's fit
        leads one to expect; NaN if the rays do not reach so low."""
        empty, above = self.altitude < EMPTY_BELOW_KM, self.altitude > F_REGION_FROM_KM
        if not empty.any() or not above.any():
            return np.nan
        covariance = scale**2 * (self.gradients @ self.gradients.T) + self.other
        mean = empty / empty.sum()
        shared = (mean @ covariance)[above]
        gain = np.linalg.solve(covariance[np.ix_(above, above)], shared)
        variance = mean @ covariance @ mean - gain @ shared
        return float((mean @ self.departure - gain @ self.departure[above]) / np.sqrt(variance))


def refine(occultation: Occultation, analysis: Ionosphere) -> Refinement:
    shells, section = shells_of(occultation), section_of(occultation)
    altitude, guide = section.track.altitude, section.density(analysis)
    density = shells.on_grid(guided_by(occultation, guide, DENSITY_FLOOR))
    known = np.isfinite(density)
    retrieved, analysed = (
        np.interp(altitude, ALTITUDE[known], smoothed(density, 1.2)[known]),
        np.diag(guide[0]),
    )
    size = np.clip((retrieved + DENSITY_FLOOR) / (analysed + DENSITY_FLOOR), 0.7, 3)
    weights = section.weights(guide + DENSITY_FLOOR).values
    linear = response(section, weights, guide * size, _vertical_modes(altitude, analysed), occultation.year)
    calibration = _calibration_covariance(section)
    noise = max(noise_level(density) / 2, _LEAST_NOISE)
    other = (
        calibration
        + _detail_covariance(altitude, analysed * size, density)
        + noise**2 * np.eye(altitude.size)
    )
    gradients, error = (each.astype(float) for each in (linear.error + linear.truth, linear.error))
    return Refinement(density, altitude, retrieved - analysed, gradients, error, calibration, other)


def _vertical_modes(altitude: Floats, analysed: Floats) -> Floats:
    """Of the analysis's relative error: in density, in the layer's height, and in the E region."""
    in_f = expit((altitude - F_REGION_FROM_KM) / 12)
    lifted = _HEIGHT_ERROR_KM * in_f * np.clip(np.gradient(np.log(analysed + 1e9), altitude), -0.02, 0.04)
    parts = ((in_f, *_BROAD), (in_f, *_NARROW), (1 - in_f, *_E_REGION))
    covariance = np.outer(lifted, lifted)
    for where, deviation, length in parts:
        covariance += deviation**2 * np.outer(where, where) * gaussian_covariance(altitude, length)
    return square_root(covariance, _VERTICAL_MODES)


def _detail_covariance(altitude: Floats, expected: Floats, density: Floats) -> Floats:
    """A rough E region, as with sporadic E or aurora, is allowed to depart further."""
    rough = np.nan_to_num(density - smoothed(density, 6))[(ALTITUDE >= 88) & (ALTITUDE <= 136)]
    low = np.hypot(_LOW_DETAIL, 2 * np.sqrt(np.mean(rough**2))) * expit((altitude - 92) / 2.5)
    high = _DETAIL[0] * expected
    return np.outer(high, high) * gaussian_covariance(altitude, _DETAIL[1]) + np.outer(
        low, low
    ) * gaussian_covariance(altitude, _LOW_DETAIL_KM)


def _calibration_covariance(section: Section) -> Floats:
    path = path_matrix(section.radius)[:-1, :-1]
    # The calibration is a difference that vanishes at the orbit, as the chord does.
    size = _CALIBRATION[0] / TECU_PER_DENSITY_KM * path.sum(axis=1) / path[0].sum()
    to_density = np.zeros((section.radius.size, size.size))
    to_density[:-1] = np.linalg.inv(path) * size
    return to_density @ gaussian_covariance(section.track.altitude[:-1], _CALIBRATION[1]) @ to_density.T
