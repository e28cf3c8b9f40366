from itertools import permutations

import pytest

from tests.tomo_core.formats.test_index_tables import DAY, celestrak, gfz
from tomo_core.day.day_indices import day_indices
from tomo_core.formats.files import InputFile


def found(*tables, f107=None):
    return day_indices([InputFile(f"table{n}", each) for n, each in enumerate(tables)], DAY, f107)


def test_an_observation_wins_over_a_prediction_in_any_order():
    old = celestrak({0: 120}, kinds=dict.fromkeys(range(-5, 61), "PRD"))
    for tables in permutations([old, celestrak()]):
        result = found(*tables)
        assert (result.indices.f107, result.indices.f107_mean, result.warnings) == (100, 100, [])


def test_each_index_comes_from_the_best_table_that_has_it():
    result = found(celestrak(kinds={0: "PRD"}), gfz("-1 88.0"))
    assert (result.indices.f107, result.indices.ap) == (88, 7)
    assert "Ap is a prediction" in result.warnings[0]


def test_tables_of_two_years_make_one_mean():
    result = found(celestrak(offsets=range(-60, -2)), celestrak(offsets=range(-2, 61)))
    assert (result.indices.f107_mean, result.warnings, result.rejected) == (100, [], [])


@pytest.mark.parametrize(
    ("table", "stated", "f107", "told"),
    [
        (celestrak(kinds={0: "PRD"}), None, 100, "F10.7 is a prediction"),
        (celestrak(kinds={0: "INT"}), None, 100, "interpolated"),
        (celestrak({0: 900}), None, 100, "in place of 900 sfu"),
        (celestrak(offsets=range(-60, 0)), None, 99.5, "from neighbouring days"),
        (celestrak() + b"\n2006-11-15,7", None, 100, "table0: 1 damaged row left out"),
        (celestrak(), 150, 100, "the f107 setting, 150, is only for days that no table has"),
        (celestrak(offsets=[9]), None, 100, "does not hold 2006-09-15"),
    ],
    ids=range(7),
)
def test_the_user_is_told(table, stated, f107, told):
    result = found(table, f107=stated)
    assert result.indices.f107 == f107
    assert told in result.warnings[0]


def test_the_setting_serves_a_day_without_a_flux_and_the_ap_is_kept():
    result = found(gfz("12 -1.0"), f107=150)
    assert (result.indices.f107, result.indices.ap, result.warnings, result.rejected) == (150, 12, [], [])
