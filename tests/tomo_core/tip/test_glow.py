import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import exp1

from tests.synthetic import DAY, NOON, Formula, chapman_layer
from tomo_core.models.indices import SolarIndices
from tomo_core.models.thermosphere import thermosphere
from tomo_core.options import TomographyOptions
from tomo_core.tip.columns import nadir_radiance, night_air
from tomo_core.tip.glow import DESIGN_135_NM, Photometer, emission, emission_91_nm
from tomo_core.tip.scattering import DOUBLET, holstein_h, holstein_t, layer_edges, nadir_yield

EDGES = layer_edges(800)
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2


def test_the_instrument_equation_gives_the_papers_sensitivities():
    assert DESIGN_135_NM.sensitivity == pytest.approx(700, rel=0.01)
    at_91_nm = Photometer(quantum_efficiency=0.10, transmittance=0.03, reflectance=0.35)
    assert at_91_nm.sensitivity == pytest.approx(23, rel=0.01)


def test_a_chapman_layer_glows_as_its_closed_form_says():
    density = chapman_layer(np.arange(0.0, 2000), nm=1e12, scale=50)
    squared_column = np.e * (1e6) ** 2 * 50e5  # cm^-5
    assert emission(density)[0].sum() == pytest.approx(7.5e-13 * squared_column / 1e6)
    assert emission_91_nm(density).sum() == pytest.approx(3.5e-13 * squared_column / 1e6)


@given(st.floats(8, 13), st.floats(10, 18))
def test_neutralization_follows_equation_2(log_density, log_oxygen):
    n, o = 10**log_density / 1e6, 10**log_oxygen / 1e6
    photons = 0.54 * 1.3e-15 * 1e-7 * n * o * n / (1e-7 * n + 1.4e-10 * o) + 7.5e-13 * n * n
    (below, value, above), slope = emission(1e6 * n * np.array([0.999, 1, 1.001]), 1e6 * o)
    assert value == pytest.approx(photons * 1e5 / 1e6)
    assert slope[1] == pytest.approx((above - below) / (2e3 * n), rel=1e-5, abs=0)


def test_the_holstein_functions_match_their_integrals():
    def over_line(integrand):
        return quad(lambda x: integrand(np.exp(-x * x)), -6, 6)[0] / np.sqrt(np.pi)

    transmission = over_line(lambda p: p * np.exp(-1.2 * p - 0.3))
    assert holstein_t(np.array(1.2), np.array(0.3)) == pytest.approx(transmission, rel=2e-3)
    thin_layers = holstein_h(np.full(101, 0.005), np.full(101, 0.001))
    assert thin_layers[100, 0] / 0.005 == pytest.approx(
        over_line(lambda p: p * p * exp1(0.5 * p + 0.1)) / 2, rel=2e-3
    )


def test_an_empty_atmosphere_changes_nothing_and_o2_only_absorbs():
    nothing = np.zeros(CENTRES.size)
    np.testing.assert_allclose(nadir_yield(EDGES, nothing, nothing), 1)
    depth = 0.1 * 1e15 * (800 - CENTRES)
    expected = 0.791 * np.exp(-7.6e-18 * depth) + 0.209 * np.exp(-8e-18 * depth)
    np.testing.assert_allclose(nadir_yield(EDGES, nothing, nothing + 1e15), expected)


def column(f107, hmf2):
    """O, O2 and the emission of each layer, at the equator at midnight."""
    air = thermosphere(DAY, SolarIndices(f107, f107, 4, "a test"))
    o, o2 = (gas.density(NOON, 0, 180, CENTRES) for gas in (air.o, air.o2))
    return o, o2, emission(chapman_layer(CENTRES, hm=hmf2), o)[0] * np.diff(EDGES)


def depths(line, o, o2):
    return 0.1 * np.diff(EDGES) * line.scattering * o, 0.1 * np.diff(EDGES) * line.absorption * o2


@pytest.mark.parametrize(("f107", "hmf2"), [(70, 280), (180, 380)])
def test_the_size_of_the_scattering_effect_beside_the_papers(f107, hmf2):
    """The paper gives at most 5%. That holds for the emission at the F2 peak; the nadir radiance gains
    more, from light that the oxygen below the layer throws back."""
    o, o2, glow = column(f107, hmf2)
    scattered = sum(
        line.share * np.linalg.solve(np.eye(glow.size) - holstein_h(*depths(line, o, o2)), glow)
        for line in DOUBLET
    )
    assert 0 < np.interp(hmf2, CENTRES, scattered) / np.interp(hmf2, CENTRES, glow) - 1 < 0.05
    assert 0.15 < glow @ nadir_yield(EDGES, o, o2) / glow.sum() - 1 < 0.30


@pytest.mark.parametrize(("f107", "hmf2", "top"), [(70, 280, 500.0), (200, 380, 800.0)])
def test_the_days_table_gives_each_columns_own_radiative_transfer(f107, hmf2, top):
    indices, random = SolarIndices(f107, f107, 4, "a test"), np.random.default_rng(0)
    hours, latitude = random.uniform(-12, 12, 30), random.uniform(-60, 60, 30)
    place = NOON + 3600 * hours, latitude, random.uniform(120, 240, 30) - 15 * hours
    layer = Formula(lambda lat, lon, h: chapman_layer(h, hm=hmf2))
    air, edges = thermosphere(DAY, indices), layer_edges(top)
    centres, exact = (edges[1:] + edges[:-1]) / 2, []
    for point in zip(*place, strict=True):
        o, o2 = (gas.density(*point, centres) for gas in (air.o, air.o2))
        glow = emission(layer.density(*point, centres), o)[0] * np.diff(edges)
        exact.append(glow @ nadir_yield(edges, o, o2))
    tabulated = nadir_radiance(layer, *place, np.full(30, top), night_air(DAY, indices), TomographyOptions())
    np.testing.assert_allclose(tabulated, exact, rtol=0.015)


def test_the_nadir_radiance_agrees_with_a_random_walk_of_photons():
    o, o2, glow = column(70, 280)
    random, heights, seen = np.random.default_rng(0), np.linspace(EDGES[0], EDGES[-1], 7000), 0.0
    for line in DOUBLET:
        tau, t = (np.interp(heights, EDGES, np.append(0, each.cumsum())) for each in depths(line, o, o2))
        level = np.searchsorted(heights, random.choice(CENTRES, 20_000, p=glow / glow.sum()))
        while level.size:
            seen += line.share * holstein_t(tau[-1] - tau[level], t[-1] - t[level]).sum() / 20_000
            profile = np.exp(-(random.normal(0, 0.5**0.5, level.size) ** 2))
            cosine = random.uniform(-1, 1, level.size)
            goal = tau[level] + cosine * random.exponential(1 / profile)
            reached = np.minimum(np.searchsorted(tau, goal), tau.size - 1)
            survives = np.abs((t[reached] - t[level]) / cosine) < random.exponential(size=level.size)
            level = reached[(goal > 0) & (goal < tau[-1]) & survives]
    assert glow @ nadir_yield(EDGES, o, o2) / glow.sum() == pytest.approx(seen, abs=0.015)
