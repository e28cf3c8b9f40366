from datetime import date, datetime

import pymsis
import pytest

from tomo_core.geometry.timescales import day_start
from tomo_core.models.indices import SolarIndices
from tomo_core.models.thermosphere import thermosphere


def test_nrlmsis_is_given_the_flux_of_the_day_before():
    day = date(2015, 1, 1)
    oxygen = thermosphere(day, SolarIndices(180, 130, 4, "a test", f107_day_before=90)).o
    expected = pymsis.calculate(datetime(2015, 1, 1), 0, 0, 450, f107s=90, f107as=130, aps=[[4] * 7])
    assert oxygen.density(day_start(day), 0, 0, 450) == pytest.approx(
        expected[0, pymsis.Variable.O], rel=1e-3
    )
