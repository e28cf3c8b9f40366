import numpy as np
import pytest

from tomo_core.geometry.grid import GlobalGrid
from tomo_core.layer_model import Mode, harmonics
from tomo_core.layer_model.harmonics import Places, basis, fit_harmonics, ranked_terms, synthesize

COUNT = 150


def scattered(count, seed=0):
    random = np.random.default_rng(seed)
    return Places(np.arcsin(random.uniform(-1, 1, count)), *random.uniform(0, 2 * np.pi, (2, count)))


def field(places):
    """Written out by hand: a mean, P(2,0), P(1,1) turning with the Sun, and P(2,1) fixed to the Earth."""
    sin, cos = np.sin(places.latitude), np.cos(places.latitude)
    zonal = 2 * np.sqrt(5) * (3 * sin**2 - 1) / 2
    with_sun = -3 * np.sqrt(3 / 2) * cos * np.cos(places.longitude + places.time)
    fixed = -0.5 * np.sqrt(15 / 2) * sin * cos * np.sin(places.longitude)
    return (10 + zonal + with_sun + fixed)[:, None]


def error_of(coefficients, mode=Mode.LOCAL_TIME):
    elsewhere = scattered(500, seed=1)
    return np.std(basis(ranked_terms(mode)[0][:COUNT], elsewhere).T @ coefficients - field(elsewhere))


@pytest.mark.parametrize("mode", Mode)
def test_a_known_harmonic_field_is_recovered(mode):
    places = scattered(600)
    known = {(0, 0, 0, 0): 10, (2, 0, 0, 0): 2, (1, 1, 1, 0): 3, (2, 1, 0, 1): 0.5}
    expected = [known.get(tuple(term), 0) for term in ranked_terms(mode)[0][:COUNT]]
    assert fit_harmonics(places, field(places), mode, COUNT)[:, 0] == pytest.approx(expected, abs=1e-3)


def test_noise_is_averaged_down_and_outliers_are_resisted():
    places = scattered(1000)
    values = field(places) + np.random.default_rng(2).normal(0, 0.3, (1000, 1))
    assert error_of(fit_harmonics(places, values, Mode.LOCAL_TIME, COUNT)) < 0.15
    values[::30] += 30
    assert error_of(fit_harmonics(places, values, Mode.LOCAL_TIME, COUNT)) < 0.2


def test_noise_from_one_hemisphere_draws_no_pattern_on_the_other():
    places = scattered(600)
    north = places[places.latitude > 0]
    values = np.random.default_rng(3).normal(5, 1, (north.time.size, 1))
    coefficients = fit_harmonics(north, values, Mode.LOCAL_TIME, COUNT)
    assert np.abs(basis(ranked_terms(Mode.LOCAL_TIME)[0][:COUNT], places).T @ coefficients - 5).max() < 0.5


def test_blocks_do_not_change_the_fit(monkeypatch):
    places = scattered(400)
    values = field(places) + np.random.default_rng(4).normal(0, 0.3, (400, 1))
    whole = fit_harmonics(places, values, Mode.LOCAL_TIME, COUNT)
    monkeypatch.setattr(harmonics, "_BLOCK", 170)
    assert fit_harmonics(places, values, Mode.LOCAL_TIME, COUNT) == pytest.approx(whole, abs=1e-8)


def test_only_local_time_mode_favours_what_follows_the_sun():
    def rank(mode, term):
        return ranked_terms(mode)[0].tolist().index(term)

    with_sun, with_earth = [4, 3, 3, 0], [4, 3, 0, 0]
    assert rank(Mode.LOCAL_TIME, with_sun) < rank(Mode.LOCAL_TIME, with_earth)
    assert rank(Mode.UNIVERSAL_TIME, with_sun) > rank(Mode.UNIVERSAL_TIME, with_earth)


def test_the_grid_holds_the_sum_of_the_terms():
    grid, terms = GlobalGrid(30, 60, 0, 21600, 4), ranked_terms(Mode.LOCAL_TIME)[0][:COUNT]
    coefficients = np.random.default_rng(5).normal(size=(COUNT, 2))
    time, latitude, longitude = np.meshgrid(grid.time / 240, grid.latitude, grid.longitude, indexing="ij")
    nodes = Places(*(np.radians(each).ravel() for each in (latitude, longitude, time)))
    expected = basis(terms, nodes).T @ coefficients
    assert synthesize(terms, coefficients, grid).reshape(-1, 2) == pytest.approx(expected, abs=1e-4)
