"""`separability`, `aided` and `e_region` where the gradients are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from tests.synthetic import LAYERED, NOON, Formula, chapman_layer, context, occultation_through
from tomo_core import Quality
from tomo_core.assimilation.analysis import Analysis
from tomo_core.errors import NotRetrievable
from tomo_core.inversion.guided import guided_density
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.shells import shells_of
from tomo_core.models.vtec import VtecMap
from tomo_core.records.profile import ALTITUDE
from tomo_core.retrievals.abel import abel
from tomo_core.retrievals.aided import aided
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.e_region import e_region
from tomo_core.retrievals.error_bars import one_sigma_half_width
from tomo_core.retrievals.separability import separability

E_LAYER = (ALTITUDE >= 92) & (ALTITUDE <= 132)
EMPTY = ALTITUDE <= 80


def crests(longitude):
    return 1 + 1.5 * np.exp(-(((longitude - 14) / 7) ** 2)) + 0.7 * np.exp(-(((longitude + 12) / 7) ** 2))


def vtec_map(function):
    latitude, longitude = np.arange(-90, 91, 2.0), np.arange(-180, 181, 1.0)
    values = np.broadcast_to(function(longitude), (1, latitude.size, longitude.size))
    return VtecMap(np.array([NOON]), latitude, longitude, values.copy())


def at_noon(occultation):
    return replace(occultation, track=replace(occultation.track, time=np.full(occultation.tec.size, NOON)))


def layers():
    """An F layer with crests that is higher in the east, over a uniform E layer."""
    return Formula(
        lambda lat, lon, h: chapman_layer(h, hm=300 + lon) * crests(lon) + chapman_layer(h, 1e11, 110, 8)
    )


@pytest.mark.parametrize("floor", [0.0, 5e10])
def test_a_uniform_guide_equals_abel(floor):
    occultation = occultation_through(layers(), latitude=40.0, azimuth=30.0, drift=8.0)
    guided = guided_density(LimbScan(occultation), Formula(lambda lat, lon, h: 3e11 + 0 * h), floor)
    assert shells_of(occultation).on_grid(guided) == pytest.approx(
        shells_of(occultation).abel_density, abs=1e3, nan_ok=True
    )


def test_a_separable_ionosphere_is_recovered():
    truth = Formula(lambda lat, lon, h: LAYERED.density(0, lat, lon, h) * crests(lon))
    occultation = at_noon(occultation_through(truth))
    column_tecu = np.trapezoid(LAYERED.density(0, 0, 0, ALTITUDE), ALTITUDE) * 1e-13
    profile = separability(Case(occultation, context(vtec=vtec_map(lambda lon: column_tecu * crests(lon)))))
    expected, inside = truth.density(0, 0, 0, ALTITUDE), ALTITUDE < 780
    assert profile.density[inside] == pytest.approx(expected[inside], abs=0.01 * expected.max())
    assert np.abs(shells_of(occultation).abel_density - expected)[inside].max() > 0.3 * expected.max()
    assert profile.diagnostics["slab_thickness"] == pytest.approx(column_tecu * 10, rel=0.01)
    assert profile.diagnostics["shape_integral"] == pytest.approx(1, abs=0.02)
    assert profile.quality == 0


@pytest.mark.parametrize("tecu", [0.0, 5.0, 200.0])
def test_a_map_that_contradicts_the_peak_is_flagged(tecu):
    profile = separability(Case(occultation_through(), context(vtec=vtec_map(lambda lon: tecu))))
    assert profile.quality == Quality.UNUSUAL_SLAB_THICKNESS
    assert profile.f2.density == pytest.approx(1e12, rel=0.01)


def test_a_true_analysis_gives_the_true_profile():
    occultation, day = occultation_through(layers()), context(analysis=Analysis(layers()))
    expected = layers().density(0, 0, 0, ALTITUDE)
    assert aided(Case(occultation, day)).f2.density == pytest.approx(expected.max(), rel=0.01)
    low = e_region(Case(occultation, day))
    assert low.density[ALTITUDE < 150] == pytest.approx(expected[ALTITUDE < 150], abs=8e9)
    assert (low.e.density, low.e.height) == (pytest.approx(1e11, rel=0.08), pytest.approx(110, abs=1.5))
    assert np.isnan(low.density[ALTITUDE > 150]).all()
    assert Quality.NO_F2_PEAK not in low.quality


def test_e_region_shows_the_error_of_a_poor_analysis_and_aided_corrects_it():
    missed = Formula(
        lambda lat, lon, h: chapman_layer(h) * (1 + 0.3 * (lon / 20) ** 2) + chapman_layer(h, 1e11, 110, 8)
    )
    occultation, day = occultation_through(missed), context(analysis=Analysis(LAYERED))
    expected = missed.density(0, 0, 0, ALTITUDE)
    plain, corrected = e_region(Case(occultation, day)).density, aided(Case(occultation, day)).density
    assert plain[EMPTY].mean() > 2e10
    assert np.abs(corrected - expected)[E_LAYER].max() < np.abs(plain - expected)[E_LAYER].max() / 3


def test_e_region_needs_low_rays():
    with pytest.raises(NotRetrievable, match="do not reach"):
        e_region(Case(occultation_through(bottom=170.0), context(analysis=Analysis(LAYERED))))


def test_abels_error_bar_grows_with_the_gradients():
    def relative_bar(truth):
        peak = abel(Case(occultation_through(truth), context(analysis=Analysis(truth)))).f2
        return peak.density_uncertainty / peak.density

    assert relative_bar(layers()) > 3 * relative_bar(LAYERED)


@pytest.mark.parametrize("offset", [0.0, 0.7, -2.0, 50.0])
def test_an_error_bar_holds_68_percent(offset):
    bar = one_sigma_half_width(offset, 1.5)
    assert norm.cdf(bar, offset, 1.5) - norm.cdf(-bar, offset, 1.5) == pytest.approx(0.683, abs=0.002)
