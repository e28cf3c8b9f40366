from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.errors import InputError
from tomo_core.formats.containers import unpack
from tomo_core.formats.ionex import looks_like_ionex, read_ionex
from tomo_core.formats.names import identify
from tomo_core.geometry.timescales import day_start
from tomo_core.models.vtec import VtecMap
from tomo_core.simulation.ground_files import format_ionex

VTEC = np.arange(2 * 3 * 18).reshape(2, 3, 18) / 10 + 100
MAPS = VtecMap(
    day_start(date(2006, 9, 15)) + np.array([0.0, 86400]),
    np.array([-10.0, 0, 10]),
    np.arange(0.0, 360, 20),
    VTEC,
    np.full(VTEC.shape, 2.5),
    "SIM",
)
TEXT = format_ionex(MAPS, "Simulated").decode()
SECOND_ROW = "     0.0   0.0 340.0"


def record(text, label):
    return f"{text:60}{label:20}\n"


def edited(old, new, count=-1):
    assert old in TEXT
    return TEXT.replace(old, new, count).encode()


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        "\n\n".join(line.rstrip() for line in TEXT.split("\n")).encode(),
        edited(record("", "END OF FILE"), ""),
        edited("    16     0     0     0", "    15    24     0     0"),
        edited("    16     0     0     0", "    15    23    59 60.00"),
        edited("    16     0     0     0", "    99     0     0     0", 1),
        edited(SECOND_ROW, record("a remark", "COMMENT") + SECOND_ROW),
    ],
    ids=["plain", "CRLF", "UTF-16", "trimmed", "no end", "hour 24", "second 60", "wrong header", "comment"],
)
def test_quirks_give_the_same_maps(content):
    assert looks_like_ionex(content)
    maps = read_ionex(content)
    for name in ("time", "latitude", "longitude", "vtec_tecu", "rms_tecu", "centre", "is_model"):
        np.testing.assert_array_equal(getattr(maps, name), getattr(MAPS, name))


@pytest.mark.parametrize("column", [0, 12, 15, 17])
@pytest.mark.parametrize(
    ("written", "value"),
    [
        (" 9999", np.nan),
        ("  nan", np.nan),
        ("  NaN", np.nan),
        ("*****", np.nan),
        ("    0", 0),
        ("12345", 1234.5),
    ],
)
def test_special_values(column, written, value):
    expected = VTEC.copy()
    expected[0, 0, column] = value
    np.testing.assert_array_equal(read_ionex(edited(f" {1000 + column}", written)).vtec_tecu, expected)


def test_an_exponent_holds_until_the_next():
    hundredths = record("    -2", "EXPONENT")
    np.testing.assert_allclose(
        read_ionex(edited(record("    -1", "EXPONENT"), hundredths)).vtec_tecu, VTEC / 10
    )
    expected = VTEC / 10
    expected[0, 2] = VTEC[0, 2]
    np.testing.assert_allclose(read_ionex(edited(SECOND_ROW, hundredths + SECOND_ROW, 1)).vtec_tecu, expected)


def test_one_map_of_a_model_with_zero_rms():
    model = replace(MAPS, time=MAPS.time[:1], vtec_tecu=VTEC[:1], rms_tecu=0 * VTEC[:1], is_model=True)
    maps = read_ionex(format_ionex(model, ""))
    assert (maps.is_model, maps.rms_tecu, maps.time.size) == (True, None, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html><title>Earthdata Login</title>", "web page.*login"),
        (b"CDF\x01", "not an IONEX file"),
        (edited(record("     2", "MAP DIMENSION"), record("     3", "MAP DIMENSION")), "3-D maps"),
        (edited("   0.0 340.0  20.0  ", "   0.0 340.0 .0001  ", 1), "limit"),
        (edited("   0.0 340.0  20.0  ", "   0.0 340.0   0.0  ", 1), "not a grid"),
        (edited(" 1005", ""), "line 26.*18 values"),
        (edited(" 1005", " 10x5"), "not a number"),
        (edited(SECOND_ROW, "     5.0   0.0 340.0"), "latitude 0"),
        (edited("     9    16", "     9    15"), "same epoch"),
        (edited("     9    16", "    13    16"), "not a date"),
        (TEXT[: TEXT.index(record("     2", "START OF TEC MAP"))].encode(), "after 1 of its 2 TEC maps"),
        (TEXT[: TEXT.index(record("     2", "START OF RMS MAP"))].encode(), "after 1 of its 2 RMS maps"),
        (TEXT[:-300].encode(), "cut off inside the map"),
        (TEXT[:500].encode(), "cut off before END OF HEADER"),
        (2 * TEXT.encode(), "second IONEX file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_ionex(content)


@given(st.integers(0, TEXT.rindex("END OF TEC MAP")))
def test_a_file_cut_before_its_last_tec_map_ends_is_refused(length):
    with pytest.raises(InputError):
        read_ionex(TEXT[:length].encode())


@given(st.integers(0, len(TEXT)), st.binary(max_size=6))
def test_damage_gives_whole_maps_or_an_input_error(place, damage):
    with suppress(InputError):
        maps = read_ionex(TEXT[:place].encode() + damage + TEXT[place + len(damage) :].encode())
        assert maps.vtec_tecu.shape == VTEC.shape


def test_real_files(real_data):
    found = {}
    for path in (real_data / "ionex").iterdir():
        with path.open("rb") as stream:
            found[path.name] = maps = read_ionex(next(unpack(path.name, stream)).content)
        assert maps.is_model == path.name.startswith("CKMG")
        assert not (named := identify(path.name)) or maps.covers(named.day)
    assert (found["CODG2310.07I"].vtec_tecu == 0).sum() == 1954
    assert found["codg0080.20i.Z"].vtec_tecu.shape == (25, 71, 73)
    assert found["casg0010.99i.Z"].at(day_start(date(1999, 1, 1)) + 3600, 85, -160) == pytest.approx(11.4)
    assert found["igrg3380.10i"].centre == "GRL/UWM"
    assert not found["igrg3380.10i"].covers(date(2010, 12, 5))


@pytest.mark.parametrize(("padding", "limit"), [(b"1\r", "lines"), (b" " * 68, "64 MB")])
def test_a_file_past_a_limit_is_refused_unread(padding, limit):
    with pytest.raises(InputError, match=f"limit of .*{limit}"):
        read_ionex(b"IONEX VERSION / TYPE".rjust(80) + b"\n" + padding * 10**6)
