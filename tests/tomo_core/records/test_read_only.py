"""A record cannot be changed behind the back of what was worked out from it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import tomo_core
from tests.synthetic import occultation_through
from tomo_core.records.occultation import Occultation
from tomo_core.records.track import Track


@pytest.mark.parametrize("protocol", [None, 4, 5])
def test_the_arrays_of_an_occultation_are_read_only(protocol):
    occultation = occultation_through()
    if protocol:
        occultation = pickle.loads(pickle.dumps(occultation, protocol))
    for values in (occultation.tec, *vars(occultation.track).values()):
        with pytest.raises(ValueError, match="read-only"):
            values[:] *= 2


def test_a_changed_copy_gets_its_own_answer():
    once = occultation_through()
    peaks = [
        tomo_core.invert(each, retrievals=["abel"]).nmf2.item()
        for each in (once, replace(once, tec=2 * once.tec), once)
    ]
    assert peaks == pytest.approx([1e12, 2e12, 1e12], rel=0.01)


def test_a_record_pickles_while_another_day_fills_its_cached_properties():
    class Meddler:
        def __reduce__(self):
            return float, (occultation.time,)

    track = Track(*np.arange(10.0).reshape(5, 2))
    occultation = Occultation("C001.2006.258.00.00.G01", track, np.ones(2), 800.0, product=Meddler())
    assert pickle.loads(pickle.dumps(occultation)).id == occultation.id
