"""A published formula for the conductances that sunlight alone makes, to compare with."""

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats


def moen_brekke(zenith: ArrayLike, f107: ArrayLike) -> tuple[Floats, Floats]:
    """Pedersen and Hall conductance in S, for a solar zenith angle in degrees and a flux in sfu.

    Moen and Brekke (1993, doi:10.1029/92GL02109), eq. 6. It is a fit in the auroral zone; where the
    magnetic field is weaker, conductances are higher.
    """
    sun, flux = np.maximum(np.cos(np.radians(zenith)), 0), np.asarray(f107)
    return flux**0.49 * (0.34 * sun + 0.93 * np.sqrt(sun)), flux**0.53 * (0.81 * sun + 0.54 * np.sqrt(sun))
