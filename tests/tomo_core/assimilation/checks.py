"""What every kind of observation must pass, on a coarse grid."""

import numpy as np
import pytest

from tests.synthetic import DAY
from tomo_core.models.climatology import day_grid
from tomo_core.models.parametric import Parameter

GRID = day_grid(DAY, 5.0, 15.0)
USUAL = np.log([1e12, 180, 35, 45, 0.125, 1e11, 1e11, 3, 1.2, 0.9, 1.1, 0.8]).astype(np.float32)
STATE = np.tile(USUAL, (*GRID.shape[1:], GRID.times, 1))


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def check_adjoint(observations):
    own = noise(observations.nuisances, 2)
    linear = observations.linearize(STATE, own)
    change, values, back = noise(STATE.shape), noise(linear.misfit.size, 1), np.zeros_like(STATE)
    own_back = linear.add_adjoint(values, back)
    assert back.any()
    assert linear.forward(change, own) @ values == pytest.approx(
        np.vdot(change, back) + own @ own_back, rel=1e-3
    )


def check_derivatives(observations):
    """Against central differences, for each parameter and for the kind's own unknowns."""
    own = np.zeros(observations.nuisances)
    linear = observations.linearize(STATE, own)
    uneven = 0.01 * (1 + 0.5 * np.tanh(noise((*STATE.shape[:3], 1))))
    changes = [(uneven * (np.arange(len(Parameter)) == each), own) for each in Parameter]
    for change, own_change in [*changes, (0 * STATE, 0.02 * noise(own.size))]:
        lower, upper = (
            observations.linearize(STATE + sign * change, sign * own_change).misfit for sign in (-1, 1)
        )
        expected = (lower - upper) / 2
        # A ray's derivatives are rounded to 0.4%, and its neighbour's partly cancel them.
        rounding = max(5e-4, 0.004 * np.abs(expected).max())
        assert linear.forward(change, own_change) == pytest.approx(expected, rel=0.02, abs=rounding)
