"""The simulated auroral oval, which both ionizes the E region and shines in TIP's band."""

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats


def oval(magnetic_latitude: ArrayLike, magnetic_local_time: ArrayLike, ap: float) -> Floats:
    """The mean energy flux of the precipitation, in mW/m^2, at degrees and hours.

    The ring is widest, strongest and nearest to the equator at midnight, and grows with Ap.
    """
    activity = np.log2(1 + ap / 4)
    midnight = np.cos(np.asarray(magnetic_local_time) * np.pi / 24) ** 2
    centre = 77 - 8 * midnight - 2 * activity
    width = 1.5 + (1 + 0.4 * activity) * midnight
    ring = np.exp(-0.5 * np.minimum(((np.abs(magnetic_latitude) - centre) / width) ** 2, 60))
    return (0.5 + activity) * (0.3 + 0.7 * midnight) * ring
