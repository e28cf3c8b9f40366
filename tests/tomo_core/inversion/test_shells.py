import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from tomo_core.inversion.shells import Shells, ShellWeights, path_matrix

ORBIT = 7171.0
RADIUS = np.append(np.arange(6431.0, 7170.5, 2.0), ORBIT)
HALF_CHORD = np.sqrt(ORBIT**2 - RADIUS[:-1] ** 2)
BELOW = ORBIT**2 - RADIUS**2
SPAN = BELOW[0]

# Each density in units of 1e12 m^-3, and its integral along the chord in km.
PAIRS = {
    "uniform": (np.ones(RADIUS.size), 2 * HALF_CHORD),
    "parabolic": (BELOW / SPAN, 4 / 3 * HALF_CHORD**3 / SPAN),
    "gaussian": (
        np.exp(-(SPAN - BELOW) / 1000**2),
        np.sqrt(np.pi) * 1000 * np.exp(-(SPAN - BELOW[:-1]) / 1000**2) * erf(HALF_CHORD / 1000),
    ),
}


def shells(radius=RADIUS):
    return Shells(radius, radius - 6371, np.zeros(radius.size - 1))


def projected(radius, density, weights=None):
    """The rays' TEC, by a plain product of matrices."""
    paths = path_matrix(radius)
    if weights:
        excess = np.triu(weights.values - 1, 1)
        hats = np.array([np.interp(radius, weights.radius, hat) for hat in np.eye(weights.radius.size)])
        paths *= 1 + hats.T @ (excess - excess.T) @ hats
    return (paths @ density)[:-1] * 1e-13


@pytest.mark.parametrize("name", PAIRS)
def test_closed_form_abel_pairs(name):
    density, content = PAIRS[name]
    assert projected(RADIUS, 1e12 * density) == pytest.approx(0.1 * content, rel=1e-4)
    assert shells().peel(0.1 * content)[:-10] == pytest.approx(1e12 * density[:-10], abs=1e8)


@given(st.integers(0, 2**32), st.integers(10, 300), st.booleans())
def test_peeling_undoes_projecting(seed, levels, weighted):
    random = np.random.default_rng(seed)
    radius = 6431 + np.cumsum(random.uniform(0.6, 6, levels))
    density = random.normal(0, 1e12, levels)
    density[radius > radius[-2] - 12] = 1e11
    nodes = np.linspace(radius[0], radius[-1], 6)
    table = random.uniform(0.5, 2, (6, 6))
    table[-3:] = 1
    weights = ShellWeights(nodes, table) if weighted and levels > 20 else None
    tec = projected(radius, density, weights)
    assert shells(radius).peel(tec, weights) == pytest.approx(density, abs=1e4)
