"""The classical inversion, as CDAAC does it."""

from tomo_core.records.profile import Profile
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.error_bars import make_profile


def abel(case: Case) -> Profile:
    """Density N in m^-3 under spherical symmetry, from the calibrated TEC of straight rays (Tsai et al.).

        TEC(p) = 2 * integral from p to the orbit of N(r) r / sqrt(r^2 - p^2) dr

    is solved from the top down, for the rays' tangent radii p. Only the error bars draw on the analysis.
    """
    return make_profile(case, case.shells.abel_density)
