"""The kernels against plain NumPy, and the Jacobians against differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from tests.synthetic import LAYERED, context, occultation_through
from tests.tip import Anomaly, night, sounding, tip_pass
from tomo_core.assimilation.analysis import Analysis
from tomo_core.plane_fit.field import DISTANCE_KM, MODES, Points, horizontal_modes, node_altitude, node_index
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.tomography import guided_fit

NODES = 40


def basis(altitude, distance):
    """(row, point, node, mode)"""
    splines = BSpline(np.arange(NODES + 3) - 1.5, np.eye(NODES), 2)(node_index(altitude))
    modes = np.stack([np.interp(distance, DISTANCE_KM, each) for each in horizontal_modes().T], -1)
    return splines[..., None] * modes[..., None, :]


@given(st.integers(0, 1000))
def test_the_field_and_its_derivatives_are_those_of_plain_numpy(seed):
    random = np.random.default_rng(seed)
    altitude, distance = node_altitude(random.uniform(0.5, 38.4, (5, 9))), random.uniform(-3500, 3500, (5, 9))
    coefficients, weights, vertical, horizontal = (
        random.normal(size=shape).astype(np.float32) for shape in ((NODES, MODES), (5, 9), (NODES, 3), MODES)
    )
    points, plain = Points.in_plane(altitude, distance), basis(altitude, distance)
    assert points.field(coefficients) == pytest.approx(
        np.einsum("rpnm,nm->rp", plain, coefficients), abs=1e-4
    )
    by_coefficients, found = (
        np.einsum("rp,rpnm->rnm", weights, plain),
        points.project(weights, vertical, horizontal),
    )
    assert found.uniform == pytest.approx(by_coefficients[..., 0], abs=1e-4)
    assert found.gradients == pytest.approx(vertical.T @ by_coefficients * horizontal, abs=1e-3)


def test_a_column_in_the_plane_sees_the_whole_field_and_one_far_beside_it_only_the_uniform_part():
    coefficients = np.random.default_rng(0).normal(size=(NODES, MODES)).astype(np.float32)
    altitude, distance = np.linspace(100, 500, 7), np.array([400.0, 400.0])
    near, far = Points.in_columns(altitude, distance, np.array([0.0, 9000.0])).field(coefficients)
    plain = basis(altitude, np.full(7, 400.0))
    assert near == pytest.approx(np.einsum("pnm,nm->p", plain, coefficients), abs=1e-4)
    assert far == pytest.approx(plain[..., 0] @ coefficients[:, 0], abs=1e-4)


def rays():
    fit = Case(occultation_through(), context(analysis=Analysis(LAYERED))).plane_fit
    return fit.rays, fit.solution.prior


def glow():
    occultation = sounding(Anomaly(), azimuth=20)
    result = guided_fit(Case(occultation, night(tip_pass(Anomaly(), occultation), Anomaly())))
    return result.glow, result.fit.solution.prior


@pytest.mark.parametrize("instrument", [rays, glow])
def test_the_jacobian_matches_central_differences(instrument):
    (measurements, prior), random = instrument(), np.random.default_rng(1)

    def field(gradients, uniform):
        coefficients = prior.vertical @ gradients * prior.horizontal
        coefficients[:, 0] = uniform
        return coefficients.astype(np.float32)

    shapes = (prior.vertical.shape[1], MODES), prior.nodes, measurements.nuisances
    start, step = ([size * random.normal(size=shape) for shape in shapes] for size in (0.1, 0.002))
    linear = measurements.linearize(prior, field(*start[:2]), start[2])
    jacobians = (
        linear.by_field.gradients.reshape(linear.predicted.size, -1),
        linear.by_field.uniform,
        linear.by_nuisances,
    )
    for part, jacobian in enumerate(jacobians):
        ends = ([each + sign * step[k] * (k == part) for k, each in enumerate(start)] for sign in (1, -1))
        ahead, behind = (measurements.linearize(prior, field(*each[:2]), each[2]).predicted for each in ends)
        expected = jacobian @ step[part].ravel()
        assert (ahead - behind) / 2 == pytest.approx(expected, abs=0.02 * np.abs(expected).max())
    product = jacobians[0] @ start[0].ravel() + jacobians[1] @ start[1]
    assert linear.of_field == pytest.approx(product, abs=1e-3 * np.abs(product).max())
