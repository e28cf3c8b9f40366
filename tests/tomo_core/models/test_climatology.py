from datetime import date

import numpy as np
import PyIRI
import pytest

from tomo_core.models.climatology import climatology
from tomo_core.models.parametric import HMF2_FLOOR_KM, Parameter


def test_days_that_share_a_month_each_get_pyiris_own_layers():
    for day, f107 in ((date(2006, 9, 10), 80.0), (date(2006, 9, 25), 160.0)):
        ours = climatology(day, f107)
        place = np.array([13.0]), np.array([30.0]), np.array([10.0]), np.array([300.0])
        f2, _, e, *_ = PyIRI.edp_update.IRI_density_1day(*day.timetuple()[:3], *place, f107, PyIRI.coeff_dir)
        found = np.exp(ours.grid.interpolate(ours.parameters, ours.grid.time[13], 10.0, 30.0))
        assert found[[Parameter.NMF2, Parameter.HMF2, Parameter.NME]] == pytest.approx(
            [f2["Nm"].item(), f2["hm"].item() - HMF2_FLOOR_KM, e["Nm"].item()], rel=1e-4
        )
