"""The strength of the Earth's main field, from the IGRF that PyIRI ships."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.models.ionosphere import GriddedIonosphere

_GRID = GlobalGrid(latitude_step=4.0, longitude_step=6.0)
# The logarithm of the strength is so nearly linear in height that these keep it within 0.3%.
_ALTITUDE_KM = np.array([60.0, 300.0, 600.0, 1000.0])
_TESLA_PER_NT = 1e-9


def field_strength(latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike, year: int) -> Floats:
    """In tesla, in the middle of `year`, at geodetic degrees and from 60 to 1,000 km."""
    return _table(year).density(0.0, latitude, longitude, altitude)


@lru_cache(maxsize=4)
def _table(year: int) -> GriddedIonosphere:
    import PyIRI

    latitude, longitude = (values.ravel() for values in _GRID.mesh())
    # The routine divides by the sine of the colatitude.
    latitude = np.clip(latitude, -89.99, 89.99)
    levels = [
        PyIRI.igrf_library.inclination(PyIRI.coeff_dir, year + 0.5, longitude, latitude, height, False)[-1]
        for height in _ALTITUDE_KM
    ]
    logarithm = np.log(_TESLA_PER_NT * np.stack(levels, -1)).reshape(*_GRID.shape, -1)
    return GriddedIonosphere(_GRID, _ALTITUDE_KM, logarithm.astype(np.float32))
