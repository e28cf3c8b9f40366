"""The kinds of error that the climatology has on a usual day."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.assimilation.covariance import Pattern
from tomo_core.models.parametric import Parameter

PATTERNS = (
    Pattern(40, 25, 60, True, (0.30, 0.12, 0.25, 0.25, 0.4, 0.5, 0, 0.5, 0.3, 0.15, 0.1, 0.15)),
    Pattern(40, 12, 35, False, (0.08, 0.035, 0.06, 0.06, 0.12, 0.1, 0, 0.2, 0.05, 0.03, 0.02, 0.03)),
    Pattern(
        4.5,
        11,
        28,
        False,
        (0.11, 0.045, 0.07, 0.07, 0.2, 0.15, 0, 0.15, 0.05, 0.03, 0.02, 0.03),
        0.3,
        0.3,
        0.4,
    ),
    Pattern(
        40,
        5,
        22,
        True,
        (0.10, 0.04, 0.08, 0.07, 0.15, 0.2, 0, 0.1, 0.2, 0.08, 0.06, 0.08),
        conjugate=0.5,
        tropical=0.6,
    ),
    Pattern(
        1.5, 3.8, 13, False, (0.10, 0.035, 0.06, 0.05, 0, 0, 0, 0, 0, 0, 0, 0), conjugate=0.3, tropical=0.6
    ),
)

# Thin ionospheres vary more: NmF2's deviations go as the climatology's NmF2 to this power.
_THINNESS_POWER = -0.15


def emphasis(background: Floats) -> Floats:
    """The factor on the patterns' deviations at each element of the state."""
    factors, nmf2 = np.ones_like(background), background[..., Parameter.NMF2]
    factors[..., Parameter.NMF2] = np.exp(_THINNESS_POWER * (nmf2 - nmf2.mean(axis=(0, 1))))
    return factors
