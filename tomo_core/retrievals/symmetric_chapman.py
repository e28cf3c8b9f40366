"""One spherically symmetric Chapman layer, fitted to TEC."""

from dataclasses import replace

import numpy as np

from tomo_core.inversion.chapman_fit import fit_tec
from tomo_core.records.profile import ALTITUDE, Profile
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.error_bars import make_profile

# H0, H1 and H2 of H = H0 + H1 d + H2 d^2, at d km above the peak.
_SCALE_HEIGHT = ("topside_scale_height", "topside_scale_height_gradient", "topside_scale_height_curvature")


def chapman(case: Case) -> Profile:
    """Density in m^-3 as N = NmF2 exp((1 - z - exp(-z)) / 2), z = (h - hmF2) / H (Dymond et al. 2009, eq. 5).

    NmF2, hmF2 and the three terms of the scale height H are fitted to the TEC by Levenberg-Marquardt.
    """
    layer = fit_tec(case)
    density = np.where(case.occultation.track.spans(ALTITUDE), layer.density(ALTITUDE), np.nan)
    profile = make_profile(case, density)
    terms = dict(zip(_SCALE_HEIGHT, layer.shape[1:].tolist(), strict=True))
    return replace(profile, quality=profile.quality | layer.quality, diagnostics=terms)
