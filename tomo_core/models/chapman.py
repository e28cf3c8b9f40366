"""The generalized Chapman layer (Dymond et al. 2009, eq. 5).

    N / NmF2 = exp((1 - z - exp(-z)) / 2),    z = (h - hmF2) / H

A layer's `shape` is hmF2 and the terms H0, H1 and H2 of the scale height in km: H = H0 + H1 d + H2 d^2 at
d km above the peak, and H0 below it.
"""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.kernels.compiling import kernel

_LEAST_SCALE_KM = 3.0


@kernel
def _chapman(
    height: float, peak: float, h0: float, h1: float, h2: float
) -> tuple[float, float, float, float]:
    """The layer with a peak of 1, its derivatives by hmF2 and by H, and the km above the peak."""
    above = max(height - peak, 0.0)
    scale = h0 + above * (h1 + above * h2)
    is_free = scale > _LEAST_SCALE_KM
    inverse = 1 / max(scale, _LEAST_SCALE_KM)
    reduced = max((height - peak) * inverse, -6.0)
    decay = np.exp(-reduced)
    value = np.exp(0.5 * (1 - reduced - decay))
    by_reduced = 0.5 * value * (decay - 1)
    by_scale = -by_reduced * reduced * inverse * is_free
    by_peak = -by_reduced * inverse - by_scale * (h1 + 2 * h2 * above) * (above > 0)
    return value, by_peak, by_scale, above


@kernel
def chapman_layer(height: Floats, shape: Floats) -> Floats:
    """For each height, the layer with a peak of 1 and then its derivatives by the four of `shape`."""
    result = np.empty((height.size, 5))
    for level in range(height.size):
        value, by_peak, by_scale, above = _chapman(height[level], shape[0], shape[1], shape[2], shape[3])
        result[level] = value, by_peak, by_scale, by_scale * above, by_scale * above * above
    return result
