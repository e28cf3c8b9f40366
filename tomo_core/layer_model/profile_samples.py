"""From good profiles to the rows that are mapped: time, latitude, longitude and the layers' `PARAMETERS`.

Each profile is fitted with an F2 layer, and with each lower layer only where the data support it.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.geometry.timescales import from_datetime64
from tomo_core.inversion.estimate import noise_level
from tomo_core.layer_model import chapman_sum
from tomo_core.layer_model.chapman_sum import F1, F1_5, F2, HEIGHT, OFFSET, SCALE, TOP_SCALE, D, E
from tomo_core.records.profile import ALTITUDE, Peak
from tomo_core.records.quality import Quality

STORED_VARIABLES = ("electron_density", "nmf2", "hmf2", "quality", "time", "latitude", "longitude")
# Negative densities under the peak are not among these. They mark strong gradients, which is where the
# maps need profiles most, and the fit's offset takes them up.
UNFIT = (
    Quality.NOT_RETRIEVED
    | Quality.NO_F2_PEAK
    | Quality.UNUSUAL_F2_PEAK
    | Quality.IRREGULAR
    | Quality.TOPSIDE_NOT_FALLING
    | Quality.NEGATIVE_TEC
    | Quality.UNCALIBRATED_TEC
    | Quality.DATA_GAP
    | Quality.NOT_CONVERGED
    | Quality.POOR_FIT
    | Quality.PEAK_FROM_PRIOR
)

# Each of the fit's levels is the mean of a run of stored ones; the runs start here.
_RUNS = np.searchsorted(ALTITUDE, np.r_[60:140:4, 140:500:8, 500:900:20])
_RUN_SIZES = np.diff(_RUNS, append=ALTITUDE.size)
_LEVELS_KM = np.add.reduceat(ALTITUDE, _RUNS) / _RUN_SIZES
# How closely Chapman layers can follow a profile, as a share of NmF2; far above the peak they do worse.
_SHAPE_ERROR, _TOPSIDE_ERROR_PER_KM = 0.01, 2e-4
# A layer must lower chi-square by this much, and stand this many errors high.
_MIN_GAIN, _MIN_ERRORS = 16.0, 2.0
# The profile must reach this far down to show a layer's underside.
_NEEDS_KM = {E: 92.0, F1: 140.0, F1_5: 180.0, D: 68.0}
_F2_SIDE_KM, _MIN_SEPARATION_KM = 40.0, 60.0
_DENSITIES = slice(0, TOP_SCALE, 3)


def is_good(f2: Peak, quality: int) -> bool:
    return bool(f2) and not quality & UNFIT


def fit_samples(profiles: Sequence[tuple[Sequence[float], Floats, Peak]]) -> Floats:
    """A row for each (time, latitude and longitude; density; peak) that shows both sides of its F2 layer."""
    rows = [np.concatenate([place, fit_layers(density, f2)]) for place, density, f2 in profiles]
    samples = np.reshape(rows, (-1, 3 + len(chapman_sum.PARAMETERS)))
    return samples[np.isfinite(samples[:, :4]).all(axis=1)]


def stored_samples(profiles: xr.Dataset, preferred: Sequence[str]) -> dict[str, Floats]:
    """The rows by retrieval. Each occultation gives its profile of the first `preferred` one that it has."""
    places = np.column_stack([from_datetime64(profiles.time.values), profiles.latitude, profiles.longitude])
    waiting = np.ones(len(places), bool)
    samples = {}
    for name in (name for name in preferred if name in profiles.retrieval):
        stored = profiles.sel(retrieval=name)
        density, quality = stored.electron_density.values, stored.quality.values
        peaks = [
            Peak(*peak) for peak in zip(stored.nmf2.values.tolist(), stored.hmf2.values.tolist(), strict=True)
        ]
        rows = np.flatnonzero(waiting & (quality & Quality.NOT_RETRIEVED == 0))
        waiting[rows] = False
        samples[name] = fit_samples(
            [
                (places[row], density[row], peaks[row])
                for row in rows
                if is_good(peaks[row], int(quality[row]))
            ]
        )
    return samples


def fit_layers(density: Floats, f2: Peak) -> Floats:
    """The `PARAMETERS` of a `density` on `ALTITUDE` whose peak is `f2`.

    A layer that the profile covers but does not show has density 0, and NaN for its heights. One that
    it does not cover is all NaN, and so is the result if the profile lacks a side of the F2 layer.
    """
    levels = _levels(density, f2)
    below, above = levels[0] < f2.height - _F2_SIDE_KM, levels[0] > f2.height + _F2_SIDE_KM
    if not (below.any() and above.any()):
        return np.full(len(chapman_sum.PARAMETERS), np.nan)
    covered = [layer for layer, needed in _NEEDS_KM.items() if levels[0, 0] <= needed]
    parameters = _select_layers(levels, _prior(f2), covered)[:OFFSET]
    for layer in _NEEDS_KM:
        if parameters[layer] == 0:
            parameters[layer : layer + 3] = 0.0 if layer in covered else np.nan, np.nan, np.nan
    parameters[_DENSITIES] *= f2.density
    return parameters


def _levels(density: Floats, f2: Peak) -> Floats:
    """Rows of altitude, density and error, the last two in units of NmF2."""
    relative = np.asarray(density, float) / f2.density
    means = np.add.reduceat(relative, _RUNS) / _RUN_SIZES
    shape_error = _SHAPE_ERROR + _TOPSIDE_ERROR_PER_KM * np.maximum(_LEVELS_KM - f2.height, 0)
    levels = np.array([_LEVELS_KM, means, np.hypot(shape_error, noise_level(relative))])
    return np.ascontiguousarray(levels[:, np.isfinite(means)])


def _prior(f2: Peak) -> Floats:
    """Bounds, and a weak pull toward usual values that settles what the profile leaves open."""
    prior = np.empty((4, OFFSET + 1))
    prior[:, :OFFSET] = (
        chapman_sum.LOWEST,
        chapman_sum.USUAL,
        chapman_sum.HIGHEST,
        (chapman_sum.HIGHEST - chapman_sum.LOWEST) / 4,
    )
    prior[:, _DENSITIES] = np.array([[0.0], [0.0], [0.9], [0.3]])
    prior[2, _DENSITIES] = np.minimum(prior[2, _DENSITIES], chapman_sum.HIGHEST[_DENSITIES] / f2.density)
    prior[:, F2] = 0.4, 1.0, 1.3, 0.1
    prior[:, F2 + HEIGHT] = f2.height - 30, f2.height, f2.height + 30, 10.0
    # A thicker bottom would reach the ground, and could trade places with the offset.
    prior[2, F2 + SCALE] = min(prior[2, F2 + SCALE], (f2.height - ALTITUDE[0]) / 2.5)
    prior[:, OFFSET] = -1.0, 0.0, 1.0, 0.1
    for layer in (F1_5, F1):
        prior[1:3, layer + HEIGHT] = np.minimum(prior[1:3, layer + HEIGHT], f2.height - _MIN_SEPARATION_KM)
    return prior


def _select_layers(levels: Floats, prior: Floats, candidates: list[int]) -> Floats:
    """Add the layers one at a time, refitting all, and keep those that earn their place."""
    free = np.zeros(OFFSET + 1, bool)
    free[[F2, F2 + HEIGHT, F2 + SCALE, TOP_SCALE, OFFSET]] = True
    values, cost = chapman_sum.least_squares(levels, prior[1].copy(), free, prior)
    for layer in candidates:
        if prior[2, layer + HEIGHT] < prior[0, layer + HEIGHT]:
            continue
        free[layer : layer + 3] = True
        trial, trial_cost = chapman_sum.least_squares(levels, values, free, prior)
        if trial_cost < cost - _MIN_GAIN and _shows_underside(levels, trial, layer):
            values, cost = trial, trial_cost
        else:
            free[layer : layer + 3] = False
    # A layer may have stood in for one that was added after it.
    faint = [layer for layer in candidates if free[layer] and values[layer] < _MIN_ERRORS * levels[2, 0]]
    for layer in faint:
        free[layer : layer + 3], values[layer] = False, 0.0
    return chapman_sum.least_squares(levels, values, free, prior)[0] if faint else values


def _shows_underside(levels: Floats, values: Floats, layer: int) -> bool:
    """Whether the profile falls below the layer by half its density, as false density does not."""
    altitude, density, _ = levels
    height = values[layer + HEIGHT]
    lowest = density[altitude < height].min(initial=np.inf)
    return bool(np.interp(height, altitude, density) - lowest > values[layer] / 2)
