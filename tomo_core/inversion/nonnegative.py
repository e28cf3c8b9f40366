"""From a profile with negative densities to the nearest one without, neither clipped nor smoothed."""

import numpy as np
import scipy

from tomo_core.arrays import Floats
from tomo_core.inversion.smoothing import smoothed
from tomo_core.records.profile import ALTITUDE

# Only what is still negative after smoothing over so many levels is lifted: every lift adds content.
_BROAD_LEVELS = 10.0
# The lift may fall short by about this share, so that it takes no wild shape to meet every level.
_SLACK = 0.1


def nonnegative(density: Floats, covariance: Floats, nodes: Floats) -> Floats:
    """`density` is on `ALTITUDE`, in m^-3, and `covariance` is that of its smooth errors at `nodes`, km.

    What is broadly negative is a smooth error, and the most probable error that explains it is taken out, at
    all heights that it affects. What stays negative is set against the positive density beside it.
    """
    known = np.isfinite(density)
    if not (density[known] < 0).any():
        return density
    result = density.copy()
    lift = _least_lift(smoothed(density[known], _BROAD_LEVELS), ALTITUDE[known], covariance, nodes)
    result[known] = _content_kept(density[known] + lift)
    return result


def _least_lift(density: Floats, altitude: Floats, covariance: Floats, nodes: Floats) -> Floats:
    """The x with the least x' C^-1 x that raises the density to zero, from the dual problem."""
    shortfall = -density
    low = np.flatnonzero(shortfall > 0)
    if not low.size:
        return np.zeros_like(density)
    to_levels = np.maximum(
        1 - np.abs(np.interp(altitude, nodes, range(nodes.size))[:, None] - range(nodes.size)), 0
    )
    variances, modes = np.linalg.eigh(covariance)
    root = to_levels @ (modes * np.sqrt(np.maximum(variances, 0)))
    shared = root @ root[low].T
    shared[low, range(low.size)] += (_SLACK * shortfall.max()) ** 2 + 1e-9 * np.abs(shared).max()
    factor = np.linalg.cholesky(shared[low])
    target = scipy.linalg.solve_triangular(factor, shortfall[low], lower=True)
    return np.asarray(shared @ scipy.optimize.nnls(factor.T, target, maxiter=100 * low.size)[0])


def _content_kept(density: Floats) -> Floats:
    """The content up to each height, made to rise monotonically. Unlike clipping, this adds none."""
    content = np.append(0, np.cumsum(density))
    return np.maximum(np.diff(scipy.optimize.isotonic_regression(content).x), 0)
