import pickle

import numpy as np
import pytest

from tests.layers import DAY, NOON, KnownLayers, known_maps, known_samples, random_places
from tomo_core.errors import NotRetrievable
from tomo_core.layer_model import Mode
from tomo_core.layer_model.chapman_sum import E
from tomo_core.layer_model.harmonic_maps import map_layers


@pytest.mark.parametrize("mode", Mode)
def test_the_density_is_recovered_between_the_profiles(mode):
    points = (*(each[:, None] for each in random_places(300, seed=1)), [110, 300, 400])
    error = known_maps(mode).density(*points) / KnownLayers().density(*points) - 1
    assert np.sqrt(np.mean(error**2)) < 0.05


def test_fewer_profiles_get_a_lower_degree():
    few = map_layers(known_samples(120), str(DAY), "abel", Mode.LOCAL_TIME)
    assert len(few.terms) == 60
    assert few.terms[:, 0].max() < known_maps().terms[:, 0].max()


def test_too_few_profiles_are_refused():
    with pytest.raises(NotRetrievable, match="needs 100 good profiles, and got 99"):
        map_layers(known_samples(99), str(DAY), "abel", Mode.LOCAL_TIME)


def test_a_layer_that_no_profile_reaches_is_left_out():
    samples = known_samples(120)
    samples[:, 3 + E : 3 + E + 3] = np.nan
    maps = map_layers(samples, str(DAY), "abel", Mode.LOCAL_TIME)
    assert maps.profiles[E] == 0
    assert 0 <= maps.density(NOON, 0, 0, 110) < 1e6


def test_the_poles_and_midnight_have_no_seam():
    maps = known_maps()
    pole = maps.density(NOON, 90, np.arange(-180, 180, 30), 300)
    assert pole == pytest.approx(pole[0], rel=1e-3)
    assert maps.density(NOON + 43199, 10, 20, 300) == pytest.approx(
        maps.density(NOON + 43201, 10, 20, 300), 1e-3
    )


def test_it_travels_to_workers_without_its_grid():
    density = known_maps().density(NOON, 10, 20, 300)
    packed = pickle.dumps(known_maps())
    assert len(packed) < 100_000
    assert pickle.loads(packed).density(NOON, 10, 20, 300) == density
