"""What given occultations would have measured in another ionosphere."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tomo_core.inversion.calibration_rays import outer_rays
from tomo_core.models.ionosphere import Ionosphere, slant_tec
from tomo_core.records.occultation import Occultation
from tomo_core.records.quality import Quality

# The flags that follow from where the rays ran, and not from what was measured on them.
_OF_GEOMETRY = Quality.UNCALIBRATED_TEC | Quality.MODELLED_TOPSIDE | Quality.DATA_GAP
# Steps of about 20 km, in which a ray rises by up to 5 km on its way through the F layer.
_POINTS_ON_RAY = 320


def with_model_tec(occultations: Sequence[Occultation], ionosphere: Ionosphere) -> list[Occultation]:
    """Their TEC becomes the content below the orbit plus the excess that calibration leaves from above it."""
    simulated = []
    for each, outer in zip(occultations, outer_rays(occultations), strict=True):
        half_chord = np.sqrt(np.maximum(each.orbit_radius**2 - each.track.radius**2, 0))
        tec = slant_tec(ionosphere, each.track, each.orbit_radius, _POINTS_ON_RAY)
        tec += outer.above_orbit(ionosphere, half_chord).tec
        quality = each.quality & _OF_GEOMETRY
        simulated.append(replace(each, tec=tec, product="simulated", quality=quality, bending=None))
    return simulated
