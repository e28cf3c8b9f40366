"""Any ionosphere in the form that the analysis needs of its background: maps of profile parameters.

At each node the profile is fitted by Levenberg-Marquardt, in the logarithm of density. A weak prior holds
the parameters that the profile leaves open near a first guess, so that they can be interpolated.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM, Ionosphere
from tomo_core.models.parametric import HMF2_FLOOR_KM, Parameter, ParametricIonosphere, profile_sensitivity

_ALTITUDE_KM = np.concatenate(
    [np.arange(100.0, 160, 10), np.arange(160, 460, 20), np.geomspace(460, 1000, 9), [1300, 2000, 4000, 8000]]
)
_F2_LEVELS = np.flatnonzero((_ALTITUDE_KM >= 200) & (_ALTITUDE_KM <= 800))
# The misfit that counts as one sigma: this share of the peak's density, and at most that share of its own.
_SIGMA_OF_PEAK, _MOST_SIGMA = 0.005, 0.2
# Below the peak, densities under this share of it are not told apart.
_FLOOR_SHARE = 0.01
# Less than this, in m^-3, is no measurable density, and stands for heights that the model leaves out.
_LEAST_DENSITY = 1e7
_BULGES = (Parameter.FOOT, Parameter.LOWER_FLANK, Parameter.UPPER_FLANK, Parameter.TAIL)
_PRIOR_WEIGHT = np.array([0.3 if each in _BULGES else 1.0 for each in Parameter], np.float32) ** -2
_MOST_STEPS, _LONGEST_STEP, _SETTLED_COST = 20, 1.0, 0.5
_CHECKED_COLUMNS, _PEAK_SEARCH_KM = 1000, np.arange(200.0, 800, 3)
_REGIONS_KM = (90.0, 150.0, 800.0, GNSS_ALTITUDE_KM)


class ShapeMisfit(NamedTuple):
    """At random times and places, so that it includes what falls between the grid's nodes.

    Attributes:
        nmf2, hmf2: the RMS errors, as a share and in km.
        e_region, f_region, above: the integral of |fitted - given| density as a share of that of the greater,
            between the heights of `_REGIONS_KM`; NaN where none is given.
    """

    nmf2: float
    hmf2: float
    e_region: float
    f_region: float
    above: float

    def __str__(self) -> str:
        regions = {"at 90-150 km": self.e_region, "at 150-800 km": self.f_region, "above": self.above}
        return f"{self.nmf2:.1%} in NmF2, {self.hmf2:.0f} km in hmF2, and in density " + ", ".join(
            f"{share:.1%} {where}" for where, share in regions.items() if np.isfinite(share)
        )


def fit_parameters(
    given: Ionosphere, first_guess: ParametricIonosphere, grid: GlobalGrid
) -> tuple[ParametricIonosphere, ShapeMisfit]:
    """At heights where `given` has no density, the shape goes on, with the first guess's other layers."""
    latitude, longitude = (each.ravel() for each in grid.mesh())
    maps = []
    for time in grid.time:
        density = given.density(time, latitude[:, None], longitude[:, None], _ALTITUDE_KM)
        if (empty := np.flatnonzero(density[:, _F2_LEVELS].max(axis=1) <= _LEAST_DENSITY)).size:
            raise InputError(
                f"The background has no density from 200 to 800 km at latitude {latitude[empty[0]]:g} and "
                f"longitude {longitude[empty[0]]:g}. It must give m^-3, not cm^-3, at altitudes in km, "
                "over the whole globe."
            )
        guess = first_guess.grid.interpolate(first_guess.parameters, time, latitude, longitude)
        maps.append(_fitted(density.astype(np.float32), guess))
    fitted = ParametricIonosphere(grid, np.reshape(maps, (*grid.shape, len(Parameter))))
    return fitted, _misfit(fitted, given)


def _fitted(density: Floats, guess: Floats) -> Floats:
    """The parameters (profile, parameter) for `density` (profile, altitude)."""
    level = _F2_LEVELS[density[:, _F2_LEVELS].argmax(axis=1)][:, None]
    peak, height = np.take_along_axis(density, level, 1), _ALTITUDE_KM[level]
    prior = guess.copy()
    prior[:, [Parameter.NMF2, Parameter.HMF2]] = np.log(np.hstack([peak, height - HMF2_FLOOR_KM]))
    floor = (_FLOOR_SHARE * peak * np.minimum(height / _ALTITUDE_KM, 1) ** 4).astype(np.float32)
    sigma = np.minimum(_SIGMA_OF_PEAK * peak / (density + floor), _MOST_SIGMA)
    weight = (density > _LEAST_DENSITY) / sigma

    def linearized(rows: np.ndarray, at: Floats) -> tuple[Floats, Floats, Floats]:
        """The cost, half its downhill gradient, and the normal matrix."""
        model, slopes = profile_sensitivity(at[:, None], _ALTITUDE_KM)
        model = model + floor[rows]
        misfit, off = weight[rows] * np.log((density[rows] + floor[rows]) / model), prior[rows] - at
        jacobian = np.ascontiguousarray(np.moveaxis(slopes * (weight[rows] / model), 0, 1))
        cost = np.vecdot(misfit, misfit) + off**2 @ _PRIOR_WEIGHT
        gradient = (jacobian @ misfit[..., None])[..., 0] + _PRIOR_WEIGHT * off
        return cost, gradient, jacobian @ jacobian.mT + np.diag(_PRIOR_WEIGHT)

    best, rows, damping = prior.copy(), np.arange(len(prior)), np.ones(len(prior), np.float32)
    cost, gradient, normal = linearized(rows, best)
    for _ in range(_MOST_STEPS):
        damped = normal[rows] + damping[rows, None, None] * np.diag(_PRIOR_WEIGHT)
        step = np.linalg.solve(damped, gradient[rows, :, None])[..., 0]
        is_open = np.vecdot(step, gradient[rows]) > _SETTLED_COST
        rows, step = rows[is_open], step[is_open]
        if not rows.size:
            break
        tried = best[rows] + step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        found = linearized(rows, tried)
        is_better = found[0] < cost[rows]
        damping[rows] *= np.where(is_better, 0.3, 10)
        for kept, new in zip((best, cost, gradient, normal), (tried, *found), strict=True):
            kept[rows[is_better]] = new[is_better]
    return best


def _misfit(fitted: ParametricIonosphere, given: Ionosphere) -> ShapeMisfit:
    when, north, east = np.random.default_rng(0).uniform(size=(3, _CHECKED_COLUMNS, 1))
    start, end = fitted.grid.time[[0, -1]]
    columns = start + when * (end - start), np.degrees(np.arcsin(2 * north - 1)), 360 * east - 180
    ours, theirs = (each.density(*columns, _PEAK_SEARCH_KM) for each in (fitted, given))
    nmf2 = 1 - theirs.max(axis=1) / ours.max(axis=1)
    hmf2 = _PEAK_SEARCH_KM[ours.argmax(axis=1)] - _PEAK_SEARCH_KM[theirs.argmax(axis=1)]
    errors = [float(np.sqrt(np.mean(each**2))) for each in (nmf2, hmf2)]
    for bottom, top in pairwise(_REGIONS_KM):
        edges = np.geomspace(bottom, top, 41)
        ours, theirs = (each.density(*columns, np.sqrt(edges[1:] * edges[:-1])) for each in (fitted, given))
        thickness = np.diff(edges) * (theirs > _LEAST_DENSITY)
        wrong = float((np.abs(ours - theirs) * thickness).sum())
        content = float((np.maximum(ours, theirs) * thickness).sum())
        errors.append(wrong / content if content else np.nan)
    return ShapeMisfit(*errors)
