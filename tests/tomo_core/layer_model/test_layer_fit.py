import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.inversion.peaks import f2_peak
from tomo_core.layer_model.chapman_sum import F1, F1_5, F2, LAYERS, TOP_SCALE, USUAL, D, E, layer_density
from tomo_core.layer_model.profile_samples import fit_layers
from tomo_core.records.profile import ALTITUDE

LOWER = {F1_5: (2e11, 235, 18), F1: (1.5e11, 170, 15), E: (1e11, 110, 8), D: (3e10, 80, 4)}


def layers(*present, f2=(5e11, 350, 40), top=65):
    values = USUAL.copy()
    values[:3], values[TOP_SCALE] = f2, top
    for layer in present:
        values[layer : layer + 3] = LOWER[layer]
    return values


def fit(density):
    return fit_layers(density, f2_peak(density))


def found(fitted):
    return [name for name, density in zip(LAYERS, fitted[:TOP_SCALE:3], strict=True) if density > 0]


@given(st.floats(5e10, 3e12), st.floats(240, 450), st.floats(25, 60), st.floats(35, 110))
def test_a_lone_f2_layer_is_recovered_and_gains_no_other(density, height, bottom, top):
    fitted = fit(layer_density(layers(f2=(density, height, bottom), top=top), ALTITUDE))
    assert found(fitted) == ["f2"]
    assert fitted[[0, 1, 2, TOP_SCALE]] == pytest.approx([density, height, bottom, top], rel=0.02)


@pytest.mark.parametrize("present", [(E,), (F1,), (F1, E), (F1_5, F1, E), (F1_5, F1, E, D)])
def test_just_the_layers_that_are_there_are_recovered(present):
    truth = layers(*present)
    fitted = fit(layer_density(truth, ALTITUDE))
    assert found(fitted) == found(truth)
    for layer in (F2, *present):
        assert fitted[layer] == pytest.approx(truth[layer], rel=0.1)
        assert fitted[layer + 1] == pytest.approx(truth[layer + 1], abs=3)


@pytest.mark.parametrize("false_density", [-8e10, 8e10])
def test_false_density_under_the_peak_neither_makes_nor_hides_a_layer(false_density):
    error = false_density * np.clip((330 - ALTITUDE) / 180, 0, 1)
    assert found(fit(layer_density(layers(), ALTITUDE) + error)) == ["f2"]
    assert fit(layer_density(layers(E), ALTITUDE) + error)[E] == pytest.approx(1e11, rel=0.15)


def test_noise_makes_no_layer():
    noise = np.random.default_rng(0).normal(0, 1.5e10, (20, ALTITUDE.size))
    assert all(found(fit(layer_density(layers(), ALTITUDE) + each)) == ["f2"] for each in noise)


def test_an_absent_layer_is_zero_and_an_unobserved_one_unknown():
    fitted = fit(np.where(ALTITUDE >= 130, layer_density(layers(), ALTITUDE), np.nan))
    assert fitted[F1] == 0
    assert np.isnan(fitted[[F1 + 1, F1 + 2, E, D]]).all()


def test_a_profile_without_a_bottomside_gives_nothing():
    assert np.isnan(fit(np.where(ALTITUDE >= 324, layer_density(layers(), ALTITUDE), np.nan))).all()
