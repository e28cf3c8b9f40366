"""The recommended retrieval: the fit in the plane of the rays, along the tangent points."""

from tomo_core.inversion.layer_shape import with_layer_shape
from tomo_core.records.profile import Profile
from tomo_core.retrievals.case import Case


def aided(case: Case) -> Profile:
    """Density in m^-3 as N = analysis(time, place, height) x exp(x), with a field x in the plane of the rays.

    This extends the separability of Aragon-Angel et al. (2011, eq. 6) from a map of VTEC to the
    three-dimensional analysis of Nicolls et al. (2009), and lets the occultation correct the gradients too.
    The steps, in `tomo_core.plane_fit`, are:

    1. `plane_of` samples the analysis on the sound rays, and sets layers that are too thin for x aside.
    2. `ErrorScales.around` gives the size of the analysis's errors there, from the occultations nearby.
    3. `fit_rays` finds the most probable x.
    4. `track_view` and `profile_of` read it off along the track with its errors, and add the thin layers.

    The case keeps the result, since the other retrievals' error bars are measured against it.
    """
    view = case.along_track
    return with_layer_shape(case.best_estimate, view.fit.plane.nodes, view.covariance)
