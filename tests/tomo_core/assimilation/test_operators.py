import numpy as np
import pytest

from tests.synthetic import DAY, NOON, occultation_through
from tests.tomo_core.assimilation.checks import GRID, STATE, USUAL, check_adjoint, check_derivatives, noise
from tomo_core.assimilation.correlations import Pattern
from tomo_core.assimilation.covariance import BackgroundErrors
from tomo_core.assimilation.observations import ContentPaths, Linearized, diagonal, relative_misfit
from tomo_core.assimilation.occulted_rays import occulted_rays, thinned
from tomo_core.assimilation.patterns import PATTERNS, patterns_at
from tomo_core.assimilation.stencil import Stencil
from tomo_core.assimilation.variational import Minimization
from tomo_core.assimilation.vertical_columns import counted_once, ground_columns, map_columns
from tomo_core.models.ionosphere import slant_tec
from tomo_core.models.parametric import Parameter, ParametricIonosphere, profile_density
from tomo_core.models.vtec import VtecMap
from tomo_core.records.ground_tec import GroundTec
from tomo_core.simulation.occultation_files import observe
from tomo_core.simulation.scene import make_scene

OCCULTATIONS = [
    occultation_through(latitude=lat, longitude=lon, azimuth=40.0) for lat, lon in [(0, 178), (80, 10)]
]
MAP = VtecMap(np.array([NOON]), np.array([-90.0, 90]), np.array([-180.0, 0, 180]), np.full((1, 2, 3), 20.0))
RECEIVERS = GroundTec(
    NOON + np.array([0, 3600.0, 0]), np.array([40.0, 40, -10]), np.array([15.0, 15, 179]), np.full(3, 25.0)
)


def rays():
    scene = make_scene(DAY, 3, seed=1)
    return occulted_rays([*OCCULTATIONS, *(observe(scene, each) for each in scene.events)], GRID)


KINDS = {
    "rays": rays,
    "columns": lambda: map_columns(MAP, GRID),
    "receivers": lambda: ground_columns(RECEIVERS, GRID),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("check", [check_adjoint, check_derivatives])
def test_the_operators(kind, check):
    check(KINDS[kind]())


def test_thinned_occultations_are_the_same_observations():
    scene = make_scene(DAY, 6, seed=1)
    whole = [observe(scene, each) for each in scene.events]
    few = list(map(thinned, whole))
    assert [each.time for each in few] == [each.time for each in whole]
    assert sum(each.tec.size for each in few) < sum(each.tec.size for each in whole) / 7
    state = STATE + 0.3 * np.cos(np.radians(3 * GRID.latitude), dtype="f4")[:, None, None, None]
    one, other = (occulted_rays(each, GRID) for each in (whole, few))
    np.testing.assert_array_equal(one.values, other.values)
    assert one.linearize(state, None).model == pytest.approx(other.linearize(state, None).model, abs=0.02)


def test_the_few_points_on_a_ray_give_its_tec():
    observations, occultation = occulted_rays(OCCULTATIONS[:1], GRID), OCCULTATIONS[0]
    rays = occultation.track.at(occultation.track.altitude[np.isin(occultation.tec, observations.values)])
    ionosphere = ParametricIonosphere(GRID, np.moveaxis(STATE, 2, 0).copy())
    expected = slant_tec(ionosphere, rays, occultation.orbit_radius, 2000)
    assert observations.linearize(STATE, np.empty(0)).model == pytest.approx(expected, rel=0.01)
    assert rays.altitude.min() > 150


def test_the_covariance_root_and_its_adjoint_agree():
    errors = BackgroundErrors(PATTERNS, GRID, 2006)
    control, field = noise(errors.size), noise(STATE.shape, 1)
    assert np.vdot(errors.field(control), field) == pytest.approx(control @ errors.control(field), rel=1e-3)


def test_patterns_of_different_parameters_add_up():
    errors = BackgroundErrors(PATTERNS, GRID, 2006)
    control = noise(errors.size)
    pairs = zip(PATTERNS, errors.parts(control), strict=True)
    alone = sum(BackgroundErrors([pattern], GRID, 2006).field(part.ravel()) for pattern, part in pairs)
    np.testing.assert_allclose(errors.field(control), alone, atol=1e-5)
    assert list(np.flatnonzero(~alone.any(axis=(0, 1, 2)))) == [Parameter.NME]


@pytest.mark.parametrize(("follows_sun", "longitude_later"), [(False, -120), (True, -165)])
def test_a_pattern_has_its_variance_and_moves_as_declared(follows_sun, longitude_later):
    errors = BackgroundErrors([Pattern(20, 10, 25, follows_sun, (0.3, *[0] * 11))], GRID, 2006)
    row, column = np.searchsorted(GRID.latitude, 10), np.searchsorted(GRID.longitude, -120)
    impulse = np.zeros_like(STATE)
    impulse[row, column, 12, Parameter.NMF2] = 1
    covariance = errors.field(errors.control(impulse))[..., Parameter.NMF2]
    assert covariance[row, column, 12] == pytest.approx(0.3**2, rel=0.06)
    assert GRID.longitude[covariance[row, :, 15].argmax()] == longitude_later


class OneLayer:
    """The content of 100 km at 400 km, 0.02 above the background's in its logarithm, with an error of 0.4."""

    values = profile_density(USUAL, [400.0]) * 100 * 1e-13 * np.exp(0.02)
    group, nuisances, tails = np.zeros(1, int), 0, 2

    def linearize(self, state, nuisance):
        paths = ContentPaths(Stencil(GRID, [NOON], [[0.0]], 0.0), np.array(400.0), np.array(100.0))
        model, jacobian = paths.linearize(state)
        misfit, slope = relative_misfit(self.values, model, 1e-9, 0.4)
        return Linearized(model, misfit, [(diagonal(slope), jacobian)])


def test_one_observation_by_hand():
    """With a background error of 0.3, the analysis moves by 0.02 x 0.3^2 / (0.3^2 + 0.4^2) = 0.0072."""
    everywhere = Pattern(1e4, 1e4, 1e4, False, (0.3, *[0] * 11))
    fit = Minimization(STATE, BackgroundErrors([everywhere], GRID, 2006), [OneLayer()])
    for _ in range(3):
        fit.step(fit.problem(), 5)
    change = fit.state - STATE
    assert change[..., Parameter.NMF2] == pytest.approx(0.0072, rel=0.03)
    assert not change[..., 1:].any()


def test_the_polar_pattern_leaves_low_latitudes_alone():
    (polar,) = (each for each in patterns_at(6) if each.poleward_of)
    errors = BackgroundErrors([polar], GRID, 2006)
    size = errors.field(noise(errors.size))[..., Parameter.NMF2].std(axis=(1, 2))
    assert size[abs(GRID.latitude) <= 15].max() < 0.01
    assert size[abs(GRID.latitude) >= 70].mean() == pytest.approx(0.3, rel=0.25)


def test_a_uniform_change_is_what_the_operator_gives():
    linear = rays().linearize(STATE, np.empty(0))
    change = noise(len(Parameter))
    expected = linear.forward(change + 0 * STATE, np.empty(0))
    assert linear.by_uniform_change() @ change == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_an_observation_keeps_its_noise_whichever_others_there_are():
    def of(occultations):
        return occulted_rays(occultations, GRID).linearize(STATE, np.empty(0)).noise(1)

    first, second = (of([each]) for each in OCCULTATIONS)
    assert list(of(OCCULTATIONS[::-1])) == [*second, *first]
    many = map_columns(MAP, GRID).linearize(STATE, np.zeros(2))
    assert (many.noise(1).mean(), many.noise(1).std()) == pytest.approx((0, 1), abs=0.1)
    assert abs(np.corrcoef(many.noise(1), many.noise(2))[0, 1]) < 0.1


def test_the_map_counts_only_where_no_receiver_does():
    whole, ground = map_columns(MAP, GRID), KINDS["receivers"]()
    rest, kept = counted_once([whole, ground])
    assert kept is ground
    dropped = set(map(tuple, whole.place.T)) - set(map(tuple, rest.place.T))
    assert dropped == {(NOON, 40, 15), (NOON, -10, -180)}
    assert counted_once([whole]) == [whole]
