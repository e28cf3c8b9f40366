"""Against exact rays through a spherical layer, which bend as the readers' simulated ones do not."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from tests.arcs import DAY, context
from tomo_core.geometry.ellipsoid import EQUATORIAL_RADIUS_KM
from tomo_core.geometry.timescales import day_start
from tomo_core.level1.occultations import occultations_of
from tomo_core.models.refraction import (
    CARRIERS,
    REFRACTION_CONSTANT,
    clock_free_tec,
    difference_tec,
    phase_tec,
)
from tomo_core.records.arc import Arc
from tomo_core.records.profile import ALTITUDE
from tomo_core.retrievals.bending import bending
from tomo_core.retrievals.case import Case

GPS = CARRIERS["G"]
RECEIVER_KM, TRANSMITTER_KM, PEAK_KM, WIDTH_KM, NMF2 = 7178.0, 26560.0, 6700.0, 70.0, 3e12
RADIANS_PER_S = 1e-3
ALONG_KM = np.linspace(0, 3200, 801)


def density(x):
    """By refractive radius x = n r."""
    return NMF2 * np.exp(-0.5 * ((x - PEAK_KM) / WIDTH_KM) ** 2)


def along_ray(function, impact):
    return 2 * np.trapezoid(function(np.hypot(impact[:, None], ALONG_KM)), ALONG_KM)


def exact_angle(impact, frequency):
    """-2 a times the integral of (d ln n / dx) / sqrt(x^2 - a^2)."""
    slope = along_ray(lambda x: density(x) * (x - PEAK_KM) / WIDTH_KM**2 / x, impact)
    return -impact * slope * REFRACTION_CONSTANT / frequency**2


def exact_phase(separation, frequency):
    """The excess phase in m, when the satellites are `separation` radians apart."""
    impact = np.linspace(RECEIVER_KM - 1e-6, 6400, 1500)
    angle = exact_angle(impact, frequency)
    apart = np.arccos(impact / RECEIVER_KM) + np.arccos(impact / TRANSMITTER_KM) + angle
    path = np.sqrt(RECEIVER_KM**2 - impact**2) + np.sqrt(TRANSMITTER_KM**2 - impact**2) + impact * angle
    path -= along_ray(density, impact) * REFRACTION_CONSTANT / frequency**2
    straight = np.sqrt(RECEIVER_KM**2 + TRANSMITTER_KM**2 - 2 * RECEIVER_KM * TRANSMITTER_KM * np.cos(apart))
    return 1e3 * CubicSpline(apart, path - straight)(np.maximum(separation, apart[0]))


@pytest.fixture(scope="module")
def traced():
    """An equatorial occultation's time, positions and two clock-free phases."""
    seconds = np.arange(-100.0, 600.0)
    separation = np.arccos(RECEIVER_KM / TRANSMITTER_KM) + RADIANS_PER_S * seconds
    receiver = RECEIVER_KM * np.stack([np.cos(separation), np.sin(separation), 0 * seconds], -1)
    transmitter = np.tile([TRANSMITTER_KM, 0, 0], (seconds.size, 1))
    impact = np.linalg.norm(np.cross(receiver, transmitter), axis=1)
    impact /= np.linalg.norm(receiver - transmitter, axis=1)
    kept = impact > 6410
    phases = [exact_phase(separation[kept], frequency) for frequency in GPS]
    return day_start(DAY) + seconds[kept], receiver[kept], transmitter[kept], phases, impact[kept]


def found_with(traced, combination, clock_m):
    time, receiver, transmitter, (l1, l2), _ = traced
    share = (time - time[0]) / np.ptp(time)
    clock = clock_m * (share + share**2) / 2
    tec, origin = phase_tec(l1 + clock, l2 + clock + 17, GPS, combination)
    (found,) = occultations_of(Arc("C001", "G01", "ionPhs", time, receiver, transmitter, tec, origin), "none")
    return found


@pytest.fixture(scope="module", params=[("difference", 11e3), ("clock_free", 0), ("clock_free", 11e3)])
def occultation(request, traced):
    return found_with(traced, *request.param)


def test_angles_match_the_exact_ones_despite_the_clock(occultation):
    impact = occultation.bending.track.radius
    exact = exact_angle((impact[1:] + impact[:-1]) / 2, GPS.first)
    assert exact.min() < -3e-4 < 1e-4 < exact.max()
    np.testing.assert_allclose(occultation.bending.angle[:-1], exact, atol=0.005 * np.abs(exact).max())


def test_the_inversion_gives_the_layer(occultation):
    profile = bending(Case(occultation, context()))
    radius = EQUATORIAL_RADIUS_KM + ALTITUDE
    exact = density(radius * (1 - REFRACTION_CONSTANT * density(radius) / GPS.first**2))
    assert np.nanmax(np.abs(profile.density - exact)) < 0.003 * NMF2
    assert profile.f2.density == pytest.approx(NMF2, rel=0.003)


def test_equation_1_gives_the_straight_ray_s_tec_where_the_difference_does_not(traced):
    *_, phases, impact = traced
    straight = along_ray(density, impact) * 1e-13
    errors = [np.abs(combine(*phases, GPS) - straight).max() for combine in (clock_free_tec, difference_tec)]
    assert errors[0] < errors[1] / 30


def test_clock_free_removes_the_bending_term_from_phases_that_keep_a_clock(traced):
    def error(combination):
        found = found_with(traced, combination, 11e3)
        return np.abs(found.tec - along_ray(density, found.track.radius) * 1e-13).max()

    assert error("clock_free") < error("difference") / 10
