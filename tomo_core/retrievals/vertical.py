"""The fit in the column through the F2 peak, where the other retrievals follow the tangent point."""

from dataclasses import replace

import numpy as np

from tomo_core.errors import NotRetrievable
from tomo_core.inversion.layer_shape import with_layer_shape
from tomo_core.inversion.peaks import F2_RANGE_KM
from tomo_core.inversion.smoothing import smoothed
from tomo_core.plane_fit.field import Points, gradient_correlation, gradient_deviation
from tomo_core.plane_fit.views import profile_of
from tomo_core.records.profile import ALTITUDE, Profile
from tomo_core.retrievals.case import Case

# The highest density is sought from this far below the F2 peak; from a low orbit it can lie at the top.
_PEAK_WIDTH_KM = 10.0
# The column's peak is the track's own layer if it lies within this height of it.
_SAME_LAYER_KM = 60.0


def vertical(case: Case) -> Profile:
    """Density in m^-3 in the column where `aided` has its highest F-region density, at that ray's time:

        N(column, h) = analysis(column, h) x exp(x(column, h))

    with the field x of `aided`. At each height, the error grows with the distance from the tangent point.
    """
    aided, view = case.best_estimate, case.along_track
    plane, solution = view.fit.plane, view.fit.solution
    lowest = aided.f2.height - _PEAK_WIDTH_KM if aided.f2 else F2_RANGE_KM[0]
    f_region = np.where(lowest <= ALTITUDE, smoothed(aided.density, 3.0), np.nan)
    if np.isnan(f_region).all():
        raise NotRetrievable("the rays do not reach the F region")
    level = int(np.nanargmax(f_region))
    time, latitude, longitude = (
        plane.track.time[level],
        plane.track.latitude[level],
        plane.track.longitude[level],
    )

    analysed = case.context.needed_analysis().density(time, latitude, longitude, ALTITUDE)
    column = Points.in_plane(ALTITUDE[None], np.full((1, ALTITUDE.size), plane.track_distance[level]))
    smooth = solution.prior.density(analysed, ALTITUDE) * np.exp(column.field(solution.coefficients)[0])

    tangent = plane.track.at(np.append(plane.nodes, ALTITUDE[level]))
    along, off_plane = plane.frame.locate(tangent.latitude, tangent.longitude)
    apart = np.hypot(along - along[-1], off_plane - off_plane[-1])[:-1]
    unseen = solution.gradient_size(plane.nodes) * gradient_deviation(along[:-1])
    unseen *= np.sqrt(np.maximum(2 - 2 * gradient_correlation(apart), 0)) * np.sign(
        plane.nodes - ALTITUDE[level]
    )
    covariance = view.covariance + unseen[:, None] * unseen

    profile = profile_of(replace(view, smooth=smooth, covariance=covariance), case.flags)
    profile = replace(
        profile, diagnostics={"column_latitude": float(latitude), "column_longitude": float(longitude)}
    )
    if not abs(profile.f2.height - aided.f2.height) < _SAME_LAYER_KM:
        return replace(profile, f2=aided.f2, quality=aided.quality)
    return with_layer_shape(profile, plane.nodes, covariance)
