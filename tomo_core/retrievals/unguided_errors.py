"""The errors of an inversion under spherical symmetry, where there is no analysis to measure them by."""

import numpy as np

from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.occultation import Occultation
from tomo_core.profile import ALTITUDE
from tomo_core.retrievals.estimate import Spread
from tomo_core.retrievals.gradient_errors import response, smooth_modes
from tomo_core.retrievals.peaks import smoothed
from tomo_core.retrievals.section import section_of
from tomo_core.retrievals.shells import shells_of

# The relative size of horizontal structure by magnetic latitude: largest at the crests and the trough.
_LATITUDE_DEG, _AMPLITUDE = (0, 20, 35, 45, 60, 90), (0.38, 0.38, 0.27, 0.23, 0.26, 0.26)
_VERTICAL_LENGTH_KM = 150.0


def unguided_spread(occultation: Occultation) -> Spread:
    shells, section = shells_of(occultation), section_of(occultation, 2)
    altitude, size = section.track.altitude, section.radius.size
    density = np.interp(
        altitude, ALTITUDE, np.nan_to_num(smoothed(shells.on_grid(shells.peel(shells.tec)), 3))
    )
    middle = occultation.track.at(300.0)
    latitude = abs(magnetic_latitude(middle.latitude, middle.longitude, occultation.year))
    deviation = np.interp(latitude, _LATITUDE_DEG, _AMPLITUDE) * np.abs(density) * np.ones((2, size, 1))
    vertical = smooth_modes(altitude, _VERTICAL_LENGTH_KM, 900.0)
    error = response(section, np.ones((size, size)), deviation, vertical, occultation.year).error
    return Spread.from_covariance((error @ error.T).astype(float), altitude)
