"""The errors of an inversion under spherical symmetry, where there is no analysis to measure them by."""

from functools import lru_cache

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM
from tomo_core.inversion.estimate import SmoothErrors
from tomo_core.inversion.gradient_errors import bearing, response, smooth_modes
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.section import upper_triangle
from tomo_core.records.profile import ALTITUDE

# The relative size of horizontal structure by magnetic latitude: largest at the crests and the trough.
_LATITUDE_DEG, _AMPLITUDE = (0, 20, 35, 45, 60, 90), (0.38, 0.38, 0.27, 0.23, 0.26, 0.26)
_VERTICAL_LENGTH_KM = 150.0
_NODES_KM = np.concatenate([np.arange(60.0, 420, 20), np.arange(420.0, 2600, 50)])


def unguided_errors(scan: LimbScan) -> SmoothErrors:
    latitude, stretch = bearing(scan.occultation)
    size = max(int(np.searchsorted(_NODES_KM, scan.occultation.orbit_altitude)), 3)
    unit_error, vertical = _unit_response(size, round(stretch * 20) / 20)
    density = scan.shells.abel_density
    known = np.isfinite(density)
    deviation = np.interp(_NODES_KM[:size], ALTITUDE[known], np.abs(density[known])) if known.any() else 0.0
    deviation *= np.interp(abs(latitude), _LATITUDE_DEG, _AMPLITUDE)
    error = (unit_error @ (vertical * deviation).T).reshape(size, -1)
    return SmoothErrors.from_covariance(error @ error.T, _NODES_KM[:size])


@lru_cache(maxsize=256)
def _unit_response(size: int, stretch: float) -> tuple[Floats, Floats]:
    """For rays in one plane: the errors (node and mode, shell) from a unit of structure in each shell,
    and the structure's vertical modes (mode, shell). Occultations of like geometry share them."""
    altitude, ones = _NODES_KM[:size], np.ones((2, size, size))
    radius, (ray, shell) = MEAN_RADIUS_KM + altitude, upper_triangle(size)
    distance = stretch * np.array([[-1.0], [1.0]]) * np.sqrt(radius[shell] ** 2 - radius[ray] ** 2)
    error = response(radius, distance, ones[0], ones, np.eye(size)).error
    return error.reshape(-1, size).astype(float), smooth_modes(altitude, _VERTICAL_LENGTH_KM, 900.0).T
