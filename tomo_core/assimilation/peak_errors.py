"""Maps of the error that the analysis leaves in the F2 peak.

The twin's error is one sample of it. Averaged over all places that are as well observed and as tropical as
a given one, it gives that place's standard deviation.
"""

import numpy as np
import pandas as pd
import scipy

from tomo_core.arrays import Floats
from tomo_core.assimilation.linear_problem import LinearProblem
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.models.parametric import Parameter, f2_peaks

# An observation informs the places within about so many degrees of latitude and longitude, and seconds.
_REACH = (4.0, 12.0, 5400.0)
# The errors are averaged in classes that are centred on these shares of the places, by rising coverage.
_CLASSES = np.array([0.0, 0.25, 0.5, 0.75, 1.0])
_ANOMALY_DEG = 22.0
# What neither the grid nor the profile's shape can hold: a share of NmF2, and km of hmF2.
_UNRESOLVED = np.array([0.02, 2.0])
# Errors are averaged at every so many nodes in each direction; closer ones are nearly the same.
_SAMPLED = (slice(None, None, 2),) * 3


def peak_errors(state: Floats, error: Floats, problem: LinearProblem, grid: GlobalGrid, year: int) -> Floats:
    """(latitude, longitude, time, 2): one sigma of NmF2, as a share of it, and of hmF2, in km.

    `error` is the twin's, of the state.
    """
    coverage = _coverage(problem, grid)
    rank = pd.Series(coverage.ravel(), dtype=float).rank(pct=True).to_numpy().reshape(coverage.shape)
    member = np.maximum(1 - np.abs(rank[..., None] - _CLASSES) / _CLASSES[1], 0)
    tropical = np.exp(-0.5 * (magnetic_latitude(*grid.mesh(), year) / _ANOMALY_DEG) ** 2)[..., None, None]
    member = np.concatenate([member * tropical, member * (1 - tropical)], -1)
    found, off = f2_peaks(state[_SAMPLED]), f2_peaks(state[_SAMPLED] + error[_SAMPLED])
    sample = np.stack([np.log(off[..., 0] / found[..., 0]), off[..., 1] - found[..., 1]], -1).reshape(-1, 2)
    sample = np.abs(sample) * np.sqrt(np.pi / 2)  # whose mean is a Gaussian's deviation
    flat = member[_SAMPLED].reshape(len(sample), -1)
    # A class with few members stays near the overall mean.
    weight = 1e-4 * len(sample)
    normal = flat.T @ flat + weight * np.eye(flat.shape[1])
    sizes = np.linalg.solve(normal, flat.T @ sample + weight * sample.mean(axis=0))
    return np.hypot(member @ np.maximum(sizes, 0), _UNRESOLVED).astype(np.float32)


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
