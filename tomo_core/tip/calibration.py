"""A photometer's sensitivity and background on one day, from its counts against an ionosphere's glow.

count rate = sensitivity x radiance + background + a share of the moonlight

A single dim pass cannot tell background from sensitivity; a whole day's passes can.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from tomo_core.arrays import Floats
from tomo_core.geometry.sun import moonlight
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.options import TomographyOptions
from tomo_core.records.tip_samples import TipSamples
from tomo_core.tip.columns import NightAir, nadir_radiance
from tomo_core.tip.glow import RECOMBINATION_135_NM, RECOMBINATION_TEMPERATURE_K
from tomo_core.tip.pairing import summed_in_bins
from tomo_core.tip.screening import DARKEST_PERCENTILE, MOONLIT, Screened, Verdict

# Judged, not measured. The relative error of the rate of recombination at a known temperature; and that of
# each other process's share of the glow, from its coefficients, from MSIS's oxygen and from plane layers.
_RATE_ERROR = 0.1
_PROCESS_ERRORS = {"neutralization": 0.5, "scattering": 0.3}
# Between these heights oxygen is isothermal, and its scale height in km times m g / k is its temperature.
_ISOTHERMAL_KM, _KELVIN_PER_KM = (340.0, 450.0), 16.7
# At night the electrons at the peak are little warmer than the air.
_ELECTRON_WARMTH = 1.2


def systematic_error(
    bins: TipSamples, ionosphere: Ionosphere, air: NightAir, options: TomographyOptions
) -> float:
    """As a share of a sensitivity that was found from these `bins` with the physics of `options`.

    The root sum of squares of: the rate of recombination; its departure from the assumed one at the night's
    temperature; and for neutralization and scattering, a part of their glow, or all of it if left out.
    """

    def glow(**changes: bool) -> float:
        physics = options.model_copy(update=changes)
        return float(nadir_radiance(ionosphere, *bins.place, air, physics).sum())

    modelled = {"neutralization": options.with_neutralization, "scattering": options.with_scattering}
    assumed = glow()
    processes = [
        (glow(**{name: not modelled[name]}) / assumed - 1) * (error if modelled[name] else 1)
        for name, error in _PROCESS_ERRORS.items()
    ]
    rate = RECOMBINATION_135_NM * np.sqrt(RECOMBINATION_TEMPERATURE_K / _electron_temperature(bins, air))
    return float(np.linalg.norm([_RATE_ERROR, rate / options.recombination_rate - 1, *processes]))


def _electron_temperature(bins: TipSamples, air: NightAir) -> float:
    """In K, where the glow is bright."""
    low, high = (air.oxygen.density(*bins.place[:3], altitude) for altitude in _ISOTHERMAL_KM)
    scale_height = np.ptp(_ISOTHERMAL_KM) / np.log(low / high)
    return _ELECTRON_WARMTH * _KELVIN_PER_KM * float(np.average(scale_height, weights=bins.rate))


# Two degrees of the orbit, which is the analysis's spacing in latitude.
_BIN_S = 34.0
# About two passes, which seldom are both dim or both bright.
_MIN_BINS = 60
_USUAL_ORBIT_KM = 800.0
# Beside photon noise: the share of a count rate that comes from structure finer than the analysis.
_STRUCTURE_ERROR = 0.1
# Stray light lies between nothing and the darkest sky. As shares of that, the background and the moonlight
# are expected at these values, with this standard deviation.
_STRAY_SHARES, _STRAY_SIGMA = np.array([0.3, 0.0]), 0.3
# The analysis's errors on the thinnest nights pass for a background of this share of the darkest sky.
_BACKGROUND_ERROR = 0.07
# Misfits beyond about this many standard errors count less.
_USUAL_MISFIT = 2.0
# The solver ends at this relative change of the cost, and then stands this near to a bound that holds it.
_TOLERANCE, _AT_BOUND = 1e-12, 1e-6


def assimilated_variance(photon_variance: Floats, exposure: Floats) -> Floats:
    """The variance that the analysis gives the logarithm of a count rate over `exposure` seconds."""
    return photon_variance + _STRUCTURE_ERROR**2 * _BIN_S / exposure


@dataclass(frozen=True, eq=False)
class NightCounts:
    """A photometer's good samples of one day, in `bins`.

    `most_stray` (bin, 2) is the counts/s that the background, and the moonlight, would give if it made all
    of the darkest sky.
    """

    bins: TipSamples
    most_stray: Floats

    @property
    def error(self) -> Floats:
        """Of each count rate's logarithm."""
        return np.sqrt(_STRUCTURE_ERROR**2 + 1 / self.bins.counts)


@dataclass(frozen=True, eq=False)
class CountsFit:
    """
    Attributes:
        sensitivity: counts/s/R.
        stray: the counts/s of background and moonlight in each bin.
        rate: the fitted counts/s of each bin.
        design: (bin, 3), the derivatives of the rates' logarithms, in standard errors, by the unknowns:
            the sensitivity's logarithm and the two shares of stray light.
        gain: (3, bin), how the unknowns follow a change of the measured logarithms, in standard errors.
    """

    sensitivity: float
    stray: Floats
    rate: Floats
    design: Floats
    gain: Floats


@dataclass(frozen=True, eq=False)
class Calibration:
    """`sensitivity` is in counts/s/R, and its errors from the background and from the glow's physics are
    shares of it. `stray` is the counts/s of background and moonlight at each `time`."""

    sensitivity: float
    background_error: float
    systematic_error: float
    time: Floats
    stray: Floats

    def background(self, time: Floats) -> float:
        """The mean stray counts/s at these times."""
        return float(np.interp(time, self.time, self.stray).mean())


def calibrate_photometer(
    counts: NightCounts, ionosphere: Ionosphere, air: NightAir, options: TomographyOptions
) -> Calibration:
    """Against the glow of `ionosphere`, with the physics of `options`."""
    fitted = fit_counts(counts, nadir_radiance(ionosphere, *counts.bins.place, air, options))
    systematic = systematic_error(counts.bins, ionosphere, air, options)
    by_sensitivity, by_background = fitted.design.T[:2]
    trade_off = float(by_sensitivity @ by_background / (by_sensitivity @ by_sensitivity))
    return Calibration(
        fitted.sensitivity, _BACKGROUND_ERROR * trade_off, systematic, counts.bins.time, fitted.stray
    )


def night_counts(tip: Screened) -> NightCounts | None:
    """None with less than about two passes of good samples."""
    good = tip.samples[tip.verdict == Verdict.GOOD].with_altitude(_USUAL_ORBIT_KM)
    if not len(good):
        return None
    bins = summed_in_bins(good, ((good.time - good.time[0]) // _BIN_S).astype(int))
    bins = bins[bins.counts > 0]
    if len(bins) < _MIN_BINS:
        return None
    moon = moonlight(bins.time, bins.latitude, bins.longitude)
    lit = moon > MOONLIT
    full_moon = np.percentile(bins.rate[lit] / moon[lit], DARKEST_PERCENTILE) if lit.any() else 0.0
    return NightCounts(bins, np.column_stack([np.full(len(bins), tip.darkest), full_moon * moon]))


def fit_counts(counts: NightCounts, radiance: Floats) -> CountsFit:
    """The robust fit of the rates' logarithms to `radiance` in rayleighs. The sensitivity has no prior."""
    measured, error = counts.bins.rate, counts.error
    radiance = np.maximum(radiance, np.finfo(np.float32).tiny)
    prior = np.diag([0, 1, 1])[1:] / _STRAY_SIGMA

    def rate(unknowns: Floats) -> Floats:
        return np.asarray(np.exp(unknowns[0]) * radiance + counts.most_stray @ unknowns[1:])

    def residuals(unknowns: Floats) -> Floats:
        return np.append(np.log(rate(unknowns) / measured) / error, prior @ (unknowns - start))

    def jacobian(unknowns: Floats) -> Floats:
        by_unknown = np.column_stack([np.exp(unknowns[0]) * radiance, counts.most_stray])
        return np.vstack([by_unknown / (rate(unknowns) * error)[:, None], prior])

    start = np.append(np.log(measured.sum() / radiance.sum()), _STRAY_SHARES)
    best = scipy.optimize.least_squares(
        residuals,
        start,
        jacobian,
        bounds=([-np.inf, 0, 0], [np.inf, 1, 1]),
        loss="soft_l1",
        f_scale=_USUAL_MISFIT,
        ftol=_TOLERANCE,
    )
    design = jacobian(best.x)
    # The loss's curvature at each residual. An unknown at its bound does not follow the data.
    weighted = design.T * (1 + (best.fun / _USUAL_MISFIT) ** 2) ** -1.5
    free = np.minimum(best.x, 1 - best.x) > _AT_BOUND
    free[0] = True
    gain = np.zeros(weighted.shape)
    gain[free] = np.linalg.solve(weighted[free] @ design[:, free], weighted[free])
    stray, bins = counts.most_stray @ best.x[1:], slice(measured.size)
    return CountsFit(float(np.exp(best.x[0])), stray, rate(best.x), design[bins], gain[:, bins])
