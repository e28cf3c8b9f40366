import tarfile
from dataclasses import replace

import numpy as np
import pytest

import tomo_core
from tests.synthetic import DAY, LAYERED, Formula, chapman_layer, occultation_through
from tomo_core.formats.ionprf import read_ionprf
from tomo_core.formats.netcdf import read_netcdf
from tomo_core.geometry.ellipsoid import ray_azimuth, tangent_point, to_geodetic
from tomo_core.geometry.frames import EARTH_ROTATION, GM_KM3_S2, turned_east
from tomo_core.inversion.calibration_rays import (
    calibration_rays,
    outer_rays,
    rebuilt_orbits,
    transmitter_radius,
)
from tomo_core.records.occultation import Occultation
from tomo_core.records.quality import Quality
from tomo_core.records.track import Track
from tomo_core.simulation.occultation_files import observe
from tomo_core.simulation.rays import calibration_error
from tomo_core.simulation.scenario import Scenario
from tomo_core.simulation.scene import make_scene

CRESTED = Formula(lambda lat, lon, h: chapman_layer(h, 2e12, 400, 70) * (1 + 2 * np.exp(-((lat / 15) ** 2))))


@pytest.fixture(scope="module")
def scene():
    return make_scene(DAY, 24, 3, Scenario("cosmic2"))


@pytest.fixture(scope="module")
def occultations(scene):
    return [observe(scene, event) for event in scene.events]


def above_orbit(occultation, ionosphere=CRESTED):
    half_chord = np.sqrt(occultation.orbit_radius**2 - occultation.track.radius**2)
    return outer_rays([occultation])[0].above_orbit(ionosphere, half_chord).tec


def test_the_excess_is_that_of_the_true_orbits(scene, occultations):
    assert {each.transmitter[0] for each in occultations} == {"G", "R"}
    true, found = [], []
    for event, occultation in zip(scene.events, occultations, strict=True):
        rays = occultation.track.altitude > 60
        true.extend(calibration_error(CRESTED, event, occultation.track.time)[rays])
        found.extend(above_orbit(occultation)[rays])
    assert np.std(true) > 10
    assert np.std(np.subtract(found, true)) < 0.04 * np.std(true)


def test_an_azimuth_toward_the_receiver_gives_the_same(occultations):
    turned = [
        replace(each, track=replace(each.track, azimuth=each.track.azimuth - 180)) for each in occultations
    ]
    same = [
        np.allclose(above_orbit(a), above_orbit(b), atol=0.01)
        for a, b in zip(occultations, turned, strict=True)
    ]
    assert np.mean(same) > 0.8


def test_rays_below_a_short_far_side_keep_the_last_excess(occultations):
    whole = max(occultations, key=lambda each: abs(above_orbit(each)[0]))
    short = above_orbit(replace(whole, calibrated_share=0.25))
    assert short[-10:] == pytest.approx(above_orbit(whole)[-10:], abs=0.3)
    assert np.ptp(short[:20]) == 0


def test_without_a_far_side_or_an_orbit_there_is_no_excess(occultations):
    first = occultations[0]
    timeless = replace(first, track=replace(first.track, time=np.full(first.tec.size, first.time)))
    unknown = [
        replace(first, quality=Quality.UNCALIBRATED_TEC),
        timeless,
        occultation_through(LAYERED, bottom=700),
    ]
    assert list(calibration_rays([first, *unknown]).known) == [True, False, False, False]
    assert not any(above_orbit(each).any() for each in unknown)


def test_the_constellations_have_their_radii():
    found = [transmitter_radius(each) for each in ("G07", "R07", "E11", "C21", "C07", "J02")]
    assert found == [26560, 25510, 29600, 27906, 42164, 42164]


def test_real_files_give_the_missions_orbits(real_data):
    with tarfile.open(real_data / "cosmic1" / "ionPrf_repro2021_2015_003.tar.gz") as tar:
        cosmic1 = [read_ionprf(read_netcdf(tar.extractfile(each).read())) for each in tar if each.isfile()]
    cosmic2 = [tomo_core.read(path) for path in (real_data / "cosmic2").iterdir()]
    for found, inclination in ((cosmic1, 72), (cosmic2, 24)):
        receiver, transmitter, _ = rebuilt_orbits(found)
        assert np.quantile(np.abs(receiver.speed_error), 0.95) < 0.005
        assert np.quantile(np.abs(receiver.inclination - inclination), 0.95) < 0.3
        assert np.median(transmitter.inclination) == pytest.approx(55, abs=1)


def test_a_far_side_that_culminates_early_gives_only_rising_rays():
    """The transmitter stands far off the orbit's plane, so it climbs only a few degrees."""
    time, radius = np.arange(0.0, 3000, 5), np.array([7178.137, 26560.0])
    angle = np.sqrt(GM_KM3_S2 / radius**3) * time[:, None]
    receiver = radius[0] * np.stack([np.cos(angle[:, 0]), np.sin(angle[:, 0]), 0 * time], -1)
    high = np.radians(68) + angle[:, 1] / 10
    transmitter = radius[1] * np.stack([np.cos(high), 0 * time, np.sin(high)], -1)
    tangent, direction = (
        turned_east(each, -EARTH_ROTATION * time) for each in tangent_point(receiver, transmitter)
    )
    latitude, longitude, altitude = to_geodetic(tangent)
    setting = np.flatnonzero(
        (np.vecdot(receiver, transmitter - receiver) < 0) & (time < time[np.argmax(altitude < 60)])
    )
    rays = (time, latitude, longitude, altitude, ray_azimuth(tangent, direction))
    track = Track(*(each[setting[::-1]] for each in rays))
    found = calibration_rays([Occultation("C001.1970.001.00.00.G01", track, 0 * track.time, 800.0)])
    assert found.known[0]
    assert 200 < found.longest[0] < 1000
    assert (np.vecdot(found.start, found.direction) > 0).all()
