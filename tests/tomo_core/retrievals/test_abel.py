from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d, median_filter

from tests.synthetic import LAYERED, Formula, chapman_layer, context, occultation_through
from tomo_core import Quality
from tomo_core.inversion.peaks import f2_peak
from tomo_core.inversion.shells import shells_of
from tomo_core.inversion.smoothing import running_median, smoothed
from tomo_core.records.profile import ALTITUDE
from tomo_core.records.track import Track
from tomo_core.retrievals.abel import abel
from tomo_core.retrievals.case import Case

CLEAN = occultation_through()


def test_both_layers_are_recovered():
    profile = abel(Case(CLEAN, context()))
    below_top = ALTITUDE < 780
    assert profile.density[below_top] == pytest.approx(
        LAYERED.density(0, 0, 0, ALTITUDE[below_top]), abs=1.5e9
    )
    assert np.isnan(profile.density[ALTITUDE > 800]).all()
    assert (profile.f2.density, profile.f2.height) == (
        pytest.approx(1e12, rel=1e-3),
        pytest.approx(300, abs=1),
    )
    assert (profile.e.density, profile.e.height) == (pytest.approx(1e11, rel=0.01), pytest.approx(110, abs=1))
    assert profile.quality == 0
    assert 0.01 < profile.f2.density_uncertainty / profile.f2.density < 0.3


@pytest.mark.parametrize(
    "distraction",
    [
        chapman_layer(ALTITUDE, 3e12, 110, 5),
        5e12 * (ALTITUDE == 500),
        4e12 * np.exp((ALTITUDE - 900) / 15),
    ],
    ids=["a stronger E layer", "a spike", "a rise at the top"],
)
def test_the_f2_peak_is_not_mistaken(distraction):
    peak = f2_peak(chapman_layer(ALTITUDE) + distraction)
    assert (peak.density, peak.height) == (pytest.approx(1e12, rel=0.01), pytest.approx(300, abs=1))


def test_a_profile_that_only_falls_is_flagged_and_kept():
    profile = abel(Case(occultation_through(Formula(lambda lat, lon, h: 1e12 * np.exp(-h / 200))), context()))
    assert Quality.NO_F2_PEAK in profile.quality
    assert np.isnan(profile.f2.density)
    assert np.isfinite(profile.density[:300]).all()


def test_negative_densities_are_flagged_and_not_clamped():
    crest = Formula(lambda lat, lon, h: chapman_layer(h) * (1 + 2 * np.exp(-((lon / 8) ** 2))))
    profile = abel(Case(occultation_through(crest), context()))
    assert profile.density[ALTITUDE == 100] < -1e11
    assert Quality.NEGATIVE_E_REGION in profile.quality


def test_a_gap_is_flagged():
    kept = np.abs(CLEAN.track.altitude - 500) > 20
    track = Track(
        *(
            getattr(CLEAN.track, name)[kept]
            for name in ("time", "latitude", "longitude", "altitude", "azimuth")
        )
    )
    assert abel(Case(replace(CLEAN, track=track, tec=CLEAN.tec[kept]), context())).quality == Quality.DATA_GAP


@pytest.mark.parametrize(("height", "step"), [(70, 10.0), (251, -8.0), (600, 150.0)])
def test_a_cycle_slip_is_flagged_and_can_be_mended(height, step):
    slipped = replace(CLEAN, tec=CLEAN.tec + step * (CLEAN.track.altitude < height))
    assert Quality.CYCLE_SLIP in abel(Case(slipped, context())).quality
    assert shells_of(slipped).slip_free_tec == pytest.approx(shells_of(CLEAN).tec, abs=0.2)


def test_sporadic_e_is_no_cycle_slip():
    sporadic = Formula(lambda lat, lon, h: chapman_layer(h) + 1e12 * np.exp(-(((h - 105) / 1.5) ** 2)))
    assert Quality.CYCLE_SLIP not in abel(Case(occultation_through(sporadic), context())).quality


@given(st.lists(st.integers(-5, 5), min_size=11, max_size=60))
def test_the_running_filters_agree_with_scipys(numbers):
    values = np.array(numbers, float)
    assert running_median(values, 3)[3:-3] == pytest.approx(median_filter(values, 7)[3:-3])
    assert smoothed(values, 2.0)[5:-5] == pytest.approx(gaussian_filter1d(values, 2.0, radius=5)[5:-5])
