from dataclasses import replace

import numpy as np
import pytest

from tests.synthetic import Formula, chapman_layer, context
from tests.tip import (
    LONGITUDE,
    SENSITIVITY,
    SHAPE,
    Anomaly,
    generalized_chapman,
    night,
    sounding,
    tip_pass,
    true_nmf2,
)
from tomo_core.errors import NotRetrievable
from tomo_core.products.tomography_dataset import tomography_dataset
from tomo_core.records.profile import ALTITUDE
from tomo_core.records.quality import Quality
from tomo_core.records.track import Track
from tomo_core.retrievals.abel import abel
from tomo_core.retrievals.aided import aided
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.symmetric_chapman import chapman
from tomo_core.retrievals.tomography import tomography

TRUTH = Anomaly()
FLAT = Anomaly(0)
# The guide's crests are too weak by a quarter.
BOTH = pytest.mark.parametrize("guide", [None, Anomaly(1.1)], ids=["dymond2009", "guided"])


def error(profile, truth=TRUTH):
    return profile.f2.density / true_nmf2(truth) - 1


def glow(truth, occultation, guide, **where):
    full = guide is not None
    return tip_pass(truth, occultation, neutralization=full, scattering=full, seed=4, **where)


def without(occultation, low, high):
    kept = (occultation.track.altitude < low) | (occultation.track.altitude > high)
    track = Track(*(getattr(occultation.track, name)[kept] for name in Track.__annotations__))
    return replace(occultation, track=track, tec=occultation.tec[kept])


@pytest.mark.parametrize("drop_out", [(0, 0), (340, 440)])
def test_chapman_recovers_a_symmetric_layer(drop_out):
    layer = Formula(lambda lat, lon, h: 6e11 * generalized_chapman(h))
    profile = chapman(Case(without(sounding(layer, azimuth=90), *drop_out), context()))
    known = np.isfinite(profile.density)
    np.testing.assert_allclose(profile.density[known], layer.density(0, 0, 0, ALTITUDE[known]), atol=6e9)
    assert profile.f2.height == pytest.approx(SHAPE[0], abs=2)
    assert not profile.quality & (Quality.NOT_CONVERGED | Quality.POOR_FIT)


def test_chapman_flags_or_refuses_tec_that_is_no_layer():
    occultation = sounding(FLAT)
    waves = replace(occultation, tec=50 + 40 * np.sin(occultation.track.altitude / 15))
    assert Quality.POOR_FIT in chapman(Case(waves, context())).quality
    with pytest.raises(NotRetrievable, match="no positive layer"):
        chapman(Case(replace(occultation, tec=-occultation.tec), context()))


@BOTH
def test_between_the_crests_abel_overestimates_and_tomography_does_not(guide):
    occultation = sounding(TRUTH)
    profile = tomography(Case(occultation, night(glow(TRUTH, occultation, guide), guide)))
    assert error(abel(Case(occultation, context()))) > 0.25
    assert error(chapman(Case(occultation, context()))) > 0.25
    assert abs(error(profile)) < 0.04
    assert abs(profile.f2.density - true_nmf2(TRUTH)) < 2 * profile.f2.density_uncertainty
    assert profile.summary["sensitivity"] == pytest.approx(SENSITIVITY, rel=0.08)
    assert profile.quality == 0


def test_tip_finds_crests_that_the_guide_knows_nothing_of():
    occultation = sounding(TRUTH)
    case = Case(occultation, night(glow(TRUTH, occultation, FLAT), FLAT))
    profile = tomography(case)
    assert abs(error(profile)) < min(
        abs(error(aided(case))) / 3, profile.f2.density_uncertainty / profile.f2.density
    )


@BOTH
def test_it_works_through_drop_outs_of_both_instruments(guide):
    occultation = sounding(TRUTH)
    samples = glow(TRUTH, occultation, guide)
    samples = samples[(np.abs(samples.latitude - 15) > 1.5) & (samples.latitude > -12)]
    profile = tomography(Case(without(occultation, 340, 420), night(samples, guide)))
    assert abs(error(profile)) < 0.06
    assert profile.quality == Quality.DATA_GAP
    assert np.isnan(profile.summary["tec"]).sum() == 4  # 360 to 400 km, and the orbit


@BOTH
def test_it_works_off_the_orbit_plane(guide):
    occultation = sounding(TRUTH, azimuth=35)
    profile = tomography(
        Case(occultation, night(glow(TRUTH, occultation, guide, longitude=LONGITUDE - 10), guide))
    )
    assert abs(error(profile)) < abs(error(abel(Case(occultation, context())))) / 3


def test_the_guide_supplies_what_the_paper_leaves_out():
    truth, guide = Anomaly(1.5, 0.02, 60), Anomaly(1.3, 0.02, 60)
    occultation = sounding(truth, azimuth=30)
    samples = glow(truth, occultation, guide, longitude=LONGITUDE - 10)
    guided = tomography(Case(occultation, night(samples, guide)))
    paper = tomography(Case(occultation, night(samples, guide, algorithm="dymond2009")))
    assert abs(error(guided, truth)) < min(0.04, abs(error(paper, truth)))
    assert np.ptp(guided.summary["hmf2"]) == pytest.approx(60, abs=8)
    assert np.ptp(paper.summary["hmf2"]) == 0
    assert paper.f2 == tomography(Case(occultation, night(samples))).f2


def test_an_e_layer_that_the_guide_lacks_leaves_the_f2_peak_alone():
    plain, aurora = sounding(TRUTH), sounding(Formula(lambda lat, lon, h: chapman_layer(h, 2e11, 110, 10)))
    context = night(glow(TRUTH, plain, TRUTH), TRUTH)
    without_it, with_it = (
        tomography(Case(replace(plain, tec=plain.tec + e), context)) for e in (0, aurora.tec)
    )
    assert with_it.f2.density == pytest.approx(without_it.f2.density, rel=0.04)


@pytest.mark.parametrize(("process", "excess"), [("neutralization", 1.05), ("scattering", 1.15)])
def test_the_papers_physics_overestimates_the_sensitivity(process, excess):
    occultation = sounding(TRUTH)
    samples = tip_pass(TRUTH, occultation, **{process: True})
    left_out, modelled = (
        tomography(Case(occultation, night(samples, **{process: on}))).summary["sensitivity"]
        for on in (None, True)
    )
    assert modelled == pytest.approx(SENSITIVITY, rel=0.01)
    assert left_out > excess * SENSITIVITY


def test_the_default_does_not_fall_back_on_the_paper():
    occultation = sounding(TRUTH)
    with pytest.raises(NotRetrievable, match="no analysis"):
        tomography(Case(occultation, night(tip_pass(TRUTH, occultation), algorithm="guided")))


@BOTH
def test_the_stored_row_holds_the_papers_figure(guide):
    occultation = sounding(TRUTH)
    fitted = tomography(Case(occultation, night(glow(TRUTH, occultation, guide), guide)))
    other = replace(occultation, id="C002.2006.258.12.00.G01")
    rows = tomography_dataset([occultation, other], [fitted, "daylight"])
    row = rows.isel(occultation=0).dropna("node", subset=["nmf2"])
    inner = row.isel(node=np.abs(row.magnetic_latitude.values) < 18)
    truth = TRUTH.density(0, inner.latitude.values[:, None], LONGITUDE, inner.altitude.values)
    np.testing.assert_allclose(inner.electron_density, truth, atol=0.08 * truth.max())
    np.testing.assert_allclose(inner.nmf2, TRUTH.nmf2(inner.magnetic_latitude), rtol=0.08)
    np.testing.assert_allclose(row.tec_fit, row.tec, atol=0.02 * row.tec.max().item())
    np.testing.assert_allclose(row.radiance_fit, row.radiance, rtol=0.15)
    assert 10 < abs(row.tip_magnetic_latitude.values[np.nanargmax(row.radiance)]) < 14
    assert 0.3 < (row.radiance_91_nm / row.radiance_fit).mean() < 0.47
    assert list(rows.reason.values) == ["", "daylight"]
    assert list(rows.quality.values) == [0, Quality.NOT_RETRIEVED]
    assert rows.electron_density[1].isnull().all()
