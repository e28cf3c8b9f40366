from dataclasses import dataclass

import numpy as np
import pytest

from tests.synthetic import DAY, NOON, occultation_through
from tomo_core.assimilation.analysis import PATTERNS
from tomo_core.assimilation.covariance import BackgroundErrors, Pattern
from tomo_core.assimilation.observations import Observations, column_observations, ray_observations
from tomo_core.assimilation.variational import solve
from tomo_core.models.climatology import day_grid
from tomo_core.models.ionosphere import slant_tec
from tomo_core.models.parametric import Parameter, ParametricIonosphere, profile_density
from tomo_core.models.vtec import VtecMap

GRID = day_grid(DAY, 5.0, 15.0)
USUAL = np.log([1e12, 180, 35, 45, 0.125, 1e11, 1e11, 3]).astype(np.float32)
BACKGROUND = np.tile(USUAL, (*GRID.shape, 1))
OCCULTATIONS = [
    occultation_through(latitude=lat, longitude=lon, azimuth=40.0) for lat, lon in [(0, 178), (80, 10)]
]
MAP = VtecMap(np.array([NOON]), np.array([-90.0, 90]), np.array([-180.0, 0, 180]), np.full((1, 2, 3), 20.0))
KINDS = {
    "rays": lambda: ray_observations(OCCULTATIONS, GRID),
    "columns": lambda: column_observations(MAP, GRID),
}


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("kind", KINDS)
def test_the_operator_and_its_adjoint_agree(kind):
    linear = KINDS[kind]().linearize(BACKGROUND)
    change, values, back = noise(BACKGROUND.shape), noise(linear.model.size, 1), np.zeros_like(BACKGROUND)
    linear.add_adjoint(values, back)
    assert linear.forward(change) @ values == pytest.approx(np.vdot(change, back), rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("parameter", Parameter)
def test_the_derivatives_match_finite_differences(kind, parameter):
    observations, change = KINDS[kind](), np.zeros_like(BACKGROUND)
    change[..., parameter] = 0.005
    lower, upper = (observations.linearize(BACKGROUND + sign * change).misfit for sign in (-1, 1))
    assert observations.linearize(BACKGROUND).forward(change) == pytest.approx(
        (lower - upper) / 2, rel=0.01, abs=2e-4
    )


def test_the_few_points_on_a_ray_give_its_tec():
    observations, occultation = ray_observations(OCCULTATIONS[:1], GRID), OCCULTATIONS[0]
    rays = occultation.track.at(occultation.track.altitude[np.isin(occultation.tec, observations.tec)])
    exact = slant_tec(ParametricIonosphere(GRID, BACKGROUND), rays, occultation.orbit_radius, 2000)
    assert observations.linearize(BACKGROUND).model == pytest.approx(exact, rel=0.01)
    assert rays.altitude.min() > 150


def test_the_covariance_root_and_its_adjoint_agree():
    errors = BackgroundErrors(PATTERNS, GRID, 2006)
    control, field = noise(errors.size), noise(BACKGROUND.shape, 1)
    assert np.vdot(errors.field(control), field) == pytest.approx(control @ errors.control(field), rel=1e-3)


@pytest.mark.parametrize(("follows_sun", "longitude_later"), [(False, -120), (True, -165)])
def test_a_pattern_has_its_variance_and_moves_as_declared(follows_sun, longitude_later):
    errors = BackgroundErrors([Pattern(20, 10, 25, follows_sun, (0.3, 0, 0, 0, 0, 0, 0, 0))], GRID, 2006)
    row, column = np.searchsorted(GRID.latitude, 10), np.searchsorted(GRID.longitude, -120)
    impulse = np.zeros_like(BACKGROUND)
    impulse[12, row, column, Parameter.NMF2] = 1
    covariance = errors.field(errors.control(impulse))[..., Parameter.NMF2]
    assert covariance[12, row, column] == pytest.approx(0.3**2, rel=0.06)
    assert GRID.longitude[covariance[15, row].argmax()] == longitude_later


@dataclass
class OneNumber:
    """The same error of log NmF2 everywhere."""

    deviation: float
    size: int = 1

    def field(self, control):
        change = np.zeros_like(BACKGROUND)
        change[..., Parameter.NMF2] = self.deviation * control[0]
        return change

    def control(self, field):
        return np.array([self.deviation * field[..., Parameter.NMF2].sum()], np.float32)


def test_one_observation_by_hand():
    """Background and observation differ by 0.02 in log NmF2, with errors of 0.3 and 0.4.

    The analysis moves by 0.02 x 0.3^2 / (0.3^2 + 0.4^2) = 0.0072.
    """
    height, one = np.full((1, 1, 1), 400, np.float32), np.ones(1)
    tec = profile_density(USUAL, 400.0) * 100 * 1e-13 * np.exp(0.02) * one
    seen = Observations(
        GRID.locate(NOON, [[0.0]], 0.0), height, height / 4, 0.0, tec, 0 * one, 0.4 * one, np.zeros(1, int)
    )
    change = solve(BACKGROUND, OneNumber(0.3), [seen]).parameters - BACKGROUND
    assert change[..., Parameter.NMF2] == pytest.approx(0.0072, rel=0.005)
    assert not change[..., 1:].any()
