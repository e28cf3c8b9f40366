"""A bug fails the day; an odd occultation costs only its own profile."""

from dataclasses import replace

import pytest

from tests.synthetic import DAY, context, occultation_through
from tomo_core.assimilation.analysis import Analysis
from tomo_core.day import models, reading, retrieving
from tomo_core.day.executors import Executor
from tomo_core.day.faults import TooManyFaults, is_excessive
from tomo_core.day.models import model_input
from tomo_core.day.pipeline import process_day
from tomo_core.day.reading import Reading, entry_of
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.formats.files import InputFile
from tomo_core.inversion import calibration_rays
from tomo_core.models.climatology import climatology
from tomo_core.options import Options
from tomo_core.products.processing_version import PROCESSING_VERSION
from tomo_core.retrievals.table import RETRIEVALS, Retrieval

IDS = [f"C001.2006.258.12.00.G0{number}" for number in range(1, 5)]


def process(monkeypatch, chapman):
    """A day on which `chapman` is that function, and needs no model."""
    monkeypatch.setitem(RETRIEVALS, "chapman", Retrieval(chapman))
    monkeypatch.setattr("tomo_core.day.pipeline.wanted_models", lambda options: [])
    soundings = [
        entry_of(occultation_through(name=name), f"day.tar/ionPrf_{name}_2021.0390_nc") for name in IDS
    ]
    return process_day(DAY, [Reading(soundings)], {}, Options(retrievals="chapman", f107=80), Executor())


def failing_for(ids):
    return lambda case: case.mistyped if case.occultation.id in ids else RETRIEVALS["abel"].run(case)


def test_a_bug_fails_the_day_and_logs_its_traceback_once(monkeypatch, caplog):
    with pytest.raises(TooManyFaults, match=r"chapman failed unexpectedly in 4 of 4 cases \(AttributeError"):
        process(monkeypatch, failing_for(IDS))
    assert caplog.text.count("Traceback") == 1 and "case.mistyped" in caplog.text
    assert f"for {IDS[0]} and 3 more" in caplog.text


def test_one_odd_occultation_costs_one_profile_and_is_told(monkeypatch, caplog):
    result = process(monkeypatch, failing_for(IDS[:1]))
    assert (result.counts["abel"], result.counts["chapman"], result.counts["faults"]) == (4, 3, 1)
    assert "chapman failed unexpectedly in 1 of 4" in result.warnings[-1] and "Traceback" in caplog.text


def test_a_bug_in_shared_work_counts_though_every_retrieval_survived(monkeypatch):
    def surviving(case):
        case.faults.append(AttributeError("mistyped"))
        return RETRIEVALS["abel"].run(case)

    with pytest.raises(TooManyFaults, match="the work that retrievals share failed unexpectedly in 4 of 4"):
        process(monkeypatch, surviving)


def test_a_bug_in_a_reader_fails_the_day(monkeypatch, caplog):
    monkeypatch.setattr(reading, "read_netcdf", lambda content: content.mistyped)
    found = reading.read_batch([InputFile(name, b"") for name in ("a", "b")], Options())
    with pytest.raises(TooManyFaults, match="reading failed unexpectedly in 2 of 2"):
        process_day(DAY, [found], {}, Options(retrievals="abel"), Executor())
    assert "content.mistyped" in caplog.text


@pytest.mark.parametrize(
    ("faults", "successes", "fails"),
    [(0, 0, False), (1, 0, True), (1, 11, False), (2, 10, True), (50, 2450, False), (51, 2449, True)],
)
def test_the_share_that_is_tolerated(faults, successes, fails):
    assert is_excessive(faults, successes) == fails


def test_each_row_names_its_file_its_day_and_the_processing_version(monkeypatch):
    row = process(monkeypatch, failing_for([])).datasets["profiles"].sel(occultation=IDS[1])
    assert (row.source_file.item(), row.source_version.item()) == (
        f"ionPrf_{IDS[1]}_2021.0390_nc",
        "2021.0390",
    )
    assert str(row.written_by.values)[:10] == str(DAY)
    assert row.processing_version.values.tolist() == [PROCESSING_VERSION] * 2


def test_a_fault_in_a_batchs_geometry_is_charged_to_the_occultation_that_has_it(monkeypatch):
    radius = calibration_rays.transmitter_radius
    monkeypatch.setattr(calibration_rays, "transmitter_radius", lambda name: radius(name) / (name != "G02"))
    day = context(analysis=Analysis(climatology(DAY, 80.0)), options=Options(retrievals="aided"))
    retrieved = retrieve_batch([occultation_through(name=name) for name in IDS], day)
    assert {fault.subject for fault in retrieved.faults} == {IDS[1]}
    answered = retrieved.datasets["profiles"].nmf2.sel(retrieval="aided").notnull()
    assert answered.values.tolist() == [True, False, True, True]


def test_the_analysis_takes_every_occultation_and_the_layer_model_a_sample():
    soundings = [entry_of(occultation_through())] * 25_000
    assert [len(model_input(name, soundings)) for name in ("analysis", "layers")] == [25_000, 5000]


def test_the_analysis_gets_all_rays_only_of_the_slipped_and_of_the_error_scales_sample(monkeypatch):
    monkeypatch.setattr(models, "MAX_LAYER_PROFILES", 3)
    monkeypatch.setattr(models, "_SCALE_SAMPLE", 2)
    sound = [occultation_through(name=name) for name in IDS]
    slipped = replace(sound[3], tec=sound[3].tec + 20 * (sound[3].track.altitude < 400))
    entries = [entry_of(each) for each in (*sound[:3], slipped)]
    assert len(model_input("layers", entries)) == 3

    sent = {each.occultation.id: each.occultation for each in model_input("analysis", entries)}
    assert [sent[name].tec.size == sound[0].tec.size for name in IDS] == [True, False, True, True]
    assert all(each.tec.size == sound[0].tec.size for each in models._scale_sample(sent.values()))


def test_a_fault_in_one_occultations_fine_structure_costs_only_that(monkeypatch):
    found = retrieving.fine_structure
    monkeypatch.setattr(
        retrieving,
        "fine_structure",
        lambda case: case.mistyped if case.occultation.id == IDS[1] else found(case),
    )
    result = process(monkeypatch, failing_for([]))
    assert result.datasets["profiles"].irregularity_index.notnull().values.tolist() == [
        True,
        False,
        True,
        True,
    ]
    assert (
        result.counts["abel"] == 4 and "fine structure failed unexpectedly in 1 of 4" in result.warnings[-1]
    )
