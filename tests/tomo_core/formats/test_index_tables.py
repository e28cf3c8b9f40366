from datetime import date, timedelta

import numpy as np
import pytest

from tests.readers import read_indices
from tomo_core.errors import InputError
from tomo_core.formats.index_layouts import looks_like_indices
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


def test_a_good_flux_outlasts_a_missing_ap():
    for ap in (-1, 999):
        indices = read_indices(gfz(f"{ap} 88.0"), DAY)
        assert (indices.f107, indices.ap, "4 is assumed" in indices.origin) == (88, 4, True)


def test_a_row_marked_monthly_is_daily_if_it_has_an_ap():
    marked = celestrak({0: 105}, kinds={0: "PRM"})
    assert (read_indices(marked, DAY).f107, read_indices(marked, DAY).ap) == (105, 7)
    assert read_indices(marked.replace(b"15,7,", b"15,,"), DAY).f107 == 100


@pytest.mark.parametrize("spaced", [str, lambda row: " ".join(row.split())], ids=["columns", "blanks"])
@pytest.mark.parametrize("middle", [" 0.3 1  90", "        90", " 0.3      ", " " * 10])
def test_celestraks_text_table_may_leave_cells_blank(middle, spaced):
    row = f"2006 09 15 2362 26{' 20' * 8} 160{'   5' * 8}  12{middle}  81.0 0  82.0  83.0 150.0  85.0  86.0"
    rows = [spaced(row), row.replace(" 15 ", " 14 ").replace(" 20 20", " " * 6).replace("150.0", "140.0")]
    indices = read_indices("\n".join(["BEGIN OBSERVED", *rows]).encode(), DAY)
    assert (indices.f107, indices.f107_previous, indices.ap) == (150, 140, 12)


def test_celestraks_text_table():
    def row(day, qualifier):
        fluxes = f"81.0 {qualifier}  82.0  83.0  {day}0.0  85.0  86.0"
        return f"2006 09 {day} 2362 26{' 20' * 8} 160{'   5' * 8}  12 0.3 1 100  {fluxes}\n"

    text = (
        f"DATATYPE CssiSpaceWeather\nBEGIN OBSERVED\n{row(14, 0)}{row(15, 0)}{row(17, 0)[:-7]}\n"
        f"END OBSERVED\nBEGIN DAILY_PREDICTED\n{row(16, ' ')}"
        "BEGIN MONTHLY_PREDICTED\n2006 10 01 2363 15 89 1 2 3 4 5 6\n"
    ).encode()
    assert looks_like_indices(text)
    origin = "CelesTrak; the 81-day mean includes 1 predicted days; the 81-day mean has only 3 days"
    # The day after is a prediction, and so has no Kp.
    assert read_indices(text, DAY) == SolarIndices(150, 150, 12, origin, 140, (4 / 3,) * 8, (4 / 3, None))


def test_iris_flux_is_brought_from_1_au_to_the_earth():
    """At perihelion the Sun is 0.9833 AU away."""
    text = b" 15  1  4  3  4  7 18132179 18 27108-11144.8146.5136.8\n"
    indices = read_indices(text, date(2015, 1, 4))
    assert looks_like_indices(text)
    assert (indices.f107, indices.ap) == (pytest.approx(144.8 / 0.9833**2, abs=0.05), 108)
    assert indices.kp == pytest.approx(np.array([2, 3, 6, 10, 21, 23, 10, 12]) / 3)


@pytest.mark.parametrize("header", ["#YYY MM DD {} Ap F10.7obs", "DATE {} AP_AVG F10.7_OBS"])
def test_kp_is_that_of_the_three_hours_even_beyond_midnight(header):
    def table(today):
        rows = [f"2006 09 {day} {ap} 9 80.0" for day, ap in ((14, "0 " * 7 + "400"), (15, today))]
        rows = [row.replace(" ", "-", 2) if "DATE" in header else row for row in rows]
        text = "\n".join([header.format(" ".join(f"ap{n}" for n in range(1, 9))), *rows])
        return (text.replace(" ", ",") if "DATE" in header else text).encode()

    hours = np.array([-4, -0.1, 0, 2.99, 3, 23.9, 24.1])
    kp = read_indices(table("22 27 0 0 0 0 0 48"), DAY).kp_at(3600 * hours)
    np.testing.assert_allclose(kp, [np.nan, 9, 11 / 3, 11 / 3, 4, 5, np.nan])
    assert read_indices(table("22 27 0 0 0 0 0 -1"), DAY).kp == ()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (celestrak(offsets=[4, 5]), "does not hold 2006-09-15: it runs from 2006-09-19 to 2006-09-20"),
        (celestrak(offsets=[]), "no rows"),
        (celestrak({0: ""}, offsets=[0]), "no usable F10.7"),
        (gfz("1 88.0").replace(b"09 1", b"09 4"), "line 3"),
        (celestrak() + b"\n" * 200_000, "limit of 200,000 lines"),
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
    assert one.kp == two.kp
    assert read_indices(other, date(2007, 1, 2)).kp[:3] == pytest.approx([4.667, 4.333, 2.333], abs=1e-3)
