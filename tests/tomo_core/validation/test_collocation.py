from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.stored import analysis, giro_table, occultation, profile, profiles
from tomo_core.formats.files import InputFile
from tomo_core.formats.stations import read_stations
from tomo_core.validation.collocation import collocate, with_one_slab, with_usual_slab
from tomo_core.validation.criteria import Criteria
from tomo_core.validation.measured_files import days_near
from tomo_core.validation.overhead import analysis_variables, with_analysis

NOON = "2006-09-15T12:00"


def stations(*tables):
    return read_stations(InputFile("table", table) for table in tables)[0]


def matches_of(rows, found, **criteria):
    tables, search = collocate(with_one_slab(profiles(rows)), found, Criteria(**criteria))
    return pd.concat(tables, ignore_index=True) if tables else None, search


@pytest.mark.parametrize(
    ("time", "latitude", "longitude", "is_match"),
    [
        ("12:15:00", 60, -179, True),
        ("12:15:01", 60, 179, False),
        ("11:45:00", 62.9, 179, True),
        ("12:00:00", 63.1, 179, False),
        ("12:00:00", 60, -175.5, True),  # 5.5 degrees of longitude are 2.75 of a great circle
    ],
)
def test_the_window_is_three_degrees_and_fifteen_minutes(time, latitude, longitude, is_match):
    found = stations(giro_table([(NOON, 90, 7, None, None)], latitude=60, longitude=179))
    rows = [(occultation(f"2006-09-15T{time}", latitude, longitude), {"abel": profile()})]
    assert matches_of(rows, found)[1].confident == is_match


def test_each_quantity_takes_the_nearest_confident_sounding_that_has_it():
    soundings = [
        ("2006-09-15T11:50", 999, 6, 280, None),
        (NOON, 20, 1, 100, 1),
        ("2006-09-15T12:05", 70, 7, None, 3),
    ]
    matches, _ = matches_of(
        [(occultation(), {"abel": profile(8, 300, 2.5)})], stations(giro_table(soundings))
    )
    assert dict(zip(matches.quantity, matches.ionosonde, strict=True)) == {"fof2": 7, "hmf2": 280, "foe": 3}
    assert matches.abel.tolist() == pytest.approx([8, 300, 2.5])


@pytest.mark.parametrize(("least", "confident"), [(0, 1), (1, 0)])
def test_an_unknown_score_passes_only_when_none_is_asked_for(least, confident):
    found = stations(giro_table([(NOON, -1, 7, None, None)]))
    _, search = matches_of([(occultation(), {"abel": profile()})], found, min_confidence=least)
    assert (search.collocated, search.confident) == (1, confident)


@pytest.mark.parametrize(
    ("stored", "vtec", "kept"),
    [(np.nan, None, 2), (np.nan, np.nan, 2), (300, 20, 2), (149, 20, 0), (300, 9, 0), (np.nan, 98, 0)],
)
def test_either_slab_thickness_rules_out_the_whole_match_and_a_missing_one_never(stored, vtec, kept):
    found = stations(giro_table([(NOON, 90, 7, 300, None)]))  # 1 TECU is a slab of 16.45 km
    rows = [(occultation(), {"abel": profile(), "separability": profile(slab_thickness=stored)})]
    maps = None if vtec is None else analysis().assign(vtec=analysis().vtec * 0 + vtec)
    matches = with_analysis(matches_of(rows, found)[0], found, maps)
    assert len(with_usual_slab(matches, Criteria())) == kept


def test_the_analysis_is_interpolated_to_the_station_and_sounding_across_the_date_line():
    found = stations(giro_table([("2006-09-15T06:00", 90, 6, 250, 2)], latitude=30, longitude=157.5))
    matches, _ = matches_of([(occultation("2006-09-15T06:10", 31, 156), {"abel": profile()})], found)
    maps = analysis()[analysis_variables(matches)]
    rise = maps.latitude + 40 * (maps.longitude == -180) + maps.time.dt.hour
    values = with_analysis(matches, found, maps.assign(hmf2=310.0 + rise)).analysis
    assert values.tolist() == pytest.approx([7, 310 + 30 + 30 + 6, 3], abs=0.05)
    assert "electron_density" not in analysis_variables(matches[matches.quantity != "foe"])


def test_tables_of_one_station_are_joined_and_a_bad_file_is_named():
    files = [
        InputFile("a", giro_table([(NOON, 80, 7, 300, None)])),
        InputFile("b", giro_table([(NOON, 999, 6, None, None), ("2006-09-17T23:50", 90, 5, None, None)])),
        InputFile("notes", b"remember the milk"),
    ]
    (station,), (rejection,) = read_stations(files)
    assert station.soundings.fof2.tolist() == [6, 5]
    assert station.soundings.hmf2.iloc[0] == 300
    assert rejection.name == "notes"
    days = [date(2006, 9, day) for day in range(13, 21)]
    assert [day.day for day in days_near([station], days, timedelta(minutes=15))] == [15, 17, 18]
