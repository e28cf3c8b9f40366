"""The fit in the plane of the rays, with a TIP pass as further data, and the slice through it."""

from dataclasses import dataclass, replace

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.inversion.chapman_fit import MAX_MISFIT, fit_layer, misfit
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.models.chapman import chapman_layer
from tomo_core.models.ionosphere import Ionosphere, chord_points
from tomo_core.options import TomographyOptions
from tomo_core.plane_fit.field import (
    DISTANCE_KM,
    SCALES,
    Points,
    correlation,
    gradient_deviation,
    horizontal_modes,
)
from tomo_core.plane_fit.prior import Prior
from tomo_core.plane_fit.rays import BIAS_TECU, PlaneFit
from tomo_core.plane_fit.solver import Linearized
from tomo_core.plane_fit.views import View, profile_of, track_view
from tomo_core.records.occultation import REFERENCE_HEIGHT_KM, Occultation
from tomo_core.records.profile import ALTITUDE, Profile
from tomo_core.records.quality import GOOD, Quality
from tomo_core.tip.calibration import assimilated_variance
from tomo_core.tip.columns import GlowColumns, NightAir, columns_below
from tomo_core.tip.pairing import Pass
from tomo_core.tomography import slices

# Of the sensitivity's logarithm: so wide that no pre-flight value can reach the calibration.
_SENSITIVITY_SIGMA = 3.0
# The background is known to this share of the room above it. It was fitted against the analysis, so it also
# has the analysis's relative error, on the darkest sky.
_ROOM_SHARE = 1 / 6
# In counts/s. They give an empty bin a logarithm, and a black sky some room for a background.
_LEAST_RATE, _LEAST_DARKEST = 0.01, 1.0
# TIP passes some minutes before or after the rays, so even in their plane this share of the variance of the
# gradients is not theirs.
_PARTING = 0.14
# The night's structures are this many times longer along a magnetic parallel than across it.
_ELONGATION = 6.0
# The fit gives the columns beside the plane this share of the gradients' full size as their error, as it
# gives the plane itself only a share. The error bars count all of it.
_BESIDE_SHARE = 0.3
# The share of a count rate that no field of this resolution can fit.
_ROUGHNESS = 0.005
# Bubbles make the counts ripple from bin to bin, and the density's relative error is this many times that.
_OF_RIPPLES = 1.7
# The fit's deviations are multiplied by the first at the magnetic equator, where bubbles hide from the pass,
# and by the second beyond so many degrees, where it has seen the gradients that the rays miss.
_WIDENING, _BUBBLES_DEG = (1.08, 0.74), 24.0
# About the peak: where a Chapman layer is fitted to the profile.
_SHAPE_KM = (-100.0, 400.0)
_KM_PER_DEGREE = np.radians(MEAN_RADIUS_KM)


class Glow:
    """The logarithms of TIP's count rates: rate = sensitivity x radiance of each column + background.

    The two nuisances change the sensitivity and the background. A column beside the plane sees only a part of
    the field, and the rest of its own gradients is an error that neighbouring columns share.
    """

    nuisances = 2
    values: Floats
    variance: Floats
    covariance: Floats
    unweighted: Floats

    def __init__(self, tip: Pass, air: GlowColumns, analysis: Ionosphere, fit: PlaneFit) -> None:
        samples, solution, darkest = tip.samples, fit.solution, max(tip.darkest, _LEAST_DARKEST)
        along, off_plane = fit.plane.frame.locate(samples.latitude, samples.longitude, _ELONGATION)
        self.tip, self.air = tip, air
        self._points = Points.in_columns(air.place[3], along, off_plane)
        self._prior = solution.prior.density(analysis.density(*air.place), air.place[3])
        radiance = air.glow(self.density(solution.coefficients))[0]
        self._sensitivity = slices.first_sensitivity(samples.rate - tip.background, radiance)
        gradients = float(solution.gradient_size(np.array(REFERENCE_HEIGHT_KM)))
        room = _ROOM_SHARE * (darkest - tip.background)
        self.deviations = np.array([_SENSITIVITY_SIGMA, np.hypot(room, min(gradients, 0.5) * darkest)])
        self.values = np.log(np.maximum(samples.rate, _LEAST_RATE))

        photons = 1 / np.maximum(samples.counts, 1)
        if tip.is_assimilated:
            # The analysis has taken a part of each photon's weight, and this fit gets the rest.
            photons = 1 / (1 / photons - 1 / assimilated_variance(photons, samples.exposure))
        self.variance = photons + _ROUGHNESS**2

        # The glow goes as the square of the density.
        glow = self._sensitivity * radiance
        size = 2 * glow / (glow + tip.background + _LEAST_RATE) * gradient_deviation(along)
        size *= gradients
        beside = size[:, None] * size * _beside_the_plane(along, off_plane)
        self.covariance, self.unweighted = _BESIDE_SHARE**2 * beside, (1 - _BESIDE_SHARE**2) * beside

    def density(self, coefficients: Floats) -> Floats:
        """In the columns, m^-3."""
        return self._prior * np.exp(self._points.field(coefficients))

    def calibration(self, nuisances: Floats) -> tuple[float, float]:
        """The sensitivity in counts/s/R, and the background in counts/s."""
        change = self.deviations * nuisances
        return self._sensitivity * float(np.exp(change[0])), self.tip.background + float(change[1])

    def linearize(self, prior: Prior, coefficients: Floats, nuisances: Floats) -> Linearized:
        field, (sensitivity, background) = self._points.field(coefficients), self.calibration(nuisances)
        density = self._prior * np.exp(field)
        radiance, slope = self.air.glow(density)
        rate = np.maximum(sensitivity * radiance + background, _LEAST_RATE)
        weights = slope * density * (sensitivity / rate)[:, None]
        share = sensitivity * radiance / rate
        by_nuisances = np.column_stack([share, 1 / rate]) * self.deviations
        by_field = prior.project(self._points, weights)
        return Linearized(np.log(rate), by_field, np.vecdot(weights, field), by_nuisances, np.diag(share**2))


def _beside_the_plane(along: Floats, off_plane: Floats) -> Floats:
    """The correlation between columns that is left of the gradients, once those in the plane are known."""
    ahead, aside, left = along[:, None] - along, off_plane[:, None] - off_plane, np.zeros((along.size,) * 2)
    for _, length, share in SCALES:
        known = correlation(off_plane, length)
        left += (
            share
            * correlation(ahead, length)
            * ((1 + _PARTING) * correlation(aside, length) - known[:, None] * known)
        )
    return left


@dataclass(frozen=True, eq=False, repr=False)
class GuidedFit:
    """The fit to the rays and the `glow`. `nodes` are the magnetic latitudes of the slice, in degrees."""

    fit: PlaneFit
    glow: Glow
    nodes: Floats


def fit_pass(
    occultation: Occultation,
    of_rays: PlaneFit,
    tip: Pass,
    air: NightAir,
    analysis: Ionosphere,
    options: TomographyOptions,
) -> GuidedFit:
    """Goes on from the fit `of_rays` alone. Raises `NotRetrievable` if the pass is of no use."""
    rays = of_rays.plane.rays
    latitude, longitude, *_ = chord_points(rays.at(rays.altitude[::8]), occultation.orbit_radius, 56)
    nodes = slices.node_latitudes(occultation, magnetic_latitude(latitude, longitude, occultation.year))
    tip = slices.over_nodes(tip.binned(), nodes, occultation.year)
    glow = Glow(tip, columns_below(*tip.samples.place, air, options), analysis, of_rays)
    return GuidedFit(of_rays.with_further(glow, _smoothed(of_rays, options.smoothing)), glow, nodes)


def _smoothed(fit: PlaneFit, weight: float) -> Prior:
    """With Tikhonov's penalty: `weight` times the squared second differences of ln N, a degree apart."""
    prior, step = fit.solution.prior, (DISTANCE_KM[1] - DISTANCE_KM[0]) / _KM_PER_DEGREE
    if not weight:
        return prior
    curvature = np.square(np.diff(horizontal_modes(), 2, axis=0)).sum(axis=0) / step**3
    size = fit.solution.gradient_size(np.array(REFERENCE_HEIGHT_KM))
    return replace(
        prior, horizontal=(prior.horizontal / np.sqrt(1 + weight * size**2 * curvature)).astype("f4")
    )


def profile_and_summary(
    scan: LimbScan, result: GuidedFit, analysis: Ionosphere
) -> tuple[Profile, slices.Summary]:
    fit, glow, year = result.fit, result.glow, scan.occultation.year
    plane, solution, view = fit.plane, fit.solution, track_view(result.fit)
    own, deviations = solution.nuisances[-glow.nuisances :], solution.nuisance_deviations()
    (sensitivity, background), columns = glow.calibration(own), glow.density(solution.coefficients)
    rate = sensitivity * glow.air.glow(columns)[0] + background
    widening = np.interp(
        np.exp(-((plane.frame.magnetic_latitude / _BUBBLES_DEG) ** 4)), (0, 1), _WIDENING[::-1]
    )
    errors = replace(
        view, covariance=widening**2 * view.covariance, unresolved=_OF_RIPPLES * _ripples(glow, rate)
    )
    profile = profile_of(errors, scan.flags)
    relative, background_error = glow.deviations * deviations[-glow.nuisances :]
    # The glow goes as the square of the density.
    relative = np.hypot(relative, 2 * np.nan_to_num(profile.f2.density_uncertainty / profile.f2.density))
    shape, shape_errors = _chapman_shape(view, profile)
    parameters = slices.parameter_summary(
        np.append(shape, [sensitivity, background, BIAS_TECU * solution.nuisances[0]]),
        np.append(shape_errors, [sensitivity * relative, background_error, BIAS_TECU * deviations[0]]),
    )
    # The fit is smooth in height, so its residual can be carried to every ray.
    shells, residual = scan.shells, fit.fitted_tec - plane.tec
    sound = ~shells.damage.is_wild
    altitude = shells.altitude[:-1][sound]
    tec = (shells.slip_free_tec - scan.above_orbit(analysis).tec)[sound]
    tip_misfit = slices.tip_misfit(glow.tip, rate)
    summary = {
        **parameters,
        "tec_misfit": misfit(residual, plane.tec),
        "tip_misfit": tip_misfit,
        "chi_squared": solution.chi_squared,
        "steps": solution.steps,
        **slices.tec_summary(altitude, tec, tec + np.interp(altitude, plane.rays.altitude, residual)),
        **slices.radiance_summary(glow.tip, rate, parameters, glow.air, columns, year),
        **_slice(result, analysis, year),
    }
    poor = Quality.POOR_FIT if tip_misfit > MAX_MISFIT else GOOD
    return replace(profile, quality=profile.quality | poor), summary


def _ripples(glow: Glow, fitted: Floats) -> float:
    """The RMS of the relative residuals that neighbouring bins do not share, beyond photon noise."""
    residual = glow.values - np.log(np.maximum(fitted, _LEAST_RATE))
    photons = np.mean(1 / np.maximum(glow.tip.samples.counts, 1))
    return float(np.sqrt(max(np.mean(np.diff(residual) ** 2) / 2 - photons, 0)))


def _chapman_shape(view: View, profile: Profile) -> tuple[Floats, Floats]:
    """hmF2, H0, H1 and H2 of the Chapman layer that is nearest to the profile, and their errors."""
    nodes = view.fit.plane.nodes
    if not profile.f2:
        return np.full(4, np.nan), np.full(4, np.nan)
    near = slice(*nodes[:-2].searchsorted(profile.f2.height + np.array(_SHAPE_KM)))
    density = np.interp(nodes[near], ALTITUDE, view.smooth) / profile.f2.density
    layer = fit_layer(nodes[near], np.eye(density.size), density)
    jacobian = layer.nmf2 * chapman_layer(nodes[near], layer.shape)
    scales = np.linalg.norm(jacobian, axis=0) + 1e-30
    gain = np.linalg.pinv(jacobian / scales) / scales[:, None] * density
    return layer.shape, np.sqrt(np.abs(np.vecdot(gain @ view.covariance[near, near], gain)))[1:]


def _slice(result: GuidedFit, analysis: Ionosphere, year: int) -> slices.Summary:
    """Along the meridian through the tangent point. Near the poles it does not reach every node."""
    plane, solution = result.fit.plane, result.fit.solution
    point, altitude = plane.rays.at(REFERENCE_HEIGHT_KM), slices.SLICE_ALTITUDE
    latitude = slices.along_meridian(result.nodes, float(point.longitude), year)
    reached, known = np.isfinite(latitude), np.nan_to_num(latitude)
    along, off_plane = plane.frame.locate(known, point.longitude, _ELONGATION)
    analysed = analysis.density(point.time, known[:, None], point.longitude, altitude)
    field = Points.in_columns(altitude, along, off_plane).field(solution.coefficients)
    density = solution.prior.density(analysed, altitude) * np.exp(field)
    nmf2, hmf2 = slices.slice_peaks(density)
    variance = solution.posterior(Points.in_columns(hmf2[:, None], along, off_plane))[0].diagonal()
    unknown = 1 - sum(share * correlation(off_plane, length) ** 2 for _, length, share in SCALES)
    variance = variance + np.abs(unknown) * solution.gradient_size(hmf2) ** 2
    peaks = {"nmf2": nmf2, "nmf2_uncertainty": nmf2 * np.sqrt(np.abs(variance)), "hmf2": hmf2}
    return {
        "magnetic_latitude": result.nodes,
        "latitude": latitude,
        "longitude": point.longitude,
        "electron_density": np.where(reached[:, None], density, np.nan),
        **{name: np.where(reached, values, np.nan) for name, values in peaks.items()},
    }
