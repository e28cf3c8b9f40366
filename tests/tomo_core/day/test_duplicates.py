"""One occultation that arrives in several files is one row."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
import xarray as xr

from tests.arcs import DAY, between, only, quick_event, signal, time_at, true_occultation, with_noise
from tomo_core.day.ancillary import read_ancillary
from tomo_core.day.assembly import assemble
from tomo_core.day.duplicates import stored_ids, without_duplicates
from tomo_core.day.reading import Reading, entry_of, read_batch
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.formats.files import InputFile
from tomo_core.options import Options
from tomo_core.retrievals.bending import for_occultations
from tomo_core.simulation.occultation_files import format_ionphs, format_ionprf, format_podtec
from tomo_core.simulation.signals import with_slip


def selected(*files):
    return without_duplicates([read_batch([file], Options()) for file in files], DAY)


def renamed(file, old, new):
    assert old in file.name
    return InputFile(file.name.replace(old, new), file.content)


def test_three_products_with_three_ids_make_one_row_in_any_order():
    stamp = quick_event().id.replace(".2006.258.", ".2006.257.")
    profile = format_ionprf(replace(true_occultation(), id=stamp))
    files = [profile, format_podtec(signal()), format_ionphs(signal())]
    assert len({only(file).id for file in files}) == 3
    for order in permutations(files):
        reading = selected(*order)
        (entry,) = reading.entries
        assert (entry.occultation.id, entry.occultation.product) == (stamp, "ionPrf")
        assert entry.occultation.bending is not None
        assert (reading.counts["merged"], reading.counts["superseded"]) == (2, 0)


@pytest.mark.parametrize("short", ["podTec", "ionPhs"])
def test_of_two_level_1_products_the_longer_far_side_gives_the_tec_and_the_phases_the_id(short):
    signals = {"podTec": signal(), "ionPhs": signal(), short: signal(far_side_s=150.0)}
    (entry,) = selected(format_podtec(signals["podTec"]), format_ionphs(signals["ionPhs"])).entries
    assert entry.occultation.product != short
    assert entry.occultation.id == quick_event().id
    assert entry.occultation.bending is not None


def test_of_two_antennas_the_better_wins_and_of_two_versions_the_newer():
    good, slipped = (
        format_podtec(signal()),
        format_podtec(with_slip(with_noise(signal()), time_at(500), 0, 1)),
    )
    cut = format_podtec(between(signal(), 0, time_at(190)))
    reading = selected(good, renamed(slipped, ".01_", ".02_"), renamed(cut, ".01_", ".03_"))
    assert [each.file_name for each in reading.entries] == [good.name]
    assert reading.counts["superseded"] == 2
    newer = renamed(slipped, "_0000.0001", "_2021.0390")
    assert [each.file_name for each in selected(newer, good).entries] == [newer.name]


def _another(name, time):
    first = true_occultation()
    return replace(first, id=name, track=replace(first.track, time=time))


def test_other_satellites_and_a_rising_straight_after_a_setting_stay_apart():
    time = quick_event().track.time
    occultations = [
        _another("C001.2006.258.01.00.G01", time),
        _another("C001.2006.258.01.00.G02", time),
        _another("C002.2006.258.01.00.G01", time),
        _another("C001.2006.258.01.01.G01", 2 * time[0] - time),
    ]
    assert len(without_duplicates([Reading([entry_of(each) for each in occultations])]).entries) == 4


def _result(occultations, batch_size):
    reading = Reading([entry_of(each) for each in occultations])
    ancillary = read_ancillary({}, DAY, Options(retrievals="bending"))
    batches = [occultations[start : start + batch_size] for start in range(0, len(occultations), batch_size)]
    day = for_occultations(ancillary.context, occultations)
    return assemble(reading, ancillary, day, {}, [retrieve_batch(each, day) for each in batches])


@pytest.mark.parametrize("batch_size", [1, 2])
def test_bending_is_skipped_only_if_no_occultation_of_the_day_has_phases(batch_size):
    plain = _another("C001.2006.258.01.00.G01", quick_event().track.time)
    without = _result([plain, true_occultation()], batch_size)
    assert without.skipped == {"bending": "no excess phases (ionPhs)"}
    assert without.datasets["profiles"].retrieval.values.tolist() == ["abel"]
    assert not without.unanswered
    mixed = _result([plain, only(format_ionphs(signal()))], batch_size)
    assert (mixed.skipped, mixed.counts["bending"]) == ({}, 1)
    assert mixed.unanswered == {"bending": {"no excess phases (ionPhs)": 1}}


def rows(**seconds):
    """Ids such as a_G01, with their times."""
    time = np.datetime64("2006-09-15", "ns") + np.array(list(seconds.values()), "timedelta64[s]")
    columns = {"time": time, "satellite": ["C001"] * time.size, "transmitter": [id[-3:] for id in seconds]}
    return xr.Dataset(
        {name: ("occultation", each) for name, each in columns.items()}, {"occultation": [*seconds]}
    )


def test_a_new_id_maps_to_the_stored_id_of_the_same_event_only():
    stored = rows(a_G01=1000, b_G01=7000, c_G02=1000, d_G03=500)
    new = rows(x_G01=1020, y_G01=4000, z_G04=1000, d_G03=510, w_G03=600)
    assert stored_ids(new, stored) == {"x_G01": "a_G01"}


def test_a_stored_id_goes_to_the_nearest_new_row_alone():
    assert stored_ids(rows(x_G01=800, y_G01=1010), rows(a_G01=1000)) == {"y_G01": "a_G01"}
    assert stored_ids(rows(x_G01=1000), rows(a_G01=800, b_G01=1010)) == {"x_G01": "b_G01"}


@pytest.mark.parametrize(
    ("stored_id", "late_s", "is_same"),
    [
        ("UNKN.2022.001.00.03.G02", 0, True),
        ("UNKN.2022.001.00.03.G02", 5, False),
        ("UNKN.2022.001.00.03.FFFFFFFF.G02", 0, False),
    ],
)
def test_an_unknown_satellites_row_without_a_tag_is_known_by_its_very_time(stored_id, late_s, is_same):
    def row(name, seconds):
        time = np.datetime64("2022-01-01T00:03", "ns") + np.timedelta64(seconds, "s")
        columns = {"time": time, "satellite": "UNKN", "transmitter": "G02"}
        return xr.Dataset(
            {key: ("occultation", [each]) for key, each in columns.items()}, {"occultation": [name]}
        )

    new = "UNKN.2022.001.00.03.1A2B3C4D.G02"
    assert stored_ids(row(new, late_s), row(stored_id, 0)) == ({new: stored_id} if is_same else {})
