"""A record cannot be changed behind the back of what was worked out from it."""

import pickle
from dataclasses import replace

import pytest

import tomo_core
from tests.synthetic import occultation_through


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
