"""What both fits of a TIP pass share: their nodes in magnetic latitude, and the row of `tomography.zarr`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats, distinct
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.inversion.chapman_fit import is_measured, misfit
from tomo_core.records.occultation import Occultation
from tomo_core.tip.columns import GlowColumns
from tomo_core.tip.glow import emission_91_nm
from tomo_core.tip.pairing import MIN_BINS, Pass

# One each degree, as far as the lowest rays reach to either side.
MAX_NODES = 65
SLICE_STEP_KM = 20.0
SLICE_ALTITUDE = np.arange(80.0, 801, SLICE_STEP_KM)
PARAMETERS = (
    *("peak_height", "scale_height", "scale_height_slope", "scale_height_curvature"),
    *("sensitivity", "background", "tec_bias"),
)
_MERIDIAN = np.arange(-90.0, 91)
# A peak below this is the E layer.
_LOWEST_F2_PEAK_KM = 160.0

# By the names of the variables in `tomography.zarr`.
Summary = dict[str, ArrayLike]


def node_latitudes(occultation: Occultation, crossed: Floats) -> Floats:
    """Each whole degree of the magnetic latitudes that the rays have `crossed`."""
    point = occultation.reference_ray
    middle = np.round(magnetic_latitude(point.latitude, point.longitude, occultation.year))
    nodes = middle + np.arange(MAX_NODES, dtype=float) - MAX_NODES // 2
    is_crossed = (nodes > crossed.min() - 1) & (nodes < crossed.max() + 1)
    return np.asarray(nodes[is_crossed | (np.abs(nodes - middle) <= 1)])


def over_nodes(tip: Pass, nodes: Floats, year: int) -> Pass:
    """The samples at the magnetic latitudes that the rays cross."""
    latitude = magnetic_latitude(tip.samples.latitude, tip.samples.longitude, year)
    inside = (latitude >= nodes[0]) & (latitude <= nodes[-1])
    if distinct(tip.bin[inside]).size < MIN_BINS:
        raise NotRetrievable("TIP saw too little of the rays' magnetic latitudes")
    return replace(tip, samples=tip.samples[inside], bin=tip.bin[inside])


def along_meridian(magnetic: Floats, longitude: float, year: int) -> Floats:
    """The geodetic latitudes with these magnetic ones; NaN beyond the meridian's magnetic poles."""
    along = magnetic_latitude(_MERIDIAN, longitude, year)
    rising = slice(int(along.argmin()), int(along.argmax()) + 1)
    return np.interp(magnetic, np.maximum.accumulate(along[rising]), _MERIDIAN[rising], np.nan, np.nan)


def slice_peaks(density: Floats) -> tuple[Floats, Floats]:
    """The density and height of the parabola through each row's highest three values in the F region."""
    lowest = int(np.searchsorted(SLICE_ALTITUDE, _LOWEST_F2_PEAK_KM))
    level = lowest + density[:, lowest:-1].argmax(axis=1)
    below, top, above = np.take_along_axis(density, level[:, None] + np.arange(-1, 2), axis=1).T
    shift = np.clip((above - below) / (2 * np.maximum(2 * top - below - above, 1.0)), -1, 1)
    return top + shift * (above - below) / 4, SLICE_ALTITUDE[level] + SLICE_STEP_KM * shift


def parameter_summary(values: Floats, deviations: Floats) -> Summary:
    """Both are in the order of `PARAMETERS`."""
    errors = {f"{name}_uncertainty": each for name, each in zip(PARAMETERS, deviations, strict=True)}
    return dict(zip(PARAMETERS, values, strict=True)) | errors


def tec_summary(altitude: Floats, tec: Floats, fitted: Floats) -> Summary:
    """From the measured and the fitted TECU of rays at these km."""
    measured = is_measured(SLICE_ALTITUDE, altitude, SLICE_STEP_KM / 2)
    return {
        name: np.where(measured, np.interp(SLICE_ALTITUDE, altitude, values), np.nan)
        for name, values in {"tec": tec, "tec_fit": fitted}.items()
    }


def tip_misfit(tip: Pass, fitted: Floats) -> float:
    """The RMS residual of the count rates over their largest value, both taken in bins."""
    return misfit(tip.mean(fitted - tip.samples.rate), tip.mean(tip.samples.rate))


def radiance_summary(
    tip: Pass,
    fitted: Floats,
    parameters: Mapping[str, ArrayLike],
    air: GlowColumns,
    density: Floats,
    year: int,
) -> Summary:
    """From the `fitted` counts/s of the samples, and the fitted m^-3 in the columns of `air` below them."""
    samples, step = tip.samples, np.diff(air.place[3][:, :2])
    sensitivity, background = np.asarray(parameters["sensitivity"]), np.asarray(parameters["background"])
    values = {
        "tip_magnetic_latitude": magnetic_latitude(samples.latitude, samples.longitude, year),
        "radiance": (samples.rate - background) / sensitivity,
        "radiance_fit": (fitted - background) / sensitivity,
        "radiance_91_nm": (emission_91_nm(density) * step).sum(axis=1),
    }
    return {"tip_distance": tip.distance, **{name: tip.mean(each) for name, each in values.items()}}


def first_sensitivity(rate: Floats, radiance: Floats) -> float:
    """In counts/s/R, from counts/s without the background and a first guess in rayleighs."""
    if not (rate.sum() > 0 and radiance.sum() > 0):
        raise NotRetrievable("no glow above the background")
    return float(rate.sum() / radiance.sum())
