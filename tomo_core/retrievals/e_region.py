"""The E region with the F region taken away (Nicolls et al. 2009).

The TEC of the analysed F region, above 150 km, is subtracted from every ray, and the rest is
Abel-inverted. The analysis is first scaled, height by height, to this occultation's own rays above
150 km, so that nothing is left over there. The result is neither clamped nor drawn toward a model:
what it shows at 62-80 km is the analysis's error.
"""

import numpy as np

from tomo_core.context import DayContext
from tomo_core.errors import NotRetrievable
from tomo_core.occultation import Occultation
from tomo_core.profile import ALTITUDE, Profile
from tomo_core.retrievals.error_bars import make_profile
from tomo_core.retrievals.guided import DENSITY_FLOOR, guided_by
from tomo_core.retrievals.refinement import F_REGION_FROM_KM
from tomo_core.retrievals.section import analysed_density, section_of
from tomo_core.retrievals.shells import shells_of


def e_region(occultation: Occultation, context: DayContext) -> Profile:
    assert context.analysis is not None
    if occultation.track.altitude[0] > F_REGION_FROM_KM - 10:
        raise NotRetrievable("the rays do not reach the E region")
    section = section_of(occultation)
    # One solve does all three steps: a shell without gradients in the guide is inverted as by Abel.
    f_region = analysed_density(occultation, context.analysis) * (section.track.altitude >= F_REGION_FROM_KM)
    density = shells_of(occultation).on_grid(guided_by(occultation, f_region, DENSITY_FLOOR))
    return make_profile(occultation, context, np.where(ALTITUDE <= F_REGION_FROM_KM, density, np.nan))
