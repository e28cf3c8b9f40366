"""Maps of the error that the analysis leaves, and of how much smaller it is than the background's.

The twin's error is one sample of it. Averaged over all places that are as well observed and as tropical as
a given one, it gives that place's standard deviation.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from tomo_core.arrays import Floats
from tomo_core.assimilation.linear_problem import LinearProblem
from tomo_core.assimilation.patterns import SyntheticFit
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM
from tomo_core.models.parametric import Parameter, f2_peaks, profile_density

# An observation informs the places within about so many degrees of latitude and longitude, and seconds.
_REACH = (4.0, 12.0, 5400.0)
# The errors are averaged in classes that are centred on these shares of the places, by rising coverage.
_CLASSES = np.array([0.0, 0.25, 0.5, 0.75, 1.0])
_ANOMALY_DEG = 22.0
# What neither the grid nor the profile's shape can hold: a share of NmF2, km of hmF2, and a share of VTEC.
_UNRESOLVED = np.array([0.02, 2.0, 0.03])
# Errors are averaged at every so many nodes in each direction; closer ones are nearly the same.
_SAMPLED = (slice(None, None, 2),) * 3
_COLUMN_KM = np.geomspace(90.0, GNSS_ALTITUDE_KM, 48)


class MapErrors(NamedTuple):
    """One sigma of NmF2 and of VTEC, as shares of them, and of hmF2, in km.

    `reduction` is the share by which NmF2's is smaller than the background's.
    """

    nmf2: Floats
    hmf2: Floats
    vtec: Floats
    reduction: Floats


def map_errors(
    state: Floats, twin: SyntheticFit, problem: LinearProblem, grid: GlobalGrid, year: int
) -> MapErrors:
    """Each is (latitude, longitude, time)."""
    coverage = _coverage(problem, grid)
    rank = pd.Series(coverage.ravel(), dtype=float).rank(pct=True).to_numpy().reshape(coverage.shape)
    member = np.maximum(1 - np.abs(rank[..., None] - _CLASSES) / _CLASSES[1], 0)
    tropical = np.exp(-0.5 * (magnetic_latitude(*grid.mesh(), year) / _ANOMALY_DEG) ** 2)[..., None, None]
    member = np.concatenate([member * tropical, member * (1 - tropical)], -1)
    errors = problem.errors
    after, before = (errors.field(each[: errors.size]) for each in (twin.truth - twin.estimate, twin.truth))
    found = _quantities(state[_SAMPLED])
    sample = np.hstack([_quantities((state + each)[_SAMPLED]) - found for each in (after, before)])
    sample = np.abs(sample) * np.sqrt(np.pi / 2)  # whose mean is a Gaussian's deviation
    flat = member[_SAMPLED].reshape(len(sample), -1)
    # A class with few members stays near the overall mean.
    weight = 1e-4 * len(sample)
    normal = flat.T @ flat + weight * np.eye(flat.shape[1])
    sizes = np.linalg.solve(normal, flat.T @ sample + weight * sample.mean(axis=0))
    sigma = np.hypot(member @ np.maximum(sizes, 0), np.tile(_UNRESOLVED, 2)).astype(np.float32)
    nmf2, hmf2, vtec, of_background = np.moveaxis(sigma, -1, 0)[:4]
    return MapErrors(nmf2, hmf2, vtec, np.maximum(1 - nmf2 / of_background, 0))


def _quantities(state: Floats) -> Floats:
    """A row for each node: ln NmF2, hmF2 and ln VTEC, less a constant."""
    nodes = state.reshape(-1, state.shape[-1])
    density, height = f2_peaks(nodes).T
    content = profile_density(nodes[:, None], _COLUMN_KM) @ np.gradient(_COLUMN_KM)
    return np.column_stack([np.log(density), height, np.log(content)])


def _coverage(problem: LinearProblem, grid: GlobalGrid) -> Floats:
    """The sensitivity of all observations to NmF2 near each node, for each unit of area."""
    field = np.zeros(problem.errors.shape, np.float32)
    for each, weights in zip(problem.linear, problem.by_kind(problem.weights), strict=True):
        each.add_adjoint(np.sqrt(weights), field)
    steps = (grid.latitude_step, grid.longitude_step, grid.time_step)
    area = np.cos(np.radians(np.clip(grid.latitude, -87, 87)))[:, None, None]
    return np.asarray(
        scipy.ndimage.gaussian_filter(
            np.abs(field[..., Parameter.NMF2]) / area,
            np.divide(_REACH, steps),
            mode=("nearest", "wrap", "constant"),
        )
    )
