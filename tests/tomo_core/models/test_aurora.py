import numpy as np
import pytest

from tests.synthetic import DAY
from tests.tomo_core.assimilation.checks import GRID, STATE
from tomo_core.assimilation.background import with_aurora
from tomo_core.geometry.timescales import day_start
from tomo_core.models.aurora import auroral_nme, hemispheric_power
from tomo_core.models.indices import SolarIndices
from tomo_core.models.parametric import Parameter

LATITUDE = np.arange(0, 90.1, 0.25)


def test_the_oval_moves_equatorward_and_brightens_with_kp():
    by_kp = auroral_nme(np.array([[0.0], [2], [5], [9]]), LATITUDE, 0.0)
    centres = LATITUDE[by_kp.argmax(axis=1)]
    assert (np.diff(centres) < 0).all() and 64 < centres[1] < 70 and centres[-1] > 55
    assert (np.diff(by_kp.max(axis=1)) > 0).all()
    assert by_kp[:, LATITUDE < 25].max() < 2e9


def test_at_noon_it_is_fainter_and_nearer_the_pole_and_the_south_is_alike():
    midnight, noon = auroral_nme(3.0, LATITUDE, [[0.0], [12]])
    assert noon.max() < midnight.max() and noon.argmax() > midnight.argmax()
    assert auroral_nme(3.0, -LATITUDE, 0.0) == pytest.approx(midnight)


def test_every_kp_and_hour_gives_a_density():
    density = auroral_nme(np.arange(28)[:, None, None] / 3, LATITUDE[:, None], np.arange(0, 24, 0.5))
    assert (density >= 0).all() and density.max() < 1e12


def test_the_two_laws_of_the_power_meet():
    assert hemispheric_power(np.array(5.0)) == pytest.approx(hemispheric_power(np.array(5.001)), rel=0.002)


def test_the_background_follows_each_three_hours_and_changes_only_the_e_layer():
    dark = STATE.copy()
    dark[..., Parameter.NME] = np.log(3e9)
    state = with_aurora(dark, GRID, day_start(DAY), SolarIndices(80, 80, 20, "", kp=(1, 7, *[1] * 6)))
    brightest = np.exp(state[..., Parameter.NME]).max(axis=(0, 1))
    assert brightest[3:6].min() > 1.5 * brightest[[0, 1, 2, 6, 7]].max()
    assert list(np.flatnonzero((state != dark).any(axis=(0, 1, 2)))) == [Parameter.NME]
