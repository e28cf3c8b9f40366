"""One five-parameter Chapman layer, spherically symmetric, fitted to TEC (Dymond et al. 2009)."""

from dataclasses import replace

import numpy as np

from tomo_core.context import DayContext
from tomo_core.occultation import Occultation
from tomo_core.profile import ALTITUDE, Profile
from tomo_core.retrievals.error_bars import make_profile
from tomo_core.tip.symmetric import fit_tec


def chapman(occultation: Occultation, context: DayContext) -> Profile:
    layer = fit_tec(occultation)
    density = np.where(occultation.track.spans(ALTITUDE), layer.density(ALTITUDE), np.nan)
    profile = make_profile(occultation, context, density)
    return replace(profile, quality=profile.quality | layer.quality)
