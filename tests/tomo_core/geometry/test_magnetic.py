from datetime import datetime

import numpy as np
import pytest
from PyIRI.sh_library import Apex_geo_qd

from tomo_core.geometry.ellipsoid import wrap_longitude
from tomo_core.geometry.magnetic import _dipole_pole, magnetic_latitude, magnetic_longitude


def test_known_stations():
    jicamarca, millstone_hill = magnetic_latitude([-11.95, 42.6], [-76.87, -71.5], 2007)
    assert jicamarca == pytest.approx(0.5, abs=1)
    assert millstone_hill == pytest.approx(52.8, abs=1)


def test_the_table_agrees_with_the_expansion():
    random = np.random.default_rng(0)
    latitude, longitude = random.uniform(-65, 65, 200), random.uniform(-180, 360, 200)
    exact = np.asarray(Apex_geo_qd(latitude, longitude, datetime(2015, 1, 1), "GEO_2_QD"))
    assert magnetic_latitude(latitude, longitude, 2015) == pytest.approx(exact[0], abs=0.1)
    assert wrap_longitude(magnetic_longitude(latitude, longitude, 2015) - exact[1]) == pytest.approx(
        0, abs=0.3
    )


def test_the_dipole_is_where_the_igrf_has_it():
    x, y, z = _dipole_pole(2015)
    assert np.degrees([np.arcsin(z), np.arctan2(y, x)]) == pytest.approx([80.3, -72.6], abs=0.1)
