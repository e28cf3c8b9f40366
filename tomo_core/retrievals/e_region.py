"""The E region with the F region taken away."""

import numpy as np

from tomo_core.errors import NotRetrievable
from tomo_core.inversion.guided import DENSITY_FLOOR, guided_by
from tomo_core.plane_fit.prior import F_REGION_FROM_KM
from tomo_core.records.profile import ALTITUDE, Profile
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.error_bars import make_profile

# The floor of the guided inversion is lowered to this share of the peak where the whole layer is thin.
_FLOOR_SHARE = 0.1


def e_region(case: Case) -> Profile:
    """Density in m^-3 below 150 km, from TEC_E = TEC - TEC_F (Nicolls et al. 2009).

    TEC_F, the content of the analysed F region above 150 km, is subtracted from every ray, and the rest is
    Abel-inverted. The analysis is first scaled, height by height, to this occultation's own rays above
    150 km, so that nothing is left over there. The result is neither clamped nor drawn toward a model:
    what it shows at 62-80 km is the analysis's error.
    """
    if case.occultation.track.altitude[0] > F_REGION_FROM_KM - 10:
        raise NotRetrievable("the rays do not reach the E region")
    analysis, section = case.context.needed_analysis(), case.section
    analysed = section.density(analysis)
    floor = min(DENSITY_FLOOR, _FLOOR_SHARE * float(analysed.max()))
    above_orbit = case.above_orbit(analysis).tec
    # One solve does all three steps: a shell without gradients in the guide is inverted as by Abel.
    f_region = analysed * (section.track.altitude >= F_REGION_FROM_KM)
    density = case.shells.on_grid(guided_by(case, f_region, floor, above_orbit))
    return make_profile(case, np.where(ALTITUDE <= F_REGION_FROM_KM, density, np.nan))
