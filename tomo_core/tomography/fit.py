"""The joint fit of TIP counts and TEC, with its covariance carried through to the density."""

from dataclasses import dataclass, replace

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import NotRetrievable
from tomo_core.inversion.chapman_fit import fit_flags, misfit
from tomo_core.inversion.least_squares import Linearize, Minimum, forward_differences, minimize
from tomo_core.records.quality import GOOD, Quality
from tomo_core.tomography.layer import SHAPE_SIZES, Layer, Points
from tomo_core.tomography.measurements import BACKGROUND, SENSITIVITY, Measurements
from tomo_core.tomography.weights import FitWeights, guided_weights, paper_weights

# The relative error of what the model cannot represent, beside the fit's own: without a guide, and with
# one as a multiple of the guide's error. Both were set on simulated days.
UNGUIDED_MODEL_ERROR, GUIDED_MODEL_ERROR = 0.12, 0.24
# The errors that a guided fit assumes fall short where its TEC fits badly. So its covariance is multiplied by
# this floor plus this multiple of TEC's mean squared residual in standard deviations.
_LEAST_INFLATION, _INFLATION_BY_MISFIT = 0.4, 4.0
# This share of what a guided fit changes in the guide is error.
_OF_CHANGE = 0.45
# A sensitivity that leaves its first guess by more is running to zero or to infinity.
_MAX_LOG_CHANGE = np.log(1000)
# A bound that moves the background by this share of the pass's median count rate changes the fit.
_WEAK_GLOW_SHARE = 0.1
# A background that runs above the darkest sky is held at this share of it. At the bound itself the dim
# end of the pass would have no glow, and the nodes there no density.
_HELD_SHARE = 0.3
# In counts/s: far below photon noise, so it holds the background fast.
_HOLDING_SIGMA = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`fitted` is the prediction of `measured.data`, and `model_error` a share of the density.

    `has_weak_glow` says that the paper's fit could not tell the glow from the background.
    """

    measured: Measurements
    minimum: Minimum
    covariance: Floats
    fitted: Floats
    model_error: float
    has_weak_glow: bool = False

    @property
    def parameters(self) -> Floats:
        return self.minimum.parameters

    @property
    def layer(self) -> Layer:
        return self.measured.model.layer(self.parameters)

    @property
    def misfits(self) -> tuple[float, float]:
        """Of TEC and of TIP: the RMS residual over the largest measurement, with TIP's taken in bins."""
        rays, tip, residuals = self.measured.tec.size, self.measured.tip, self.fitted - self.measured.data
        of_tip = misfit(tip.mean(residuals[rays:]), tip.mean(tip.samples.rate))
        return misfit(residuals[:rays], self.measured.tec), of_tip

    @property
    def quality(self) -> Quality:
        weak = Quality.WEAK_GLOW if self.has_weak_glow else GOOD
        return fit_flags(self.minimum, self.layer.shape, max(self.misfits)) | weak

    def density_and_covariance(self, points: Points) -> tuple[Floats, Floats]:
        """At rows of one point each."""
        density, jacobian = self.layer.linearized(points, points.weight)
        formal = jacobian @ self.covariance[:SENSITIVITY, :SENSITIVITY] @ jacobian.T
        unmodelled = self.model_error**2 * density * density.T
        model = self.measured.model
        if model.guide is None:
            return density[:, 0], formal + unmodelled
        chi_squared = np.mean(self.minimum.residuals[: self.measured.tec.size] ** 2)
        change = _OF_CHANGE * (density - model.layer(model.start).density(points))
        inflation = _LEAST_INFLATION + _INFLATION_BY_MISFIT * chi_squared
        return density[:, 0], inflation * formal + unmodelled + change * change.T


def fit(measured: Measurements, smoothing: float = 0.0, analytic: bool = True) -> Fit:
    """Without `analytic`, the Jacobian is the paper's: by forward differences."""
    is_guided = measured.model.guide is not None
    weights = (guided_weights if is_guided else paper_weights)(measured, smoothing)
    linearize = _analytic(measured, weights) if analytic else _by_differences(measured, weights)
    minimum = minimize(linearize, weights.start, (weights.mean, weights.precision))
    background, darkest = minimum.parameters[BACKGROUND], measured.tip.darkest
    if not (is_guided or 0 <= background <= darkest):
        minimum = _with_background(
            0.0 if background < 0 else _HELD_SHARE * darkest, darkest, linearize, weights
        )
    covariance = minimum.covariance()
    strayed = abs(minimum.parameters[SENSITIVITY] - weights.start[SENSITIVITY])
    if not (np.isfinite(covariance).all() and strayed < _MAX_LOG_CHANGE):
        raise NotRetrievable("the data do not determine the fit")
    model_error = GUIDED_MODEL_ERROR * weights.guide_error if is_guided else UNGUIDED_MODEL_ERROR
    moved = abs(minimum.parameters[BACKGROUND] - background)
    is_weak = moved > _WEAK_GLOW_SHARE * np.median(measured.tip.samples.rate)
    return Fit(
        measured, minimum, covariance, measured.predict(minimum.parameters), model_error, bool(is_weak)
    )


def _with_background(background: float, darkest: float, linearize: Linearize, weights: FitWeights) -> Minimum:
    """The fit with the background held, in counts/s. Its errors are as if it lay anywhere up to `darkest`."""
    start, mean, precision = weights.start.copy(), weights.mean.copy(), weights.precision.copy()
    start[BACKGROUND] = mean[BACKGROUND] = background
    precision[BACKGROUND, BACKGROUND] = _HOLDING_SIGMA**-2
    minimum = minimize(linearize, start, (mean, precision))
    parameters, curvature = minimum.parameters.copy(), minimum.curvature.copy()
    parameters[BACKGROUND] = background
    uniform_variance = max(darkest, 1.0) ** 2 / 12
    curvature[BACKGROUND, BACKGROUND] += 1 / uniform_variance - _HOLDING_SIGMA**-2
    return replace(minimum, parameters=parameters, curvature=curvature)


def _analytic(measured: Measurements, weights: FitWeights) -> Linearize:
    data = measured.data

    def linearize(parameters: Floats) -> tuple[Floats, Floats]:
        predicted, jacobian = measured.linearize(parameters)
        return weights.residuals(predicted, data), weights.jacobian(predicted, jacobian)

    return linearize


def _by_differences(measured: Measurements, weights: FitWeights) -> Linearize:
    data, sizes = measured.data, np.append(SHAPE_SIZES, np.ones(weights.start.size - SHAPE_SIZES.size))
    return forward_differences(
        lambda parameters: weights.residuals(measured.predict(parameters), data), sizes
    )
