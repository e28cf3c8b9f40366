import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.synthetic import NOON, Formula, chapman_layer
from tomo_core import InputError
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.models.parameter_fit import fit_parameters
from tomo_core.models.parametric import Parameter, ParametricIonosphere

GRID = GlobalGrid(90, 180, NOON, 3600, 2)
USUAL = np.zeros(len(Parameter), np.float32)
USUAL[:8] = np.log([5e11, 180, 30, 40, 0.125, 5e10, 1e11, 3])


def uniform(parameters=USUAL):
    return ParametricIonosphere(GRID, np.tile(parameters, (*GRID.shape, 1)))


@given(st.lists(st.floats(-0.5, 0.5), min_size=8, max_size=8))
def test_a_profile_of_its_own_family_is_recovered(changes):
    truth = uniform(USUAL + np.pad(changes, (0, len(Parameter) - 8)))
    fitted, misfit = fit_parameters(truth, uniform(), GRID)
    altitude = np.geomspace(200, 10_000, 30)
    assert fitted.density(NOON, 0, 0, altitude) == pytest.approx(
        truth.density(NOON, 0, 0, altitude), rel=0.05
    )
    assert misfit.f_region < 0.01


def test_a_chapman_layer_keeps_its_peak_and_continues_above_the_models_top():
    layer = Formula(lambda lat, lon, h: chapman_layer(h, 1e12, 340 + lat / 3, 60) * (h < 700))
    fitted, misfit = fit_parameters(layer, uniform(), GlobalGrid(30, 180, NOON, 3600, 2))
    nmf2, hmf2 = fitted.f2_layer(NOON, np.array([-60, 45]), 10)
    assert nmf2 == pytest.approx(1e12, rel=0.015) and hmf2 == pytest.approx([320, 355], abs=5)
    assert fitted.density(NOON, 0, 0, 750) == pytest.approx(chapman_layer(750, 1e12, 340, 60), rel=0.3)
    assert misfit.f_region < 0.02 and np.isnan(misfit.above) and "above" not in str(misfit)


@pytest.mark.parametrize(
    "function",
    [
        lambda lat, lon, h: chapman_layer(h, 1e12, 250, 15) + chapman_layer(h, 1e12, 550, 15),
        lambda lat, lon, h: chapman_layer(h) * (1 + 0.5 * np.sin(np.radians(20 * lon))),
    ],
    ids=["two layers", "finer than the grid"],
)
def test_what_it_cannot_hold_shows_in_the_misfit(function):
    assert fit_parameters(Formula(function), uniform(), GRID)[1].f_region > 0.25


def test_a_regional_model_is_refused():
    with pytest.raises(InputError, match="no density from 200 to 800 km at latitude -90"):
        fit_parameters(Formula(lambda lat, lon, h: chapman_layer(h) * (lat > -60)), uniform(), GRID)
