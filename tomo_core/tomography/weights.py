"""How much the data and the first guess count: as in the paper, or by their errors about a guide."""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from tomo_core import triangular
from tomo_core.arrays import Floats
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.ellipsoid import ray_direction, to_cartesian, unit
from tomo_core.inversion.chapman_fit import TEC_ERROR_TECU
from tomo_core.records.occultation import REFERENCE_HEIGHT_KM
from tomo_core.records.tip_samples import TipSamples
from tomo_core.tomography.layer import DETAIL_STEP_KM
from tomo_core.tomography.measurements import Measurements


class Scale(NamedTuple):
    """One part of a Gaussian covariance: a standard deviation, and the distance over which it correlates."""

    deviation: float
    length: float


# The guided fit's errors, set on simulated days. The last scale of each keeps its matrix well conditioned.
# The guide's NmF2, in multiples of its error and degrees of magnetic latitude: a crest, and its flanks.
NODE_SCALES = (Scale(1.0, 6.0), Scale(0.3, 2.0), Scale(0.05, 0.1))
# The guide's profile, as a share of the density and in km of height: its tilt, and ledges.
DETAIL_SCALES = (Scale(0.2, 200.0), Scale(0.08, 50.0), Scale(0.02, 1.0))
# TEC from structure that no node can hold, as a share and in km of tangent height.
TEC_SCALES = (Scale(0.013, 100.0), Scale(0.003, 1.0))
# Glow from changes of the layer's thickness along the pass, as a share and in degrees.
GLOW_SCALES = (Scale(0.03, 6.0), Scale(0.005, 0.1))
# The analysis takes from the counts what is smooth over this many degrees: its finest correlation length.
ASSIMILATED_DEG = 4.0
# Of the guide's hmF2 and H0 in km, of H1, and of H2 in 1/km.
SHAPE_SIGMA = np.array([15.0, 5.0, 0.03, 5e-5])
# The receiver's noise, and the offset that calibration leaves.
TEC_NOISE_TECU, BIAS_SIGMA_TECU = 0.05, 0.5
# An E layer fades between these heights. It shows as TEC beyond this multiple of the guide's.
_E_LAYER_TOP_KM, _E_LAYER_EXCESS = (130.0, 220.0), 1.1
# As a share of NmF2. A guide that matches one pass better than this does so by chance.
LEAST_GUIDE_ERROR = 0.05
# The guide's errors under TIP and on the rays differ more as the two part by this many degrees. In the
# plane they still differ by this share of their variance, since TIP passes some minutes apart.
OFF_PLANE_DEG, LEAST_PARTING = 12.0, 0.1
# The background is known to this share of the room above it, and at best to this share of the darkest sky.
_ROOM_SHARE, _LEAST_BACKGROUND_SHARE = 1 / 6, 0.05
# Ties a node that TIP did not see to its neighbours in the paper's fit, as a share of NmF2.
_BRIDGE_SIGMA = 0.01
# In counts/s. They give an empty bin a logarithm, and a black sky some room for a background.
_LEAST_RATE, _LEAST_DARKEST = 0.01, 1.0
# A correlation of exp(-40) is as good as none, and smaller numbers are slow to compute with.
_LEAST_EXPONENT = -40


@dataclass(frozen=True, eq=False)
class FitWeights:
    """`whitening` turns residuals into standard deviations: a factor for each, or a matrix. `precision`
    holds the parameters to `mean`. `guide_error` is the relative error of the guide that TIP shows.

    The `logarithmic` data have errors that are factors. As differences, they would bias the sensitivity.
    `assimilated` is taken off their logarithms.
    """

    start: Floats
    whitening: Floats
    mean: Floats
    precision: Floats
    logarithmic: slice = field(default_factory=lambda: slice(0))
    guide_error: float = np.nan
    assimilated: Floats | float = 0.0

    def residuals(self, predicted: Floats, data: Floats) -> Floats:
        difference, rows = predicted - data, self.logarithmic
        difference[rows] = np.log(predicted[rows] / np.maximum(data[rows], _LEAST_RATE)) + self.assimilated
        return self._whitened(difference)

    def jacobian(self, predicted: Floats, jacobian: Floats) -> Floats:
        """Of the residuals, from that of the prediction, which it overwrites."""
        jacobian[self.logarithmic] /= predicted[self.logarithmic, None]
        return self._whitened(jacobian)

    def _whitened(self, values: Floats) -> Floats:
        return self.whitening @ values if self.whitening.ndim == 2 else (self.whitening * values.T).T


def paper_weights(measured: Measurements, smoothing: float) -> FitWeights:
    """Photon noise and 0.5 TECU, and no prior. The nodes start from the square root of the glow."""
    model, samples = measured.model, measured.tip.samples
    start, count = model.start, model.node_latitude.size
    nearest = np.round(measured.columns.position[:, 0]).astype(int)
    seen = np.bincount(nearest, minlength=count)
    glow = np.sqrt(np.bincount(nearest, samples.rate, count)[seen > 0] / seen[seen > 0])
    start[model.nodes] = np.interp(np.arange(count), np.flatnonzero(seen), glow)
    content = measured.content(model.layer(start))
    start[model.nodes] *= content @ measured.tec / (content @ content)
    bridges = np.diff(np.eye(count), axis=0)[(seen[1:] == 0) | (seen[:-1] == 0)] / _BRIDGE_SIGMA
    precision = np.zeros((start.size + 3, start.size + 3))
    precision[model.nodes, model.nodes] = bridges.T @ bridges + smoothing * _roughness(count)
    sigma = np.append(np.full(measured.tec.size, TEC_ERROR_TECU), _photon_noise(samples))
    sensitivity = _first_sensitivity(samples.rate, measured.radiance(model.layer(start)))
    return FitWeights(
        np.append(start, [np.log(sensitivity), 0, 0]), 1 / sigma, np.zeros(len(precision)), precision
    )


def guided_weights(measured: Measurements, smoothing: float) -> FitWeights:
    """The sensitivity has no prior, so no pre-flight value can reach the calibration."""
    model, samples, darkest = measured.model, measured.tip.samples, max(measured.tip.darkest, _LEAST_DARKEST)
    background = measured.tip.background
    radiance, rate = measured.radiance(model.layer(model.start)), samples.rate - background
    sensitivity = _first_sensitivity(rate, radiance)
    glow = sensitivity * radiance
    # The glow goes as the square of the density; the offset keeps the darkest samples from counting much.
    error = float(
        np.hypot(LEAST_GUIDE_ERROR, np.std(np.log((np.maximum(rate, 0) + darkest) / (glow + darkest))) / 2)
    )
    # The day's background rests on the guide, so it is no better known than the guide is.
    share = max(2 * (error - LEAST_GUIDE_ERROR), _LEAST_BACKGROUND_SHARE)
    background_sigma = np.hypot(_ROOM_SHARE * (darkest - background), share * darkest)
    count = model.node_latitude.size
    precision = _block_diagonal(
        np.diag(SHAPE_SIGMA**-2),
        _precision(count, 1.0, NODE_SCALES) / error**2 + smoothing * _roughness(count),
        _precision(model.knots, DETAIL_STEP_KM, DETAIL_SCALES),
        np.diag([0, background_sigma**-2, BIAS_SIGMA_TECU**-2]),
    )
    covariances = _tec_covariance(measured), _tip_covariance(measured, glow / (glow + background), error)
    whitening = _block_diagonal(
        *(triangular.inverse(np.linalg.cholesky(each), lower=True) for each in covariances)
    )
    start = np.append(model.start, [np.log(sensitivity), background, 0])
    assimilated = _assimilated(samples, glow + background) if measured.tip.is_assimilated else 0.0
    return FitWeights(start, whitening, start, precision, slice(measured.tec.size, None), error, assimilated)


def _block_diagonal(*blocks: Floats) -> Floats:
    """scipy's `block_diag` would take a tenth of a guided fit's time."""
    size, first = sum(map(len, blocks)), 0
    matrix = np.zeros((size, size))
    for block in blocks:
        rows = slice(first, first + len(block))
        matrix[rows, rows], first = block, rows.stop
    return matrix


def _first_sensitivity(rate: Floats, radiance: Floats) -> float:
    if not (rate.sum() > 0 and radiance.sum() > 0):
        raise NotRetrievable("no glow above the background")
    return float(rate.sum() / radiance.sum())


def _photon_noise(samples: TipSamples) -> Floats:
    return np.sqrt(np.maximum(samples.counts, 1)) / samples.exposure


def _tec_covariance(measured: Measurements) -> Floats:
    """Shares of the first guess, scaled to the data: shares of the data would bias the fit low.

    No multiple of the guide can hold an auroral or sporadic E layer. The rays that show one lose their
    weight, or the fit would build it from the F layer.
    """
    altitude, tec = measured.track.altitude, measured.content(measured.model.layer(measured.model.start))
    low = np.interp(altitude, _E_LAYER_TOP_KM, [1, 0])
    scaling = tec * (1 - low) if (low < 1).any() else tec
    tec *= scaling @ measured.tec / (scaling @ tec)
    e_layer = np.max(low * (measured.tec - _E_LAYER_EXCESS * tec), initial=0)
    relative = _covariance(np.subtract.outer(altitude, altitude), TEC_SCALES)
    return np.outer(tec, tec) * relative + np.diag(TEC_NOISE_TECU**2 + (e_layer * low) ** 2)


def _tip_covariance(measured: Measurements, share: Floats, guide_error: float) -> Floats:
    """Of the count rates' logarithms, where `share` of each rate is glow.

    Besides photon noise, it holds what TIP and the rays need not have in common: the layer's thickness, and
    structure off the rays' plane.
    """
    samples, ray = measured.tip.samples, measured.track.at(REFERENCE_HEIGHT_KM)
    below = unit(to_cartesian(samples.latitude, samples.longitude, 0.0))
    normal = ray_direction(to_cartesian(ray.latitude, ray.longitude, ray.altitude), ray.azimuth - 90)
    off_plane = np.degrees(below @ normal)
    parting = (
        2 * guide_error * np.sqrt(LEAST_PARTING + 2 - 2 * np.exp(-0.5 * (off_plane / OFF_PLANE_DEG) ** 2))
    )
    apart = _degrees_apart(samples)
    relative = _covariance(apart, GLOW_SCALES) + np.outer(parting, parting) * _covariance(apart, NODE_SCALES)
    return np.outer(share, share) * relative + np.diag(1 / np.maximum(samples.counts, 1))


def _assimilated(samples: TipSamples, predicted: Floats) -> Floats:
    """The part of the rates' logarithms that the analysis has already weighed, and that the fit leaves out.

    It is their smooth departure from the `predicted` rates. The counts then hold the fit to the guide where
    they have pinned the guide down, but pull it only toward finer structure: no photon counts twice. The
    pass's mean stays in, since it gives the sensitivity and says nothing of the density.
    """
    kernel = _covariance(_degrees_apart(samples), (Scale(1.0, ASSIMILATED_DEG),))
    smooth = kernel @ np.log(np.maximum(samples.rate, _LEAST_RATE) / predicted) / kernel.sum(axis=1)
    return np.asarray(smooth - smooth.mean())


def _degrees_apart(samples: TipSamples) -> Floats:
    below = unit(to_cartesian(samples.latitude, samples.longitude, 0.0))
    return np.degrees(np.sqrt(np.maximum(2 - 2 * below @ below.T, 0)))


def _covariance(apart: Floats, scales: tuple[Scale, ...]) -> Floats:
    exponent = -0.5 * apart**2
    return np.asarray(
        sum(sigma**2 * np.exp(np.maximum(exponent / length**2, _LEAST_EXPONENT)) for sigma, length in scales)
    )


@cache
def _precision(size: int, step: float, scales: tuple[Scale, ...]) -> Floats:
    axis = step * np.arange(size)
    return np.linalg.inv(_covariance(np.subtract.outer(axis, axis), scales))


@cache
def _roughness(size: int) -> Floats:
    """Tikhonov's matrix: the sum of the squared second differences."""
    second = np.diff(np.eye(size), 2, axis=0)
    return second.T @ second
