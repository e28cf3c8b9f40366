from dataclasses import replace

import numpy as np
import pytest

import tomo_core
from tests.synthetic import DAY, chapman_layer, occultation_through
from tomo_core.geometry.timescales import from_datetime64
from tomo_core.simulation.occultation_files import format_ionprf, observe
from tomo_core.simulation.scene import make_scene

RAYS = occultation_through()


def test_a_uniform_density_gives_the_chord():
    flagged = replace(RAYS, quality=tomo_core.Quality.CYCLE_SLIP)
    (found,) = tomo_core.simulate_tec(lambda time, lat, lon, h: np.where(h < 810, 1e11, 0), flagged)
    chord = 2 * np.sqrt(RAYS.orbit_radius**2 - RAYS.track.radius**2)
    assert found.tec == pytest.approx(1e11 * chord * 1e-13, abs=0.1)
    assert (found.id, found.product, found.quality) == (RAYS.id, "simulated", 0)


@pytest.mark.slow
def test_it_agrees_with_the_simulator_which_knows_the_orbits(tmp_path):
    scene = make_scene(DAY, 12, 0)
    measured = {event.id: observe(scene, event) for event in scene.events}
    for each in measured.values():
        file = format_ionprf(replace(each, tec=3 * each.tec))
        (tmp_path / file.name).write_bytes(file.content)
    (tmp_path / "ionPrf_C002.2006.258.01.00.G01_nc").touch()

    def density(time, *place):
        return scene.ionosphere.density(from_datetime64(time), *place)

    def errors(model):
        with pytest.warns(UserWarning, match="the file is empty"):
            found = tomo_core.simulate_tec(model, tmp_path)
        assert [each.id for each in found] == sorted(measured)
        return np.concatenate([each.tec - measured[each.id].tec for each in found])

    # What is left comes from above the orbit, where the rays are rebuilt from the file.
    assert errors(density).std() < 0.3
    assert errors(lambda *at: density(*at) * (at[-1] < 830)).std() > 0.6


@pytest.mark.parametrize(
    ("density", "message"),
    [
        (lambda time, lat, lon, h: chapman_layer(h) / 1e6, r"not cm\^-3"),
        (
            lambda time, lat, lon, h: np.where(h < 600, 1e11, np.nan),
            "gave nan for 2006-09-15T12:00.* 0 above",
        ),
        (lambda time, lat, lon, h: np.ma.masked_where(h > 600, 1e11 + 0 * h), "gave nan"),
        (lambda time, lat, lon, h: -chapman_layer(h), "gave -"),
        (lambda time, lat, lon, h: 1e11, "one value for each"),
        ("model.nc", "A model is a function"),
    ],
)
def test_what_is_no_density_is_refused(density, message):
    with pytest.raises(tomo_core.InputError, match=message):
        tomo_core.simulate_tec(density, RAYS)
