from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.synthetic import DAY, NOON
from tests.tomo_core.assimilation.checks import GRID, STATE, USUAL, check_adjoint, check_derivatives
from tomo_core.assimilation import absolute_tec
from tomo_core.assimilation.absolute_tec import upward_part, upward_rays
from tomo_core.assimilation.covariance import BackgroundErrors
from tomo_core.assimilation.patterns import PATTERNS
from tomo_core.assimilation.variational import Minimization
from tomo_core.geometry.ellipsoid import EQUATORIAL_RADIUS_KM, to_cartesian, unit
from tomo_core.models.parametric import Parameter, profile_density
from tomo_core.records.arc import Arc


def arc_through(parameters=USUAL, longitude=0.0, start=NOON, bias=0.0, step_s=30.0, satellite="C2E1"):
    """In the equator's plane, which is a circle: from overhead to 15 degrees below the horizon."""
    time = np.arange(0, 1500, step_s)
    receiver = to_cartesian(0.0, longitude + 0.06 * time, 540.0)
    transmitter = to_cartesian(0 * time, longitude, 20_200.0)
    share = np.linspace(0, 1, 1500) ** 2
    points = receiver[:, None] + share[:, None] * (transmitter - receiver)[:, None]
    density = profile_density(
        parameters.astype(float), np.linalg.norm(points, axis=-1) - EQUATORIAL_RADIUS_KM
    )
    tec = np.trapezoid(density, share) * np.linalg.norm(transmitter - receiver, axis=-1) * 1e-13
    return Arc(satellite, "G01", "podTc2", start + time, receiver, transmitter, tec + bias)


def elevation(arc):
    sight = unit(arc.transmitter_position - arc.receiver_position)
    return np.degrees(np.arcsin(np.vecdot(unit(arc.receiver_position), sight).clip(-1, 1)))


ARCS = [upward_part(arc_through(longitude=170.0)), upward_part(arc_through(satellite="C2E2"))]


@pytest.mark.parametrize("check", [check_adjoint, check_derivatives])
def test_the_operator(check):
    check(upward_rays(ARCS, GRID))


def test_the_few_points_on_a_ray_give_its_content_at_every_elevation():
    rays = upward_rays(ARCS, GRID)
    assert rays.linearize(STATE, np.zeros(rays.nuisances)).model == pytest.approx(rays.values, rel=0.01)


def test_one_ray_a_minute_is_kept_and_none_below_the_horizon():
    whole = arc_through(step_s=5.0)
    part = upward_part(whole)
    assert elevation(whole).min() < -10 and 0 <= elevation(part).min() < 5
    assert set(np.diff(part.time)) == {60} and not np.shares_memory(part.tec, whole.tec)
    assert upward_part(whole.part(slice(-30, None))) is None
    assert upward_rays([], GRID) is None


@given(st.lists(st.integers(2, 20), min_size=1, max_size=40))
def test_thinning_keeps_the_limit_and_each_arcs_ends(sizes):
    arcs = [ARCS[0].part(slice(size)) for size in sizes]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(absolute_tec, "MAX_RAYS", 50)
        rays = upward_rays(arcs, GRID)
    assert min(sum(sizes), 50) - 1 <= rays.values.size <= 50
    for group in range(rays.group.max() + 1):
        kept = rays.values[rays.group == group]
        assert kept[0] == arcs[0].tec[0] and np.unique(kept).size == kept.size >= 2
        assert len(arcs) > 25 or kept[-1] == arcs[group].tec[-1]


def test_the_content_above_the_orbit_is_found_despite_biases_and_an_unlevelled_arc():
    true = USUAL + np.log(2.5) * (np.arange(USUAL.size) == Parameter.PLASMASPHERE)
    random = np.random.default_rng(0)
    biases = np.append(random.normal(0, 2.5, 59), 60.0)
    places = zip(random.uniform(-180, 180, 60), NOON + random.uniform(-4e4, 4e4, 60), strict=True)
    clean = [upward_part(arc_through(true, *place, step_s=60.0)) for place in places]
    rays = upward_rays(
        [replace(arc, tec=arc.tec + bias) for arc, bias in zip(clean, biases, strict=True)], GRID
    )
    fit = Minimization(STATE, BackgroundErrors(PATTERNS, GRID, DAY.year), [rays])

    def error():
        content = rays.linearize(fit.state, np.zeros(rays.nuisances)).model
        return np.sqrt(np.mean((content - np.concatenate([arc.tec for arc in clean])) ** 2))

    before = error()
    for inflation in (4, 2, 1):
        fit.step(fit.problem(inflation), 15)
    # One antenna's bias is hard to tell from the content, and keeps a share of it.
    assert error() < 0.45 * before
    fitted = (rays.biases @ fit.nuisance[0])[np.unique(rays.group, return_index=True)[1]]
    assert np.corrcoef(fitted[:-1], biases[:-1])[0, 1] > 0.85
