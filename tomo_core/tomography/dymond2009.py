"""The joint fit of TIP counts and TEC in Dymond et al. (2009): photon noise, 0.5 TECU, and no prior."""

from dataclasses import dataclass, replace

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import NotRetrievable
from tomo_core.inversion.chapman_fit import TEC_ERROR_TECU, fit_flags, misfit
from tomo_core.inversion.estimate import SmoothErrors, profile_with_errors
from tomo_core.inversion.least_squares import Linearize, Minimum, forward_differences, minimize
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.models.chapman import chapman_layer
from tomo_core.records.occultation import REFERENCE_HEIGHT_KM
from tomo_core.records.profile import ALTITUDE, Profile
from tomo_core.records.quality import GOOD, Quality
from tomo_core.tomography import slices
from tomo_core.tomography.layer import SHAPE_SIZES
from tomo_core.tomography.measurements import BACKGROUND, BIAS, SENSITIVITY, Measurements

# The relative error of what the layer cannot represent, beside the fit's own. It was set on simulated days.
MODEL_ERROR = 0.12
# A sensitivity that leaves its first guess by more is running to zero or to infinity.
_MAX_LOG_CHANGE = np.log(1000)
# A bound that moves the background by this share of the pass's median count rate changes the fit.
_WEAK_GLOW_SHARE = 0.1
# A background that runs above the darkest sky is held at this share of it. At the bound itself the dim
# end of the pass would have no glow, and the nodes there no density.
_HELD_SHARE = 0.3
# In counts/s: far below photon noise, so it holds the background fast.
_HOLDING_SIGMA = 1e-4
# Ties a node that TIP did not see to its neighbours, as a share of NmF2.
_BRIDGE_SIGMA = 0.01
# The covariance is smooth, so it is taken at every so many levels.
_STRIDE = 5


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`fitted` is the prediction of `measured.data`. `has_weak_glow` says that the fit could not tell the
    glow from the background."""

    measured: Measurements
    minimum: Minimum
    covariance: Floats
    fitted: Floats
    has_weak_glow: bool

    @property
    def parameters(self) -> Floats:
        return self.minimum.parameters

    @property
    def misfits(self) -> tuple[float, float]:
        """Of TEC and of TIP: the RMS residual over the largest measurement."""
        tec, (of_tec, of_tip) = self.measured.tec, np.split(self.fitted, [self.measured.tec.size])
        return misfit(of_tec - tec, tec), slices.tip_misfit(self.measured.tip, of_tip)

    @property
    def quality(self) -> Quality:
        weak = Quality.WEAK_GLOW if self.has_weak_glow else GOOD
        return fit_flags(self.minimum, self.parameters[:4], max(self.misfits)) | weak


def fit(measured: Measurements, smoothing: float = 0.0, analytic: bool = True) -> Fit:
    """`smoothing` is Tikhonov's weight. Without `analytic`, the Jacobian is by forward differences."""
    start, precision = _first_guess(measured, smoothing)
    linearize, darkest = _weighted(measured, analytic), measured.tip.darkest
    minimum = minimize(linearize, start, (np.zeros(start.size), precision))
    background = minimum.parameters[BACKGROUND]
    if not 0 <= background <= darkest:
        held = 0.0 if background < 0 else _HELD_SHARE * darkest
        minimum = _with_background(held, darkest, linearize, start, precision)
    covariance = minimum.covariance()
    strayed = abs(minimum.parameters[SENSITIVITY] - start[SENSITIVITY])
    if not (np.isfinite(covariance).all() and strayed < _MAX_LOG_CHANGE):
        raise NotRetrievable("the data do not determine the fit")
    moved = abs(minimum.parameters[BACKGROUND] - background)
    is_weak = moved > _WEAK_GLOW_SHARE * np.median(measured.tip.samples.rate)
    return Fit(measured, minimum, covariance, measured.predict(minimum.parameters), bool(is_weak))


def _first_guess(measured: Measurements, smoothing: float) -> tuple[Floats, Floats]:
    """The parameters, with nodes that follow the square root of the glow; and the penalty on the nodes."""
    layer, rate = measured.layer, measured.tip.samples.rate
    start, count = layer.start, layer.node_latitude.size
    nearest = np.round(measured.columns.position[:, 0]).astype(int)
    seen = np.bincount(nearest, minlength=count)
    glow = np.sqrt(np.bincount(nearest, rate, count)[seen > 0] / seen[seen > 0])
    start[layer.nodes] = np.interp(np.arange(count), np.flatnonzero(seen), glow)
    content = measured.content(start)
    start[layer.nodes] *= content @ measured.tec / (content @ content)
    bridges = np.diff(np.eye(count), axis=0)[(seen[1:] == 0) | (seen[:-1] == 0)] / _BRIDGE_SIGMA
    curvature = np.diff(np.eye(count), 2, axis=0)
    precision = np.zeros((start.size + 3, start.size + 3))
    precision[layer.nodes, layer.nodes] = bridges.T @ bridges + smoothing * (curvature.T @ curvature)
    sensitivity = slices.first_sensitivity(rate, measured.radiance(start))
    return np.append(start, [np.log(sensitivity), 0, 0]), precision


def _weighted(measured: Measurements, analytic: bool) -> Linearize:
    data, samples = measured.data, measured.tip.samples
    photon_noise = np.sqrt(np.maximum(samples.counts, 1)) / samples.exposure
    weights = 1 / np.append(np.full(measured.tec.size, TEC_ERROR_TECU), photon_noise)

    def linearize(parameters: Floats) -> tuple[Floats, Floats]:
        predicted, jacobian = measured.linearize(parameters)
        return weights * (predicted - data), weights[:, None] * jacobian

    if analytic:
        return linearize
    sizes = np.append(SHAPE_SIZES, np.ones(measured.layer.node_latitude.size + 3))
    return forward_differences(lambda parameters: weights * (measured.predict(parameters) - data), sizes)


def _with_background(
    background: float, darkest: float, linearize: Linearize, start: Floats, precision: Floats
) -> Minimum:
    """The fit with the background held, in counts/s. Its errors are as if it lay anywhere up to `darkest`."""
    start, mean, precision = start.copy(), np.zeros(start.size), precision.copy()
    start[BACKGROUND] = mean[BACKGROUND] = background
    precision[BACKGROUND, BACKGROUND] = _HOLDING_SIGMA**-2
    minimum = minimize(linearize, start, (mean, precision))
    parameters, curvature = minimum.parameters.copy(), minimum.curvature.copy()
    parameters[BACKGROUND] = background
    uniform_variance = max(darkest, 1.0) ** 2 / 12
    curvature[BACKGROUND, BACKGROUND] += 1 / uniform_variance - _HOLDING_SIGMA**-2
    return replace(minimum, parameters=parameters, curvature=curvature)


def track_profile(scan: LimbScan, result: Fit) -> Profile:
    """Along the tangent points, with the fit's covariance carried through to the density."""
    layer, inside = result.measured.layer, scan.occultation.track.spans(ALTITUDE)
    track = scan.occultation.track.at(ALTITUDE[inside, None])
    points = layer.points(track.latitude, track.longitude, track.altitude)
    density = np.full(ALTITUDE.size, np.nan)
    values, jacobian = layer.linearized(result.parameters, points, points.weight)
    density[inside], values, jacobian = values[:, 0], values[::_STRIDE], jacobian[::_STRIDE]
    covariance = jacobian @ result.covariance[:SENSITIVITY, :SENSITIVITY] @ jacobian.T
    covariance += MODEL_ERROR**2 * values * values.T
    spread = SmoothErrors.from_covariance(covariance, ALTITUDE[inside][::_STRIDE])
    profile = profile_with_errors(scan, density, spread)
    return replace(profile, quality=profile.quality | result.quality)


def summarize(result: Fit) -> slices.Summary:
    measured, layer = result.measured, result.measured.layer
    values, sigma = result.parameters.copy(), np.sqrt(np.abs(result.covariance.diagonal()))
    values[SENSITIVITY] = np.exp(values[SENSITIVITY])
    # The glow goes as the square of the density.
    sigma[SENSITIVITY] = values[SENSITIVITY] * np.hypot(sigma[SENSITIVITY], 2 * MODEL_ERROR)
    stored = [0, 1, 2, 3, SENSITIVITY, BACKGROUND, BIAS]
    parameters = slices.parameter_summary(values[stored], sigma[stored])
    tec, rate = np.split(result.fitted, [measured.tec.size])
    columns = layer.density(result.parameters, measured.columns)
    nmf2, longitude = layer.nmf2 * values[layer.nodes], measured.track.at(REFERENCE_HEIGHT_KM).longitude
    return {
        **parameters,
        **dict(zip(("tec_misfit", "tip_misfit"), result.misfits, strict=True)),
        "chi_squared": np.mean(result.minimum.residuals**2),
        "steps": result.minimum.steps,
        **slices.tec_summary(measured.track.altitude, measured.tec, tec),
        **slices.radiance_summary(measured.tip, rate, parameters, measured.air, columns, layer.year),
        "magnetic_latitude": layer.node_latitude,
        "latitude": slices.along_meridian(layer.node_latitude, float(longitude), layer.year),
        "longitude": longitude,
        "nmf2": nmf2,
        "nmf2_uncertainty": np.hypot(layer.nmf2 * sigma[layer.nodes], MODEL_ERROR * nmf2),
        "hmf2": np.full(nmf2.size, values[0]),
        "electron_density": nmf2[:, None] * chapman_layer(slices.SLICE_ALTITUDE, values[:4])[:, 0],
    }
