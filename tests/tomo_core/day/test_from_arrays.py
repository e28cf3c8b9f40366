import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import tomo_core
from tests.synthetic import occultation_through

MEASURED = occultation_through(longitude=179.0, drift=3.0)
ARRAYS = {**vars(MEASURED.track), "tec": MEASURED.tec, "orbit_altitude": 800.0}


def abel(occultation):
    return tomo_core.invert(occultation, retrievals="abel").squeeze()


def test_an_occultations_arrays_give_its_profile():
    made = tomo_core.make_occultation(**ARRAYS, satellite="C001", transmitter="G01")
    assert made.id == MEASURED.id and abel(made).product == "arrays"
    xr.testing.assert_equal(abel(made).drop_vars("product"), abel(MEASURED).drop_vars("product"))


def test_one_time_and_place_may_stand_for_all_rays():
    still = {"time": "2006-09-15T12:00", "latitude": 0, "longitude": 0, "azimuth": 90}
    profile = abel(tomo_core.make_occultation(**ARRAYS | still))
    assert (profile.nmf2, profile.hmf2) == (pytest.approx(1e12, rel=0.01), pytest.approx(300, abs=2))
    assert profile.time == np.datetime64("2006-09-15T12:00")


@given(st.integers(0, 2**32 - 1))
def test_order_and_missing_rays_change_nothing_else(seed):
    random = np.random.default_rng(seed)
    order = random.permutation(MEASURED.tec.size)
    arrays = {name: values[order] for name, values in ARRAYS.items() if np.ndim(values)}
    lost = random.random(order.size) < 0.1
    name = random.choice(list(arrays))
    arrays[name] = np.ma.array(arrays[name], mask=lost) if seed % 2 else np.where(lost, np.nan, arrays[name])
    made = tomo_core.make_occultation(**arrays, orbit_altitude=800)
    kept = np.sort(order[~lost])
    assert np.array_equal([made.tec, made.track.time], [MEASURED.tec[kept], MEASURED.track.time[kept]])


def test_columns_of_a_table_serve_and_unnamed_occultations_stay_apart():
    table = pd.DataFrame(ARRAYS).drop(columns="orbit_altitude")
    table["time"] = pd.to_datetime(table.time, unit="s", utc=True).dt.tz_convert("Asia/Taipei")
    one, other = (
        tomo_core.make_occultation(**table.assign(tec=factor * table.tec), orbit_altitude=800)
        for factor in (1, 2)
    )
    assert one.time == pytest.approx(MEASURED.time, abs=1e-3)
    assert sorted(abel([one, other]).nmf2.values) == pytest.approx([1e12, 2e12], rel=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"altitude": ARRAYS["altitude"] * 1000}, "altitude holds 50000, but must be km"),
        ({"altitude": ARRAYS["altitude"] + 6371}, "not metres or a radius"),
        ({"altitude": ARRAYS["altitude"] // 10 * 10}, "the same altitude"),
        ({"altitude": ARRAYS["altitude"] / 1000}, "too few rays between 60 km"),
        ({"tec": ARRAYS["tec"] * 1e16}, "must be TECU"),
        ({"tec": ARRAYS["tec"][1:]}, r"'tec': \(374,\)"),
        ({"tec": np.nan}, "only 0 rays"),
        ({"latitude": ARRAYS["longitude"]}, "latitude holds 179"),
        ({"longitude": np.arange(375) // 200 * 90}, "jumps by"),
        ({"time": np.arange(375.0)}, "seconds since 1970"),
        ({"time": MEASURED.time + 60 * np.arange(375.0)}, "more than an hour"),
        ({"orbit_altitude": 500}, "orbit_altitude is 500"),
        ({"orbit_altitude": 8e5}, "must be in km"),
        ({"satellite": "my.sat"}, "such as 'C001'"),
        ({"transmitter": "7"}, "such as 'G07'"),
    ],
)
def test_what_cannot_be_an_occultation_is_refused(change, message):
    with pytest.raises(tomo_core.InputError, match=message):
        tomo_core.make_occultation(**ARRAYS | change)
