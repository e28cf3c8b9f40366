from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.errors import InputError
from tomo_core.formats.columns import joined_alike
from tomo_core.formats.tables import read_parts


def read_table(content, is_header=None):
    parts = read_parts(content, is_header)
    (table,) = joined_alike(parts) if parts[0].rows else parts
    return table


@pytest.mark.parametrize(
    "text",
    [
        "time,rate\n2006-09-15 01:00,1234.5\n2006-09-16 00:00,-2\n",
        "sep=;\nTIME;Rate\n15.09.2006 01:00;1.234,5\n16.09.2006;-2\n",
        "time\trate\n\n2006-09-15 01:00\t1234,5\n\t\n2006-09-16\t\N{MINUS SIGN}2",
        'Counts, night side,\n,,\n"time", "rate",\n"9/15/2006 1:00 AM","1,234.5",\n9/16/2006,-2,\n,,\n',
        "```\ntime,rate\nUTC,counts/s\n2006-09-15\xa001:00,1 234.5\0\n2006-09-16,-2\n```\n",
        "# made by hand\n# time  rate\n2006-09-15 01:00  1234.5\n2006-09-16 00:00 -2\n",
        'time,rate,note\n2006-09-15 01:00,1.2345e3,"two\nlines"\ntime,rate,note\n2006-09-16,-2,\n',
    ],
)
def test_ways_to_save_one_table(text):
    table = read_table(text.encode())
    assert table.times("time").tolist() == [1158282000, 1158364800]
    assert table.numbers("rate").tolist() == [1234.5, -2]


def test_columns_are_found_by_alias_and_missing_values_are_nan():
    table = read_table(b"Count Rate,b\n1,2\n,3\n#N/A,4\n---,5\n")
    assert table.find("counts", "count_rate") == "Count Rate"
    assert table.find("radiance") is None
    np.testing.assert_array_equal(table.numbers("count_rate"), [1, np.nan, np.nan, np.nan])


def test_cells_may_repeat_the_unit_and_have_wide_digits():
    table = read_table("h (km),b\n300.5 km,1\n\uff13\uff10\uff11,2\n302 m,3\n".encode())
    np.testing.assert_array_equal(table.numbers("h (km)"), [300.5, 301, np.nan])


def test_the_table_or_the_quantity_settles_a_comma():
    assert read_table(b"a\tb\n1,234\t0,5\n").numbers("a") == [1.234]
    assert read_table(b"a\tb\n1,234\t0.5\n").numbers("a") == [1234]
    assert read_table(b"a;b\n1.234;0,5\n").numbers("a") == [1234]
    assert read_table(b"a\tb\n1,234\t5\n").numbers("a", below_thousand=True) == [1.234]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"<html><body>Log in</body></html>", "web page"),
        (b"1,2\n3,4\n", "no header"),
        (b"a\tb\n1,234\t5\n", "line 2: '1,234' in column a is ambiguous"),
        (b"a,b\n1,2\n\nx,3\ny,4\n", "line 4: 'x' in column a is not a number"),
        (b"a,b\n3,4\n1,5,2\n2,5,3\n", "line 3: the row has 3 cells"),
        pytest.param(b"a,b\n" + b"\n" * 10**6, "limit of 1,000,000 lines", id="lines"),
        pytest.param(b"a,b\n1,2\n" * 5001, "limit of 5,000 headers", id="headers"),
        (b"c,b\n1,2\n", "no column 'a'; its columns are c, b"),
        (b"a,A\n1,2\n", "more than one column"),
    ],
)
def test_unusable_tables_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_table(content).numbers("a")


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ("x,3", "'x' in column a is not a number"),
        ("inf,3", "'inf'"),
        ("3", "cut off"),
        ("3,5,4", "has 3 cells"),
        ('3,"4', "a quote is never closed"),
        ("Total,7", "'Total'"),
        pytest.param("3," + "4" * 10_000, "limit", id="long"),
    ],
)
def test_one_odd_line_is_left_out_and_counted(odd, cause):
    table = read_table(f'a,b\n1,2\n{odd}\n5,"6"\n'.encode())
    values = table.numbers("a")
    assert values[np.isfinite(values)].tolist() == [1, 5]
    (note,) = table.left_out.notes()
    assert note.startswith("1 damaged") and "line 3" in note and cause in note


@given(st.permutations(["lat", "lon", "rate"]), st.sampled_from(",; \t"), st.sampled_from(["", "# "]))
def test_each_header_governs_the_rows_under_it(order, separator, comment):
    second = {"lat": "4", "lon": "5", "rate": "6"}
    text = (
        f"lat,lon,rate\n1,2,3\n{comment}{separator.join(order)}\n{separator.join(map(second.get, order))}\n"
    )
    parts = read_parts(text.encode())
    assert [[part.numbers(name).item() for part in parts] for name in second] == [[1, 4], [2, 5], [3, 6]]
    assert ([part.lines.item() for part in parts], parts[0].left_out.notes()) == ([2, 4], [])


def test_parts_with_the_same_columns_are_joined_and_empty_ones_skipped():
    first, second = joined_alike(read_parts(b"time,lat\n1,2\ntime,lat\nlon,time\n3,4\ntime,lat\n5,6"))
    assert (first.numbers("time").tolist(), second.numbers("time").tolist()) == ([1, 5], [4])


@given(st.lists(st.floats(-1e9, 1e9), min_size=1), st.sampled_from([",.", ";,", ";.", "\t,", " ."]))
def test_numbers_survive_being_written(values, marks):
    separator, decimal = marks
    rows = [f"{value:.6f}{separator}1".replace(".", decimal) for value in values]
    table = read_table("\n".join([f"a{separator}b", *rows]).encode())
    np.testing.assert_allclose(table.numbers("a"), values, atol=1e-6)


@given(st.text('012,.;"\t\n -e#'))
def test_any_rows_give_a_value_each_or_an_input_error(rows):
    with suppress(InputError):
        table = read_table(f"a,b\n{rows}".encode(), lambda keys: keys == ["a", "b"])
        assert len(table.numbers("a")) == len(table.lines)
