import pickle
import tracemalloc

import pytest
from dask.base import tokenize

from tasks.parcel import Parcel

unpacked = []


def note_unpacking():
    unpacked.append("once")
    return "content"


class Telltale:
    def __reduce__(self):
        return note_unpacking, ()


@pytest.mark.parametrize("protocol", [4, 5])
def test_a_parcel_is_passed_on_unopened_and_opened_once(protocol):
    unpacked.clear()
    sent = parcel = Parcel(Telltale())
    for _ in range(3):
        parcel = pickle.loads(pickle.dumps(parcel, protocol))
    assert tokenize(parcel) == tokenize(sent) and not unpacked
    assert (parcel.content, parcel.content, unpacked) == ("content", "content", ["once"])


def test_an_opened_parcel_frees_its_packed_copy_and_can_still_travel():
    tracemalloc.start()
    try:
        parcel = pickle.loads(pickle.dumps(Parcel(bytearray(2**22)), 5))
        content = parcel.opened()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 1.5 * len(content)
    assert pickle.loads(pickle.dumps(parcel, 5)).content == content
