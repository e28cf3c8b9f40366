import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path

from tomo_core.geometry.magnetic import magnetic_equator
from tomo_core.plots.world import draw_world


def test_the_magnetic_equator_passes_its_observatories():
    longitude, latitude = magnetic_equator(2008)
    assert np.interp(-76.9, longitude, latitude) == pytest.approx(-12.0, abs=1.5)  # Jicamarca
    assert np.interp(76.9, longitude, latitude) == pytest.approx(8.5, abs=1.5)  # Thumba


def test_coasts_enclose_land_and_not_sea():
    axes = Figure().subplots()
    draw_world(axes, 2008)
    coasts = [Path(coast) for coast in axes.collections[0].get_segments()]
    alice_springs, south_atlantic = (133.9, -23.7), (-15, -30)
    assert any(coast.contains_point(alice_springs) for coast in coasts)
    assert not any(coast.contains_point(south_atlantic) for coast in coasts)
