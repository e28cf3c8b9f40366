"""The fit's machinery, on a map of columns whose errors are known. This proves the code, not the accuracy."""

from dataclasses import replace

import numpy as np
import pytest

from tests.synthetic import NOON, occultation_through
from tests.tomo_core.assimilation.checks import GRID, STATE, noise
from tomo_core.assimilation.correlations import Pattern
from tomo_core.assimilation.covariance import BackgroundErrors
from tomo_core.assimilation.map_errors import map_errors
from tomo_core.assimilation.occulted_rays import occulted_rays
from tomo_core.assimilation.patterns import PATTERNS, SyntheticFit, adapt_sizes
from tomo_core.assimilation.variational import Minimization
from tomo_core.assimilation.vertical_columns import map_columns
from tomo_core.assimilation.window import window_of
from tomo_core.models.vtec import VtecMap

ASSUMED = Pattern(3, 10, 30, False, (0.1, *[0] * 11))
MORNING = VtecMap(
    NOON + 7200 * np.arange(-6.0, 0), np.array([-90.0, 90]), np.array([-180.0, 0, 180]), np.ones((6, 2, 3))
)


def fitted(true_deviation):
    errors = BackgroundErrors([ASSUMED], GRID, 2006)
    truth = STATE + errors.field(noise(errors.size, 5)) * true_deviation / 0.1
    columns = map_columns(MORNING, GRID)
    exact = columns.linearize(truth, np.zeros(2)).model
    columns = replace(columns, values=(exact + 10) * np.exp(columns.error * noise(exact.size, 6)) - 10)
    fit = Minimization(STATE, errors, [columns])
    synthetic = SyntheticFit(fit.problem())
    for _ in range(4):
        problem = fit.problem()
        synthetic.step(problem, 8, 1.0)
        fit.step(problem, 8)
        adapt_sizes(errors, fit.control, synthetic)
    return fit, synthetic, truth


@pytest.mark.parametrize("true_deviation", [0.05, 0.3])
def test_the_deviation_and_the_remaining_error_are_found(true_deviation, monkeypatch):
    for bias in ("_BIAS_TECU", "_BIAS_SHARE"):  # Columns alone cannot tell these from the ionosphere.
        monkeypatch.setattr(f"tomo_core.assimilation.vertical_columns.{bias}", 0.0)
    fit, synthetic, truth = fitted(true_deviation)
    # The robust weights damp the real noise and not the twin's, so with noise this large it comes out low.
    assert 0.5 < np.linalg.norm(fit.errors.mixing[0][:, 0]) / true_deviation < 1.1
    synthetic.step(fit.problem(), 8, 1.0)
    sigma, _, _, reduction = map_errors(fit.state, synthetic, fit.problem(), GRID, 2006)
    assert reduction[:, :, 18:].mean() < 0.1 < 0.2 < reduction[:, :, 2:8].mean()
    assert sigma[:, :, 2:8].mean() < 0.9 * sigma[:, :, 18:].mean()
    assert 0.5 < np.mean((np.abs(fit.state - truth)[..., 0] < sigma)[:, :, :11]) < 0.85


def test_far_from_the_background_the_fit_still_converges():
    thin = STATE.copy()
    thin[..., :2] -= [2.5, 0.5]
    rays = occulted_rays([occultation_through()], GRID)
    fit = Minimization(thin, BackgroundErrors(PATTERNS, GRID, 2006), [rays])
    for inflation in (4, 2, 1, 1, 1):
        fit.step(fit.problem(inflation), 12)
    assert fit.linear[0].model == pytest.approx(rays.values, rel=0.1, abs=7)


def test_the_window_reaches_as_far_as_the_neighbours_do():
    def at(hours):
        one = occultation_through(bottom=700)
        return replace(one, track=replace(one.track, time=one.track.time + 3600 * (hours - 12)))

    assert window_of(GRID, [at(-30), at(49)]) == (GRID, [])
    grid, used = window_of(GRID, [at(27), at(-30), at(-0.5)])
    assert list((grid.time[[0, -1]] - GRID.start) / 3600) == [-2, 28]
    assert [round((each.time - GRID.start) / 3600) for each in used] == [0, 27]
    grid, _ = window_of(GRID, [at(-9)])
    assert list((grid.time[:8] - GRID.start) / 3600) == [-10, -8, -6, -4, -3, -2, -1, 0]
    assert grid.locate(GRID.start + 3600 * np.array([-9, -3.5, 24]), 0, 0)[:, 0] == pytest.approx(
        [0.5, 3.5, 31]
    )


def test_a_step_that_lowers_nothing_ends_the_fit_and_is_told():
    class WrongSign:
        tails = 2

        def __init__(self, kind):
            self.values, self.group, self.nuisances, self._kind = kind.values, kind.group, 0, kind

        def linearize(self, state, nuisance):
            linear = self._kind.linearize(state, nuisance)
            return replace(linear, terms=[(-matrix, jacobian) for matrix, jacobian in linear.terms])

    rays = WrongSign(occulted_rays([occultation_through()], GRID))
    fit = Minimization(STATE, BackgroundErrors(PATTERNS, GRID, 2006), [rays])
    outcome = fit.converge(lambda one, other: abs(one - other).max(), 0.005, 5, 10)
    assert (outcome.steps, outcome.converged, outcome.stalled) == (1, False, True)
    assert (fit.state == STATE).all()
