from dataclasses import replace

import pytest

from tasks.store import DayRecord, Output
from tasks.transfers import _under_stored_ids
from tests.arcs import DAY, context, only, signal, true_occultation
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.simulation.level1_writers import format_podtec


@pytest.mark.parametrize("day_in_id", ["258", "259"])
def test_a_later_ionprf_replaces_the_row_of_its_podtec(tmp_path, day_in_id):
    output, from_arc = Output(tmp_path), only(format_podtec(signal()))
    from_arc = replace(from_arc, id=from_arc.id.replace(".258.", f".{day_in_id}."))
    assert from_arc.id != true_occultation().id
    for occultation in (from_arc, true_occultation()):
        datasets = retrieve_batch([occultation], context(retrievals="abel")).datasets
        output.write_day(DayRecord(day=DAY), _under_stored_ids(datasets, output, DAY))
    stored = output.open("profiles")
    assert (stored.occultation.values.tolist(), stored["product"].values.tolist()) == (
        [from_arc.id],
        ["ionPrf"],
    )
