"""The kinds of error that the climatology has on a usual day."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.assimilation.correlations import Pattern
from tomo_core.models.parametric import Parameter

# Deviations on a usual day, in the logarithms, which a day's own data rescale. The order is `Parameter`'s:
# NmF2, hmF2, bottom, top, growth, ledge, NmE, plasmasphere, and the four bulges.
_BIAS = (0.30, 0.12, 0.25, 0.25, 0.3, 0.5, 0, 0.5, 0.3, 0.15, 0.1, 0.15)
_LONGITUDES = (0.10, 0.035, 0.06, 0.06, 0.08, 0.1, 0, 0.2, 0.05, 0.03, 0.02, 0.03)
_LARGE_WEATHER = (0.13, 0.05, 0.07, 0.07, 0.12, 0.15, 0, 0.15, 0.05, 0.03, 0.02, 0.03)
_ANOMALY = (0.11, 0.04, 0.08, 0.07, 0.1, 0.2, 0, 0.1, 0.2, 0.08, 0.06, 0.08)
_SMALL_WEATHER = (0.11, 0.035, 0.06, 0.04, 0, 0, 0, 0, 0, 0, 0, 0)

# From the broadest in longitude to the narrowest, which is the quickest order.
PATTERNS = (
    # The climatology's bias in these days.
    Pattern(100, 25, 60, True, _BIAS),
    # Differences between longitudes that last all day.
    Pattern(20, 12, 35, False, _LONGITUDES),
    # Part of this is the climatology's error at a place and hour, which comes back the next day.
    Pattern(4.5, 11, 28, False, _LARGE_WEATHER, conjugate=0.3, tropical=0.3, recurring=0.2),
    # The shape of the equatorial anomaly and the terminator.
    Pattern(40, 5, 22, True, _ANOMALY, conjugate=0.5, tropical=0.6),
    Pattern(1.5, 3.8, 13, False, _SMALL_WEATHER, conjugate=0.3, tropical=0.6),
)

# Thin ionospheres vary more: NmF2's deviations go as the climatology's NmF2 to this power.
_THINNESS_POWER = -0.15


def emphasis(background: Floats) -> Floats:
    """The factor on the patterns' deviations at each element of the state."""
    factors, nmf2 = np.ones_like(background), background[..., Parameter.NMF2]
    factors[..., Parameter.NMF2] = np.exp(_THINNESS_POWER * (nmf2 - nmf2.mean(axis=(0, 1))))
    return factors
