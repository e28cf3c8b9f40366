"""The column through the F2 peak, where the other retrievals follow the tangent point."""

from dataclasses import replace

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM, angular_distance
from tomo_core.inversion.peaks import F2_RANGE_KM, e_peak, f2_peak
from tomo_core.inversion.smoothing import smoothed
from tomo_core.records.profile import ALTITUDE, Peak, Profile
from tomo_core.retrievals.case import Case

# The analysis's error in carrying a density: this share of the density at an error scale of 1, reached
# over this distance in km, and this share of the change.
_OF_DENSITY, _DISTANCE_KM, _OF_CHANGE = 0.04, 700.0, 0.25
# The highest density is sought from this far below the F2 peak; from a low orbit it can lie at the top.
_PEAK_WIDTH_KM = 10.0
# The column's peak is the track's own layer if it lies within this height of it.
_SAME_LAYER_KM = 60.0


def vertical(case: Case) -> Profile:
    """Density in m^-3 in the column where `aided` has its highest F-region density, at that ray's time:

        N(column, h) = N_aided(track, h) + analysis(column, h) - analysis(track, h)

    The error bar grows with the distance from the tangent point at that height.
    """
    aided, analysis = case.best_estimate, case.context.needed_analysis()
    lowest = aided.f2.height - _PEAK_WIDTH_KM if aided.f2 else F2_RANGE_KM[0]
    f_region = np.where(lowest <= ALTITUDE, smoothed(aided.density, 3.0), np.nan)
    if np.isnan(f_region).all():
        raise NotRetrievable("the rays do not reach the F region")
    track, column = (case.occultation.track.at(each) for each in (ALTITUDE, ALTITUDE[np.nanargmax(f_region)]))
    on_track = analysis.density(track.time, track.latitude, track.longitude, ALTITUDE)
    in_column = analysis.density(column.time, column.latitude, column.longitude, ALTITUDE)
    # Where a difference would take most of the density, a ratio keeps it positive.
    density = np.maximum(aided.density + in_column - on_track, aided.density * in_column / on_track / 2)
    distance = MEAN_RADIUS_KM * np.radians(
        angular_distance(track.latitude, track.longitude, column.latitude, column.longitude)
    )
    unseen = _OF_DENSITY * analysis.error_scale * np.tanh(distance / _DISTANCE_KM) * smoothed(density, 3.0)
    uncertainty = np.hypot(np.hypot(aided.uncertainty, unseen), _OF_CHANGE * (density - aided.density))
    f2, e = (
        _carried(found(density), peak, aided.uncertainty, uncertainty)
        for found, peak in ((f2_peak, aided.f2), (e_peak, aided.e))
    )
    place = {"column_latitude": float(column.latitude), "column_longitude": float(column.longitude)}
    return Profile(density, uncertainty, f2, e, aided.quality, place)


def _carried(peak: Peak, on_track: Peak, before: Floats, after: Floats) -> Peak:
    """`peak` with the errors of `on_track`, grown as the density's did; `on_track` if the layers differ."""
    if not abs(peak.height - on_track.height) < _SAME_LAYER_KM:
        return on_track
    growth = float(np.interp(peak.height, ALTITUDE, after / before))
    return replace(
        peak,
        density_uncertainty=growth * on_track.density_uncertainty,
        height_uncertainty=float(
            np.hypot(growth * on_track.height_uncertainty, _OF_CHANGE * (peak.height - on_track.height))
        ),
    )
