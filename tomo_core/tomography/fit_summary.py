"""What is kept of a fit: its parameters, its data beside their fit, and the slice of the ionosphere."""

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.inversion.chapman_fit import is_measured
from tomo_core.records.occultation import REFERENCE_HEIGHT_KM
from tomo_core.tip.glow import emission_91_nm
from tomo_core.tomography.fit import Fit
from tomo_core.tomography.measurements import BACKGROUND, BIAS, SENSITIVITY

SLICE_STEP_KM = 20.0
SLICE_ALTITUDE = np.arange(80.0, 801, SLICE_STEP_KM)
_MERIDIAN = np.arange(-90.0, 91)
# A peak below this is the E layer.
_LOWEST_F2_PEAK_KM = 160.0

Summary = dict[str, ArrayLike]


def summarize(fit: Fit) -> Summary:
    """By the names of the variables in `tomography.zarr`."""
    return _parameters(fit) | _tec(fit) | _radiance(fit) | _slice(fit)


def _parameters(fit: Fit) -> Summary:
    values, sigma = fit.parameters.copy(), np.sqrt(np.abs(fit.covariance.diagonal()))
    values[SENSITIVITY] = np.exp(values[SENSITIVITY])
    # The glow goes as the square of the density.
    sigma[SENSITIVITY] = values[SENSITIVITY] * np.hypot(sigma[SENSITIVITY], 2 * fit.model_error)
    names = {"peak_height": 0, "scale_height": 1, "scale_height_slope": 2, "scale_height_curvature": 3}
    names |= {"sensitivity": SENSITIVITY, "background": BACKGROUND, "tec_bias": BIAS}
    return {
        **{name: values[index] for name, index in names.items()},
        **{f"{name}_uncertainty": sigma[index] for name, index in names.items()},
        **dict(zip(("tec_misfit", "tip_misfit"), fit.misfits, strict=True)),
        "chi_squared": np.mean(fit.minimum.residuals**2),
        "steps": fit.minimum.steps,
        "tip_distance": fit.measured.tip.distance,
    }


def _tec(fit: Fit) -> Summary:
    rays, tec = fit.measured.track.altitude, fit.measured.tec
    measured = is_measured(SLICE_ALTITUDE, rays, SLICE_STEP_KM / 2)
    columns = {"tec": tec, "tec_fit": fit.fitted[: tec.size]}
    return {
        name: np.where(measured, np.interp(SLICE_ALTITUDE, rays, values), np.nan)
        for name, values in columns.items()
    }


def _radiance(fit: Fit) -> Summary:
    measured, tip, columns = fit.measured, fit.measured.tip, fit.measured.columns
    sensitivity, background = np.exp(fit.parameters[SENSITIVITY]), fit.parameters[BACKGROUND]
    step = np.diff(columns.height[:, :2])
    values = {
        "tip_magnetic_latitude": measured.model.node_latitude[0] + columns.position[:, 0],
        "radiance": (tip.samples.rate - background) / sensitivity,
        "radiance_fit": (fit.fitted[measured.tec.size :] - background) / sensitivity,
        "radiance_91_nm": (emission_91_nm(fit.layer.density(columns)) * step).sum(axis=1),
    }
    return {name: tip.mean(each) for name, each in values.items()}


def _slice(fit: Fit) -> Summary:
    """Along the meridian through the tangent point. Near the poles it does not reach every node."""
    model, point = fit.measured.model, fit.measured.track.at(REFERENCE_HEIGHT_KM)
    latitude = _along_meridian(model.node_latitude, float(point.longitude), model.year)
    reached = np.isfinite(latitude)
    place = point.time, np.nan_to_num(latitude)[:, None], point.longitude
    density = fit.layer.density(model.points(*place, SLICE_ALTITUDE))
    hmf2 = _peak_heights(density)
    nmf2, covariance = fit.density_and_covariance(model.points(*place, hmf2[:, None]))
    peaks = {"nmf2": nmf2, "nmf2_uncertainty": np.sqrt(np.abs(covariance.diagonal())), "hmf2": hmf2}
    if model.guide is not None:
        density[~reached] = np.nan
        peaks = {name: np.where(reached, values, np.nan) for name, values in peaks.items()}
    else:
        peaks |= _paper_peaks(fit)
        density = peaks["nmf2"][:, None] * (density / nmf2[:, None])
    where = {"magnetic_latitude": model.node_latitude, "latitude": latitude, "longitude": point.longitude}
    return {**where, **peaks, "electron_density": density}


def _paper_peaks(fit: Fit) -> dict[str, Floats]:
    """Without a guide they are parameters, and hold at every longitude."""
    model = fit.measured.model
    nodes, variance = fit.parameters[model.nodes], np.abs(fit.covariance.diagonal()[model.nodes])
    return {
        "nmf2": model.nmf2 * nodes,
        "nmf2_uncertainty": model.nmf2 * np.sqrt(variance + (fit.model_error * nodes) ** 2),
        "hmf2": np.full(nodes.size, fit.parameters[0]),
    }


def _along_meridian(magnetic: Floats, longitude: float, year: int) -> Floats:
    """The geodetic latitudes with these magnetic ones, between the magnetic poles."""
    along = magnetic_latitude(_MERIDIAN, longitude, year)
    rising = slice(int(along.argmin()), int(along.argmax()) + 1)
    return np.interp(magnetic, np.maximum.accumulate(along[rising]), _MERIDIAN[rising], np.nan, np.nan)


def _peak_heights(density: Floats) -> Floats:
    """Of the parabola through each row's highest three values in the F region."""
    lowest = int(np.searchsorted(SLICE_ALTITUDE, _LOWEST_F2_PEAK_KM))
    level = lowest + density[:, lowest:-1].argmax(axis=1)
    below, top, above = np.take_along_axis(density, level[:, None] + np.arange(-1, 2), axis=1).T
    shift = (above - below) / (2 * np.maximum(2 * top - below - above, 1.0))
    return SLICE_ALTITUDE[level] + SLICE_STEP_KM * np.clip(shift, -1, 1)
