from datetime import date, timedelta

import numpy as np
import pytest

from tomo_core.errors import InputError
from tomo_core.formats.index_tables import looks_like_indices, read_indices
from tomo_core.models.indices import SolarIndices

DAY = date(2006, 9, 15)


def celestrak(flux=None, kinds=None, offsets=range(-60, 61), layout="%Y-%m-%d"):
    """A flux that rises by 0.5 sfu a day through 100 on DAY, except where `flux` says otherwise."""
    rows = [
        f"{DAY + timedelta(n):{layout}},7,{(flux or {}).get(n, 100 + n / 2)},1,{(kinds or {}).get(n, 'OBS')}"
        for n in offsets
    ]
    return "\n".join(["DATE,AP_AVG,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE", *rows]).encode()


def gfz(today):
    return (
        f"# Kp\n#YYY MM DD Ap F10.7obs\n2006 09 14 3 80.0\n2006 09 15 {today}\n2006 09 16 3 90.0\n".encode()
    )


@pytest.mark.parametrize(
    "content",
    [
        celestrak(),
        celestrak(offsets=range(60, -61, -1), layout="%m/%d/%Y"),
        celestrak(layout="%d/%m/%Y")
        .replace(b",", b";")
        .replace(b".5", b",5")
        .decode()
        .lower()
        .encode("utf-16"),
    ],
    ids=["plain", "American", "European"],
)
def test_an_ordinary_day(content):
    assert looks_like_indices(content)
    assert read_indices(content, DAY) == SolarIndices(100, 100, 7, "CelesTrak", 99.5)


@pytest.mark.parametrize("flares", [{0: 573}, {0: 400, 1: 560}, {0: 140, 20: 900}])
def test_flares_leave_the_day_and_the_mean(flares):
    indices = read_indices(celestrak(flares), DAY)
    assert (indices.f107, indices.f107_mean) == pytest.approx((100, 100))
    assert "flare" in indices.origin


def test_an_active_region_stays():
    indices = read_indices(celestrak({-2: 130, -1: 160, 0: 190, 1: 165, 2: 150, 3: 120}), DAY)
    assert indices.f107 == 190
    assert indices.f107_effective == (190 + indices.f107_mean) / 2


def test_the_origin_tells_of_predictions_and_short_means():
    assert "a prediction" in read_indices(celestrak(kinds={0: "PRD"}), DAY).origin
    assert "2 predicted days" in read_indices(celestrak(kinds={1: "PRD", 2: "PRD"}), DAY).origin
    last = read_indices(celestrak(offsets=range(-60, 1)), DAY)
    assert last == SolarIndices(100, 90, 7, "CelesTrak; the 81-day mean has only 41 days", 99.5)


def test_gfz_and_its_missing_values():
    assert read_indices(gfz("12 88.0"), DAY) == SolarIndices(
        88, 86, 12, "GFZ; the 81-day mean has only 3 days", 80
    )
    assert read_indices(gfz("12 -1.0"), DAY).f107 == 85


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (celestrak(offsets=[1, 2]), "does not hold 2006-09-15: it runs from 2006-09-16 to 2006-09-17"),
        (celestrak(offsets=[]), "no rows"),
        (celestrak(kinds={0: "PRM"}), "no daily Ap"),
        (celestrak({0: ""}, offsets=[0]), "no usable F10.7"),
        (gfz("-1 88.0"), "no daily Ap"),
        (gfz("1 88.0").replace(b"09 16", b"09 31"), "line 5"),
        (b"a,b\n1,2", "no header"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_tables_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_indices(content, DAY)


def test_other_files_do_not_look_like_indices():
    assert not any(map(looks_like_indices, [b"", b"date,ap\n1,2", np.random.default_rng(0).bytes(50_000)]))


def test_real_tables(real_data):
    table = (real_data / "indices" / "SW-All.csv").read_bytes()
    assert read_indices(table, date(2006, 12, 6)).f107 == pytest.approx(110, abs=5)
    assert read_indices(table, date(2011, 3, 7)).f107 == pytest.approx(150, abs=5)
    assert read_indices(table, date(2003, 10, 26)).f107 == 298.3
    other = (real_data / "indices" / "Kp_ap_Ap_SN_F107_2007.txt").read_bytes()
    one, two = (read_indices(content, date(2007, 8, 19)) for content in (table, other))
    assert (one.f107, one.f107_mean, one.ap) == pytest.approx((two.f107, two.f107_mean, two.ap))
