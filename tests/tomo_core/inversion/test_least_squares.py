import numpy as np
import pytest

from tomo_core.inversion.least_squares import minimize

TIME = np.linspace(0, 2, 20)


def decay(factor, noise):
    data = 3 * np.exp(-TIME) + noise * np.random.default_rng(0).normal(size=TIME.size)

    def linearize(parameters):
        shape = np.exp(-parameters[1] * TIME)
        return parameters[0] * shape - data, factor * np.column_stack([shape, -parameters[0] * TIME * shape])

    return minimize(linearize, np.array([1.0, 2.0]))


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_a_true_jacobian_converges_to_the_minimum(noise):
    minimum = decay(1.0, noise)
    assert minimum.converged and minimum.parameters == pytest.approx([3, 1], rel=0.02)


@pytest.mark.parametrize("factor", [-1.0, 1e6, np.nan])
def test_a_wrong_jacobian_is_not_convergence(factor):
    assert not decay(factor, 0.02).converged
