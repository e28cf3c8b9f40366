from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.tip import DIP_EQUATOR, LONGITUDE, Anomaly, night, sounding, tip_pass
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.geometry.sun import moonlight, solar_zenith_angle
from tomo_core.options import TipOptions
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.tomography import guided_fit, paper_measurements
from tomo_core.tip.screening import Verdict, screen

TRUTH = Anomaly()
QUIET_AP = 4
# From the night of the synthetic occultations back to that of the full Moon of 7 September 2006.
TO_FULL_MOON_S = -8 * 86400


@pytest.fixture(scope="module")
def occultation():
    return sounding(TRUTH)


@pytest.fixture(scope="module")
def samples(occultation):
    return tip_pass(TRUTH, occultation, seed=5)


def utc(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


def with_clouds(samples):
    clouds = np.repeat(np.random.default_rng(6).uniform(50, 600, len(samples)), 3)[: len(samples)]
    return replace(samples, counts=samples.counts + clouds)


def test_the_sun_stands_over_the_tropic_at_the_solstice():
    noon = utc(2006, 6, 21, 12, 1, 45)
    angles = solar_zenith_angle(noon, [23.44, 90, -23.44], [0, 0, 180])
    np.testing.assert_allclose(angles, [0, 66.56, 180], atol=0.05)


def test_moonlight_follows_the_phases():
    latitude, longitude = np.meshgrid(np.arange(-30, 31, 2), np.arange(-180, 180, 2))
    moments = utc(2006, 9, 7, 18, 42), utc(2006, 9, 14, 11, 15), utc(2006, 9, 22, 11, 45)
    full, quarter, new = (moonlight(moment, latitude, longitude) for moment in moments)
    assert full.max() == pytest.approx((384_400 / 357_300) ** 2, rel=0.05)  # it was at perigee
    assert longitude.flat[full.argmax()] == pytest.approx(79, abs=3)  # where it was midnight
    assert quarter.max() == pytest.approx(0.09, abs=0.01)
    assert new.max() < 0.001


def test_city_lights_go_and_the_crests_stay(samples):
    assert (screen(samples, TipOptions(), QUIET_AP).verdict == Verdict.GOOD).all()
    number = np.arange(len(samples))
    lights = sum(
        height * np.exp(-0.5 * ((number - at) / 2.5) ** 2) for at, height in [(90, 300), (700, 5000)]
    )
    verdict = screen(replace(samples, counts=samples.counts + lights), TipOptions(), QUIET_AP).verdict
    assert (verdict[lights > 20] == Verdict.CITY_LIGHT).all()
    assert (verdict != Verdict.GOOD).sum() < 45


def test_a_plasma_bubble_stays(samples):
    bubble = np.where(np.abs(samples.latitude - 19) < 1, 0.2, 1)
    good = (
        screen(replace(samples, counts=samples.counts * bubble), TipOptions(), QUIET_AP).verdict
        == Verdict.GOOD
    )
    assert good[bubble < 1].mean() > 0.7 and good.mean() > 0.95


@pytest.mark.parametrize(
    ("moonlit", "cloudy", "dropped"),
    [("check", False, 0), ("check", True, 1), ("drop", False, 1), ("keep", True, 0)],
)
def test_moonlit_samples(samples, moonlit, cloudy, dropped):
    bright = replace(with_clouds(samples) if cloudy else samples, time=samples.time + TO_FULL_MOON_S)
    verdict = screen(bright, TipOptions(moonlit=moonlit), QUIET_AP).verdict
    assert (verdict == Verdict.MOONLIGHT).mean() == dropped


def northern_pass(samples, oval=None):
    """From 30 to 70 degrees magnetic in a winter night, with the rate that an oval at this latitude adds."""
    latitude = np.linspace(37, 74, len(samples))
    magnetic = magnetic_latitude(latitude, LONGITUDE, 2006)
    aurora = 0 * magnetic if oval is None else 1e5 * np.exp(-0.5 * ((magnetic - oval) / 2.5) ** 2)
    counts = np.random.default_rng(1).poisson(80 + 300 * np.exp(-(magnetic - 30) / 8) + aurora)
    moved = replace(samples, time=samples.time + 96 * 86400, latitude=latitude, counts=1.0 * counts)
    return moved, magnetic, aurora


@pytest.mark.parametrize(("ap", "limit"), [(4, 57), (80, 47)])
def test_the_auroral_zone_goes_and_moves_with_ap(samples, ap, limit):
    quiet, magnetic, _ = northern_pass(samples)
    np.testing.assert_array_equal(screen(quiet, TipOptions(), ap).verdict == Verdict.AURORA, magnetic > limit)
    assert Verdict.AURORA not in screen(quiet, TipOptions(max_magnetic_latitude=90), ap).verdict


@pytest.mark.parametrize("southward", [False, True])
def test_an_aurora_that_ap_did_not_foretell_goes_too(samples, southward):
    stormy, magnetic, aurora = northern_pass(samples, oval=56)
    order = slice(None, None, -1 if southward else 1)
    verdict = screen(replace(stormy[order], time=stormy.time), TipOptions(), QUIET_AP).verdict[order]
    assert aurora[verdict == Verdict.GOOD].max() < 3
    assert (verdict[magnetic < 42] == Verdict.GOOD).all()


def test_the_south_atlantic_anomaly_goes_and_grows_with_altitude(samples):
    def dropped(altitude, **settings):
        place = {"longitude": 0 * samples.time - 45, "altitude": 0 * samples.time + altitude}
        brazil = replace(samples, time=samples.time - 10 * 3600, **place)
        verdict = screen(brazil, TipOptions(**settings), QUIET_AP).verdict
        return samples.latitude[verdict == Verdict.SOUTH_ATLANTIC]

    assert dropped(500).min() == samples.latitude.min()
    assert -3 < dropped(500).max() < dropped(800).max() == dropped(np.nan).max() < 10
    assert not dropped(800, south_atlantic="keep").size


def reason(occultation, samples, **settings):
    with pytest.raises(NotRetrievable) as refusal:
        paper_measurements(Case(occultation, night(samples, tip=settings)))
    return str(refusal.value)


def test_each_missing_fit_has_its_reason(occultation, samples):
    stranger = replace(occultation, id="C004.2006.258.12.00.G01")
    assert reason(stranger, samples) == "no TIP data from this satellite"
    assert (
        reason(sounding(TRUTH, longitude=0), replace(samples, longitude=0 * samples.longitude)) == "daylight"
    )
    assert reason(occultation, samples, min_solar_zenith=179) == "daylight"
    assert "too far" in reason(occultation, replace(samples, longitude=samples.longitude - 25))
    assert "gap" in reason(occultation, samples[np.abs(samples.latitude - DIP_EQUATOR) > 21])
    assert "gap" in reason(occultation, replace(samples, time=samples.time + 6000))
    assert "gap" in reason(occultation, replace(samples, counts=0 * samples.counts))
    assert "too little" in reason(sounding(TRUTH, azimuth=90), samples[samples.latitude > DIP_EQUATOR + 12])
    earlier = replace(
        occultation, track=replace(occultation.track, time=occultation.track.time + TO_FULL_MOON_S)
    )
    assert reason(earlier, replace(with_clouds(samples), time=samples.time + TO_FULL_MOON_S)) == "moonlight"


def test_a_pass_across_the_date_line_keeps_its_place(occultation, samples):
    longitude = (np.linspace(175, 185, len(samples)) + 180) % 360 - 180
    crossing = sounding(TRUTH, longitude=LONGITUDE + 20)
    bins = guided_fit(Case(crossing, night(replace(samples, longitude=longitude), TRUTH))).glow.tip.samples
    assert np.abs(bins.longitude).min() > 175
