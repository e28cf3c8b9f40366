"""An ionosphere given as densities on a grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.grid import GlobalGrid, sample_between


@dataclass(frozen=True, eq=False)
class GriddedIonosphere:
    """The natural logarithm of density (m^-3) on `grid`, with `altitude` (km) as the last axis."""

    grid: GlobalGrid
    altitude: Floats
    log_density: Floats

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        time, latitude, longitude, altitude = np.broadcast_arrays(time, latitude, longitude, altitude)
        level = np.interp(altitude, self.altitude, np.arange(self.altitude.size))
        return np.exp(
            sample_between(self.log_density, self.grid.locate(time, latitude, longitude), level), dtype=float
        )
