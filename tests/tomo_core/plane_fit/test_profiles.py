"""`aided` on hand-made ionospheres, each with one thing that real ones have."""

from dataclasses import replace

import numpy as np
import pytest

from tests.synthetic import LAYERED, Formula, chapman_layer, context, occultation_through
from tomo_core import Quality
from tomo_core.assimilation.analysis import Analysis
from tomo_core.plane_fit.rays import Rays, fit_rays
from tomo_core.plane_fit.views import profile_of, track_view
from tomo_core.records.profile import ALTITUDE
from tomo_core.records.track import Track
from tomo_core.retrievals.aided import aided
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.vertical import vertical

NIGHT = Formula(lambda lat, lon, h: chapman_layer(h, 8e11, 340, 45) + chapman_layer(h, 3e9, 110, 8))


def between(low, high):
    return (low <= ALTITUDE) & (high >= ALTITUDE)


def case_of(truth, analysis, **where):
    return Case(occultation_through(truth, **where), context(analysis=Analysis(analysis)))


def added(ionosphere, function):
    return Formula(lambda lat, lon, h: ionosphere.function(lat, lon, h) + function(lon, h))


def bell(offset, width):
    return np.exp(-0.5 * (offset / width) ** 2)


def test_a_true_analysis_is_returned_with_no_flag():
    profile, truth = aided(case_of(LAYERED, LAYERED)), LAYERED.density(0, 0, 0, ALTITUDE)
    assert profile.density[ALTITUDE < 780] == pytest.approx(truth[ALTITUDE < 780], rel=0.02, abs=3e9)
    assert profile.quality == 0


def test_sharp_crests_leave_no_sawtooth():
    crested = Formula(lambda lat, lon, h: chapman_layer(h) * (1 + 2 * bell(np.abs(lon) - 5, 2)))
    for retrieval in (aided, vertical):
        density = retrieval(case_of(crested, crested)).density
        assert np.diff(density[between(250, 450)], 2).std() < 1e-3 * np.nanmax(density)


def test_gradients_that_make_abel_negative_leave_no_empty_slab():
    case = case_of(Formula(lambda lat, lon, h: NIGHT.function(lat, lon, h) * (0.5 + bell(lon, 9))), NIGHT)
    assert np.nanmin(case.shells.abel_density) < -5e10
    assert aided(case).density[between(100, 250)].min() > 1e8


def test_a_blob_in_the_f_region_is_no_night_layer():
    case = case_of(added(NIGHT, lambda lon, h: 1.5e12 * bell(lon - 14, 1) * bell(h - 340, 30)), NIGHT)
    assert case.shells.abel_density[between(126, 174)].mean() > 5e10
    assert aided(case).density[between(126, 174)].mean() < 1.5e10


@pytest.mark.parametrize("height", [98, 110, 124])
def test_sporadic_e_keeps_its_height_and_density_and_leaves_the_rest_alone(height):
    plain = aided(case_of(NIGHT, NIGHT))
    profile = aided(case_of(added(NIGHT, lambda lon, h: 2e11 * bell(h - height, 1.5)), NIGHT))
    assert profile.density[height == ALTITUDE] == pytest.approx(2e11, rel=0.15)
    assert profile.density[between(90, 200) & (np.abs(ALTITUDE - height) > 7)].max() < 2e10
    assert profile.f2.density == pytest.approx(plain.f2.density, rel=0.02)
    assert profile.quality == 0


@pytest.mark.parametrize("latitude", [20.0, 62.0])
def test_an_e_layer_that_the_analysis_lacks_is_found(latitude):
    aurora = added(NIGHT, lambda lon, h: chapman_layer(h, 2e11, 115, 10))
    found = aided(case_of(aurora, NIGHT, latitude=latitude)).e
    assert (found.density, found.height) == (pytest.approx(2e11, rel=0.15), pytest.approx(115, abs=4))


def test_two_peaks_of_one_height_widen_the_error_of_hmf2_and_are_flagged():
    double = Formula(
        lambda lat, lon, h: 6e11 * (bell(h - 280, 40) + bell(h - 420, 40)) + chapman_layer(h, 1e10)
    )
    single, profile = aided(case_of(LAYERED, LAYERED)), aided(case_of(double, double))
    assert single.f2.height_uncertainty < 10 and profile.f2.height_uncertainty > 50
    assert Quality.AMBIGUOUS_F2_PEAK in profile.quality


def test_levels_without_rays_are_told_to_come_from_the_prior():
    whole = case_of(LAYERED, LAYERED)
    track, tec = whole.occultation.track, whole.occultation.tec
    kept = np.flatnonzero(track.altitude > 160)
    kept = kept[(track.altitude[kept] < 168) | (track.altitude[kept] > 450)]
    gapped = replace(whole.occultation, track=Track.joined([(track, kept)]), tec=tec[kept])
    full, partial = aided(whole), aided(Case(gapped, whole.context))
    assert (
        full.measured_share[between(220, 600)].min() > 0.8
        and full.measured_share[between(60, 72)].max() < 0.1
    )
    assert (
        partial.measured_share[between(290, 330)].max()
        < 0.5
        < partial.measured_share[between(500, 700)].min()
    )
    assert Quality.PEAK_FROM_PRIOR in partial.quality and Quality.PEAK_FROM_PRIOR not in full.quality
    assert partial.f2.density_uncertainty > 1.2 * full.f2.density_uncertainty


def test_a_fit_with_a_wrong_jacobian_or_too_few_steps_says_so(monkeypatch):
    case = case_of(Formula(lambda lat, lon, h: 1.5 * LAYERED.function(lat, lon, h)), LAYERED)
    plane, linearize = case.plane_fit.plane, Rays.linearize
    assert case.plane_fit.solution.converged
    assert (
        Quality.NOT_CONVERGED in profile_of(track_view(fit_rays(plane, 1.0, max_steps=1)), case.flags).quality
    )

    def wrong(*arguments):
        linear = linearize(*arguments)
        by_field = type(linear.by_field)(*(-each for each in linear.by_field))
        return linear._replace(by_field=by_field, of_field=-linear.of_field)

    monkeypatch.setattr(Rays, "linearize", wrong)
    assert not fit_rays(plane, 1.0).solution.converged
