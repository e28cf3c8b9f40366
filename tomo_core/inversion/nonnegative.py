"""From a profile with negative densities to the nearest one without, neither clipped nor smoothed."""

import numpy as np
import scipy

from tomo_core.arrays import Floats
from tomo_core.inversion.estimate import noise_level
from tomo_core.inversion.peaks import smoothed
from tomo_core.records.profile import ALTITUDE

# A density within so many times the noise of zero says nothing about the smooth errors.
_NOISE_MARGIN = 2.0
_LEAST_NOISE = 1e8  # m^-3


def nonnegative(density: Floats, covariance: Floats, nodes: Floats) -> Floats:
    """`density` is on `ALTITUDE`, in m^-3, and `covariance` is that of its smooth errors at `nodes`, km.

    What is clearly negative is an error, and the most probable error that explains it is taken out, at all
    heights that it affects. What stays negative is noise, and is set against the positive noise beside it.
    """
    known = np.isfinite(density)
    if not (density[known] < 0).any():
        return density
    result = density.copy()
    result[known] = _content_kept(
        density[known] + _least_lift(density[known], ALTITUDE[known], covariance, nodes)
    )
    return result


def _least_lift(density: Floats, altitude: Floats, covariance: Floats, nodes: Floats) -> Floats:
    """The x with the least x' C^-1 x that raises the density to the margin, from the dual problem."""
    noise = max(noise_level(density), _LEAST_NOISE)
    shortfall = -_NOISE_MARGIN * noise - density
    low = np.flatnonzero(shortfall > 0)
    if not low.size:
        return np.zeros_like(density)
    to_levels = np.maximum(
        1 - np.abs(np.interp(altitude, nodes, range(nodes.size))[:, None] - range(nodes.size)), 0
    )
    # Where the profile is rough, as under a patch of sporadic E, each level has a large error of its own.
    own = smoothed((density - smoothed(density, 1.5)) ** 2, 4) + noise**2
    variances, modes = np.linalg.eigh(covariance)
    root = to_levels @ (modes * np.sqrt(np.maximum(variances, 0)))
    shared = root @ root[low].T
    shared[low, range(low.size)] += own[low]
    factor = np.linalg.cholesky(shared[low])
    target = scipy.linalg.solve_triangular(factor, shortfall[low], lower=True)
    return np.asarray(shared @ scipy.optimize.nnls(factor.T, target, maxiter=100 * low.size)[0])


def _content_kept(density: Floats) -> Floats:
    """The content up to each height, made to rise monotonically. Unlike clipping, this adds none."""
    content = np.append(0, np.cumsum(density))
    return np.maximum(np.diff(scipy.optimize.isotonic_regression(content).x), 0)
