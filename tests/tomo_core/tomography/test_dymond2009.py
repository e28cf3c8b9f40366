from dataclasses import replace

import numpy as np
import pytest

from tests.tip import BACKGROUND, SENSITIVITY, SHAPE, Anomaly, night, sounding, tip_pass
from tomo_core.inversion import least_squares
from tomo_core.records.quality import Quality
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.tomography import paper_measurements as measure
from tomo_core.tomography.dymond2009 import fit
from tomo_core.tomography.layer import SHAPE_SIZES

TRUTH = Anomaly()


@pytest.fixture(scope="module")
def occultation():
    return sounding(TRUTH)


@pytest.fixture(scope="module")
def noisy(occultation):
    return tip_pass(TRUTH, occultation, seed=1)


@pytest.mark.parametrize("physics", [{}, {"neutralization": True, "scattering": True}])
def test_the_jacobian_matches_finite_differences(occultation, noisy, physics):
    measured = measure(Case(occultation, night(noisy[::4], **physics)))
    point = np.append(measured.layer.start, [np.log(500), 20, 0.3])
    sizes = np.append(SHAPE_SIZES, np.ones(point.size - 4))
    point += 0.03 * sizes * np.random.default_rng(0).normal(size=point.size)
    predicted, jacobian = measured.linearize(point)
    steps = np.diag(1e-5 * sizes)
    central = np.transpose([measured.predict(point + h) - measured.predict(point - h) for h in steps]) / 2
    np.testing.assert_allclose(predicted, measured.predict(point))
    np.testing.assert_allclose(jacobian @ steps, central, rtol=1e-4, atol=1e-8)


def test_data_from_the_model_itself_are_recovered_exactly(occultation, noisy):
    measured = measure(Case(occultation, night(noisy)))
    nodes = TRUTH.nmf2(measured.layer.node_latitude) / measured.layer.nmf2
    truth = np.concatenate([SHAPE, nodes, [np.log(SENSITIVITY), BACKGROUND, 1.5]])
    tec, rate = np.split(measured.predict(truth), [measured.tec.size])
    samples = replace(measured.tip.samples, counts=rate * measured.tip.samples.exposure)
    result = fit(replace(measured, tec=tec, tip=replace(measured.tip, samples=samples)))
    assert result.quality == 0
    np.testing.assert_allclose(result.parameters, truth, rtol=1e-6)


def test_an_ionosphere_of_the_models_form_is_recovered_from_finer_integrals(occultation):
    biased = replace(occultation, tec=occultation.tec + 2)
    result = fit(measure(Case(biased, night(tip_pass(TRUTH, occultation)))))
    model, (log_sensitivity, background, bias) = result.measured.layer, result.parameters[-3:]
    np.testing.assert_allclose(
        model.nmf2 * result.parameters[model.nodes], TRUTH.nmf2(model.node_latitude), rtol=3e-3
    )
    np.testing.assert_allclose(result.parameters[:4], SHAPE, rtol=0.02)
    assert np.exp(log_sensitivity) == pytest.approx(SENSITIVITY, rel=3e-3)
    assert (background, bias) == (pytest.approx(BACKGROUND, abs=1), pytest.approx(2, abs=0.05))


def test_the_papers_forward_differences_reach_the_same_fit(occultation, noisy):
    measured = measure(Case(occultation, night(noisy[::4])))
    slow, fast = fit(measured, analytic=False), fit(measured)
    sigma = np.sqrt(fast.covariance.diagonal())
    assert np.abs((slow.parameters - fast.parameters) / sigma).max() < 0.01


def test_the_covariance_describes_the_scatter_that_noise_causes(occultation):
    measured, random = (
        measure(Case(occultation, night(tip_pass(TRUTH, occultation)))),
        np.random.default_rng(2),
    )
    exact, samples, errors = fit(measured).parameters, measured.tip.samples, []
    for _ in range(12):
        tip = replace(measured.tip, samples=replace(samples, counts=random.poisson(samples.counts) * 1.0))
        result = fit(replace(measured, tip=tip, tec=random.normal(measured.tec, 0.5)))
        errors.append((result.parameters - exact) / np.sqrt(result.covariance.diagonal()))
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("background", "held_share"), [(-300, 0), (300, 0.3)])
def test_a_background_out_of_bounds_is_held_and_flagged(occultation, background, held_share):
    measured = measure(Case(occultation, night(tip_pass(TRUTH, occultation)[::4])))
    samples = measured.tip.samples
    samples = replace(samples, counts=samples.counts / 2 + background * samples.exposure)
    result = fit(replace(measured, tip=replace(measured.tip, samples=samples, darkest=40.0)))
    assert result.parameters[-2] == 40 * held_share
    assert result.covariance[-2, -2] ** 0.5 > 1
    assert Quality.WEAK_GLOW in result.quality


def test_tikhonov_smoothing_makes_the_nodes_smoother(occultation):
    flat = Anomaly(0)
    measured = measure(Case(sounding(flat), night(tip_pass(flat, occultation, seed=3))))
    free, smooth = (np.diff(fit(measured, weight).parameters[4:-3], 2).std() for weight in (0, 1e6))
    assert smooth < free / 10


def test_a_fit_that_runs_out_of_steps_is_flagged(occultation, noisy, monkeypatch):
    measured = measure(Case(occultation, night(noisy)))
    monkeypatch.setattr(least_squares, "MAX_STEPS", 1)
    assert Quality.NOT_CONVERGED in fit(measured).quality
