from dataclasses import replace

import numpy as np
import pytest

from tests.synthetic import DAY
from tests.tip import BACKGROUND, DIP_EQUATOR, LONGITUDE, Anomaly, sounding, tip_pass
from tomo_core.derived.depletions import depletions_dataset, find_depletions
from tomo_core.options import TipOptions
from tomo_core.tip.photometers import TipDay
from tomo_core.tip.screening import screen


@pytest.fixture(scope="module")
def clean():
    ionosphere = Anomaly(fade=6)
    return tip_pass(ionosphere, sounding(ionosphere))


def seen(clean, share=1.0, seed=0):
    """With this share of the glow, and photon noise."""
    dark = BACKGROUND * clean.exposure
    counts = np.random.default_rng(seed).poisson(dark + share * (clean.counts - dark)).astype(float)
    return screen(replace(clean, counts=counts), TipOptions(), 4.0)


def bitten(clean, latitude, width_km, depth):
    return 1 - depth / (1 + np.exp((111 * np.abs(clean.latitude - latitude) - width_km / 2) / 8))


@pytest.mark.parametrize(("north", "width", "depth"), [(0, 150, 0.5), (12, 120, 0.9), (0, 400, 0.7)])
def test_a_depletion_has_its_place_width_and_depth(clean, north, width, depth):
    screened = replace(seen(clean, bitten(clean, DIP_EQUATOR + north, width, depth)), darkest=BACKGROUND)
    (found,) = find_depletions(screened, DAY.year)
    assert (found.latitude, found.longitude) == pytest.approx((DIP_EQUATOR + north, LONGITUDE), abs=0.2)
    assert (found.width, found.depth) == pytest.approx((width, depth), rel=0.25)


@pytest.mark.parametrize("brightness", [1, 0.02, 0])
def test_neither_the_equatorial_trough_nor_photon_noise_is_a_depletion(clean, brightness):
    assert [find_depletions(seen(clean, brightness, seed), DAY.year) for seed in range(5)] == [[]] * 5


def test_a_dead_detector_is_no_depletion(clean):
    off = replace(clean, counts=np.where(abs(clean.latitude - 19) < 1, 0, clean.counts))
    assert find_depletions(screen(off, TipOptions(), 4.0), DAY.year) == []


def test_the_list_names_its_rows_and_may_be_empty(clean):
    passes = {"C001": seen(clean), "C002": seen(clean, bitten(clean, 19, 150, 0.8))}
    table = depletions_dataset(TipDay(passes, None), DAY)
    assert table.depletion.item().startswith("C002.2006.258.12.") and table.satellite == "C002"
    assert table.magnetic_latitude.item() == pytest.approx(12, abs=2)
    assert table.local_time.item() == pytest.approx(22.8, abs=0.2)
    empty = depletions_dataset(TipDay({"C001": passes["C001"]}, None), DAY)
    assert empty.sizes["depletion"] == 0
    assert {name: each.dtype for name, each in empty.variables.items()} == {
        name: each.dtype for name, each in table.variables.items()
    }
