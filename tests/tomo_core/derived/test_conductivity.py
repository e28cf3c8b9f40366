import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import atomic_mass, electron_mass, elementary_charge

from tests.products import BARE, FULL, day_datasets
from tests.synthetic import context
from tomo_core import InputError
from tomo_core.derived.conductivity import (
    Air,
    Carrier,
    carriers,
    conductivities,
    conductivity_per_electron,
    moen_brekke,
)
from tomo_core.models.main_field import field_strength

FIELD, ION = 5e-5, 30 * atomic_mass
GYROFREQUENCY = elementary_charge * FIELD / ION


@pytest.fixture(scope="module")
def profiles():
    indices = context().indices
    return day_datasets()["profiles"].assign(f107=indices.f107, f107_mean=indices.f107_mean, ap=indices.ap)


def test_a_uniform_plasma_in_an_exponential_atmosphere_has_the_textbook_conductance():
    """Both conductivities are N e / 2B where ions collide once a radian, and Pedersen's integral is
    N e / B times pi H / 2."""
    scale, height = 8e3, np.linspace(-1.2e5, 1.2e5, 2401)
    ions = Carrier(np.ones(height.size), ION, GYROFREQUENCY * np.exp(-height / scale))
    electrons = Carrier(-1.0, electron_mass, np.full(height.size, 1e-6))
    pedersen, hall = conductivity_per_electron([ions, electrons], FIELD) * FIELD / elementary_charge
    assert (pedersen[1200], hall[1200], hall[0], hall[-1]) == pytest.approx((0.5, 0.5, 1, 0), abs=1e-6)
    assert np.trapezoid(pedersen, height) == pytest.approx(np.pi * scale / 2, rel=1e-5)


@given(st.floats(-1, 5), st.floats(2, 8))
def test_the_current_is_that_of_the_momentum_equation(log_ion, log_electron):
    species = [Carrier(1.0, ION, 10**log_ion), Carrier(-1.0, electron_mass, 10**log_electron)]
    current = np.zeros(2)
    for sign, mass, collisions in species:
        charge = sign * elementary_charge
        drag_and_turn = [[mass * collisions, -charge * FIELD], [charge * FIELD, mass * collisions]]
        current += charge * np.linalg.solve(drag_and_turn, [charge, 0])
    np.testing.assert_allclose(conductivity_per_electron(species, FIELD), current, rtol=1e-6)


def test_collision_frequencies_have_their_known_size_at_120_km():
    electrons, *ions = carriers(Air(*np.array([3e17, 4e16, 8e16, 360])), 120.0)
    assert electrons.collisions == pytest.approx(2.8e3, rel=0.05)
    assert sum(ion.share * ion.collisions for ion in ions) == pytest.approx(162, rel=0.05)
    assert sum(ion.share for ion in ions) == pytest.approx(1)


def test_the_field_is_weak_over_the_south_atlantic_and_strong_over_siberia():
    weak, strong = 1e6 * field_strength([-26, 61], [-54, 105], 60, 2015)
    assert (weak, strong) == pytest.approx((22, 59.5), abs=0.7)


def test_hall_currents_flow_below_pedersen_currents_and_conductances_are_their_integrals(profiles):
    found = conductivities(profiles).sel(occultation=FULL, retrieval="abel")
    assert 104 < found.hall_conductivity.idxmax() < 116 < found.pedersen_conductivity.idxmax() < 145
    for kind, formula in zip(("pedersen", "hall"), moen_brekke(30, 80), strict=True):
        profile = found[f"{kind}_conductivity"].sel(altitude=slice(90, None)).dropna("altitude")
        assert found[f"{kind}_conductance"] == pytest.approx(
            1e3 * profile.integrate("altitude").item(), rel=1e-4
        )
        assert 0.5 < found[f"{kind}_conductance"] / formula < 3


def test_errors_add_with_their_correlation_in_height(profiles):
    aided = profiles.sel(occultation=FULL, retrieval="aided")
    found = conductivities(aided.assign(electron_density=0 * aided.electron_density))
    parts = 2e3 * found.hall_conductivity_uncertainty.sel(altitude=slice(90, None)).dropna("altitude")
    parts[0] /= 2
    correlation = np.exp(-np.abs(np.subtract.outer(parts.altitude.values, parts.altitude.values)) / 60)
    expected = np.sqrt(parts.values @ correlation @ parts.values)
    assert found.hall_conductance_uncertainty == pytest.approx(expected, rel=1e-4)
    exact = conductivities(aided.assign(electron_density_uncertainty=0 * aided.electron_density))
    assert 0.02 < exact.hall_conductance_uncertainty / exact.hall_conductance < 0.25


def test_a_partial_profile_has_conductivities_but_no_conductance(profiles):
    whole = conductivities(profiles)
    e_region = whole.sel(occultation=FULL, retrieval="e_region")
    assert e_region.hall_conductivity.sel(altitude=110) > 0 and e_region.hall_conductance.isnull()
    assert whole.pedersen_conductance.sel(occultation=BARE, retrieval="aided").isnull()
    assert conductivities(profiles.sel(altitude=slice(100, None))).hall_conductance.isnull().all()


def test_a_selection_gives_the_numbers_of_the_whole(profiles):
    one = {"occultation": FULL, "retrieval": "aided"}
    alone, among = conductivities(profiles.sel(one)), conductivities(profiles).sel(one)
    xr.testing.assert_equal(alone.reset_coords(drop=True), among.reset_coords(drop=True))


def test_profiles_without_indices_are_refused_unless_these_are_given(profiles):
    old = profiles.assign(f107=np.nan)
    with pytest.raises(InputError, match="f107 is missing"):
        conductivities(old)
    given = conductivities(old, f107=80, ap=4)
    xr.testing.assert_equal(given.hall_conductance, conductivities(profiles).hall_conductance)
    with pytest.raises(InputError, match="lacks electron_density"):
        conductivities(profiles.drop_vars("electron_density"))
