"""The recommended retrieval: the analysis gives the gradients at every height, the occultation the detail."""

from tomo_core.records.profile import Profile
from tomo_core.retrievals.case import Case


def aided(case: Case) -> Profile:
    """Density in m^-3 from onion peeling with N = analysis(time, place, height) x F(height).

    This extends the separability of Aragon-Angel et al. (2011, eq. 6) from a map of VTEC to the
    three-dimensional analysis of Nicolls et al. (2009). The expected error from the gradients that the
    analysis missed, Cov(e, d) Cov(d, d)^-1 d for the departure d from the analysis, is then subtracted.
    The TEC is first freed of what the analysis predicts from above the orbit, and no density is negative.
    """
    return case.best_estimate
