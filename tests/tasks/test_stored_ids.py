from dataclasses import replace
from functools import partial

import pytest

from tasks.steps import _ids_in_store
from tasks.store import DayRecord, Output
from tasks.store.day_writer import plan_day
from tasks.store.encoding import encode_all, relabelled
from tests.arcs import DAY, context, only, signal, true_occultation
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.simulation.occultation_files import format_podtec


@pytest.mark.parametrize("day_in_id", ["258", "259"])
def test_a_later_ionprf_replaces_the_row_of_its_podtec(tmp_path, day_in_id):
    output, from_arc = Output(tmp_path), only(format_podtec(signal()))
    from_arc = replace(from_arc, id=from_arc.id.replace(".258.", f".{day_in_id}."))
    assert from_arc.id != true_occultation().id
    for occultation in (from_arc, true_occultation()):
        datasets = retrieve_batch([occultation], context(retrievals="abel")).datasets
        rows = relabelled(encode_all(datasets), _ids_in_store(datasets["profiles"], output, DAY))
        output.write_day_from_afar(DayRecord(day=DAY), rows, partial(plan_day, rows=rows))
    stored = output.open("profiles")
    assert (stored.occultation.values.tolist(), stored["product"].values.tolist()) == (
        [from_arc.id],
        ["ionPrf"],
    )
