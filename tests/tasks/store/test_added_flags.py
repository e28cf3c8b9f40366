import pytest
import xarray as xr

from tasks.store import StoreError
from tests.tasks.store.samples import AFTER, BEFORE, DAY, keys, profiles, write


def flagged(day, **flags):
    dataset = profiles(keys(day, [0]))
    dataset.quality.attrs = {"flag_masks": list(flags.values()), "flag_meanings": " ".join(flags)}
    return dataset


def test_a_later_release_may_add_a_flag_and_the_earlier_one_can_still_write(output):
    write(output, DAY, flagged(DAY, gap=1, slip=2))
    write(output, AFTER, flagged(AFTER, gap=1, slip=2, storm=4))
    write(output, BEFORE, flagged(BEFORE, gap=1, slip=2))
    for consolidated in (True, False):
        quality = xr.open_zarr(output.url_of("profiles"), consolidated=consolidated).quality
        assert quality.attrs == {"flag_masks": [1, 2, 4], "flag_meanings": "gap slip storm"}
        assert quality.sizes["occultation"] == 3


@pytest.mark.parametrize("flags", [{"gap": 1, "storm": 2, "slip": 4}, {"gap": 1, "storm": 4}, {}])
def test_a_changed_flag_is_refused(output, flags):
    write(output, DAY, flagged(DAY, gap=1, slip=2))
    with pytest.raises(StoreError, match="quality has flag_m"):
        write(output, AFTER, flagged(AFTER, **flags))
