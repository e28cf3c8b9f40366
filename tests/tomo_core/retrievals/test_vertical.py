import numpy as np
import pytest

from tests.synthetic import Formula, chapman_layer, context, occultation_through
from tomo_core.assimilation.analysis import Analysis
from tomo_core.records.profile import ALTITUDE
from tomo_core.retrievals.aided import aided
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.vertical import vertical


def test_the_column_is_that_of_the_peaks_place_and_its_error_grows_away_from_the_peak():
    ionosphere = Formula(lambda lat, lon, h: chapman_layer(h, scale=70) * np.exp(lat / 40))
    case = Case(occultation_through(ionosphere, drift=20.0), context(analysis=Analysis(ionosphere)))
    column, on_track = vertical(case), aided(case)
    place = case.occultation.track.at(on_track.f2.height)
    levels = (ALTITUDE >= 200) & (ALTITUDE <= 700)
    truth = ionosphere.density(0, place.latitude, place.longitude, ALTITUDE[levels])
    assert column.density[levels] == pytest.approx(truth, rel=0.02)
    assert np.abs(on_track.density[levels] / truth - 1).max() > 0.2
    assert column.f2.height == pytest.approx(300, abs=2)
    growth = (column.uncertainty * on_track.density) / (on_track.uncertainty * column.density + 1)
    assert np.interp(on_track.f2.height, ALTITUDE, growth) == pytest.approx(1, abs=0.05)
    assert np.interp(600, ALTITUDE, growth) > 1.05
