from datetime import date

import numpy as np
import pytest

from tomo_core.day.day_maps import day_maps
from tomo_core.errors import NotRetrievable
from tomo_core.formats.files import InputFile
from tomo_core.formats.ionex import is_model_and_regional
from tomo_core.geometry.timescales import day_start
from tomo_core.models.vtec import VtecMap
from tomo_core.simulation.ground_files import format_ionex

DAY = date(2015, 1, 4)


def at(hours):
    return day_start(DAY) + 3600.0 * np.array(hours)


def ionex(name, hours, tecu, step=60, east=180, is_model=False, filed_under=None):
    grid = at(hours), np.array([-80.0, 0, 80]), np.arange(-180.0, east + 1, step)
    values = np.ones([axis.size for axis in grid]) * np.reshape(tecu, (-1, 1, 1))
    return InputFile(name, format_ionex(VtecMap(*grid, values, is_model=is_model), "a test"), filed_under)


def test_the_files_of_a_product_are_joined():
    files = [ionex(f"igsg{n}", range(8 * n, 8 * n + 8, 2), 10 * n + 10) for n in range(3)]
    maps = day_maps([*files, ionex("codg", [0, 24], 99)], DAY)
    assert maps.vtec.at(at([3, 7, 12, 23.5]), 0, 0) == pytest.approx([10, 15, 20, 30])
    assert (maps.names, maps.warnings) == (["igsg0", "igsg1", "igsg2"], [])


@pytest.mark.parametrize(
    "files",
    [
        [ionex("igsg", [0, 1, 2], 10), ionex("igsg2", [11, 12, 13], 20)],
        [ionex("igsg", [0, 1, 2, 11, 12, 13], [10, 10, 10, 20, 20, 20])],
        [ionex("igsg", range(25), [10] * 3 + [np.nan] * 8 + [20] * 3 + [np.nan] * 11)],
    ],
    ids=["two files", "a gap", "empty maps"],
)
def test_no_map_serves_hours_that_it_does_not_cover(files):
    maps = day_maps(files, DAY)
    assert maps.vtec.at(at([1, 6, 12, 20]), 0, 0) == pytest.approx([10, np.nan, 20, np.nan], nan_ok=True)
    assert "7 of the 24 hours" in maps.warnings[0] and "03:00-10:00, 14:00-24:00" in maps.warnings[0]
    with pytest.raises(NotRetrievable, match="covers its time"):
        maps.vtec.density(at([6]), 0, 0, 300)


def test_the_next_product_fills_the_other_hours_from_its_own_grid():
    maps = day_maps([ionex("igsg", [11, 12, 13], 20), ionex("codg", range(0, 25, 2), 30, step=90)], DAY)
    assert maps.vtec.at(at([2, 12, 20]), 10, 10) == pytest.approx([30, 20, 30])
    assert "from igsg, codg" in maps.warnings[0]


@pytest.mark.parametrize("west", [-180, 0])
def test_a_coarse_file_does_not_blur_the_fine_one_that_follows(west):
    grid = at([11, 12, 13]), np.arange(-80.0, 81, 10), np.arange(west, west + 360.0, 20)
    fine = VtecMap(
        *grid, np.random.default_rng(0).integers(5, 50, [axis.size for axis in grid]).astype(float)
    )
    maps = day_maps([ionex("igsg0", [0, 1, 2], 10), InputFile("igsg1", format_ionex(fine, "a test"))], DAY)
    points = at(11.5), np.linspace(-70, 70, 50), np.linspace(-180, 180, 50)
    assert maps.vtec.at(*points) == pytest.approx(fine.at(*points))
    assert maps.vtec.at(at(1), 33, 44) == pytest.approx(10)


def test_a_model_fills_no_gap_between_measurements():
    maps = day_maps([ionex("igsg", [11, 12, 13], 20), ionex("ckmg", [0, 24], 30, is_model=True)], DAY)
    assert (maps.names, np.isnan(maps.vtec.at(at(2), 0, 0))) == (["igsg"], True)


@pytest.mark.parametrize("named_for", [None, date(2015, 1, 3)])
def test_yesterdays_file_does_not_win_by_its_last_map(named_for):
    yesterday = ionex("igsg003", range(-23, 2, 2), 10, filed_under=named_for)
    maps = day_maps([yesterday, ionex("igsg004", range(1, 24, 2), 20)], DAY)
    assert (maps.vtec.at(at(12), 0, 0), maps.warnings) == (pytest.approx(20), [])


def test_the_user_is_told_of_a_forecast_and_of_a_replaced_map():
    maps = day_maps([InputFile("igsg", b"<html>"), ionex("c1pg", [0, 24], 10)], DAY)
    assert "c1pg is a forecast" in maps.warnings[0] and "igsg cannot be used" in maps.warnings[1]


@pytest.mark.parametrize("mark", [-99.9, 999.0, 9999.9])
def test_impossible_values_are_left_out_and_counted(mark):
    sound = ionex("igsg", [0, 12, 24], [10, 55.5, 10])
    maps = day_maps([InputFile("igsg", sound.content.replace(b"  555", b"%5d" % round(10 * mark)))], DAY)
    assert maps.vtec.at(at(12), 0, 0) == pytest.approx(10)
    assert maps.warnings[0].startswith("igsg: 21 values left out")


def test_the_header_tells_a_model_and_a_region():
    files = ionex("a", [0], 1), ionex("b", [0], 1, is_model=True), ionex("c", [0], 1, east=0)
    assert [is_model_and_regional(file.content) for file in files] == [(0, 0), (1, 0), (0, 1)]
