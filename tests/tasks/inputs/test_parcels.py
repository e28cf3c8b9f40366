"""Workers unpack the files that they can reach, and the flow any others."""

import os
from dataclasses import replace
from datetime import date

import pytest

from tasks.inputs import InputSettings, parcels
from tasks.inputs.shared_days import SharedDay
from tests.arcs import true_occultation
from tomo_core.day.executors import Executor
from tomo_core.formats.files import InputFile, Kind
from tomo_core.options import Options
from tomo_core.simulation.day_files import write_tarball
from tomo_core.simulation.occultation_files import format_ionprf

DAY = date(2006, 9, 15)


class Workers(Executor):
    """Three, which see each file as `seen` makes it."""

    width = 3

    def __init__(self, seen=lambda file: file):
        self.seen, self.calls = seen, []

    def map(self, step, function, batches, shared):
        for batch in batches:
            self.calls.append(function.__name__)
            if isinstance(batch, parcels.Parcel):
                batch = replace(batch, files=[self.seen(file) for file in batch.files])
            yield function(batch, shared)


def elsewhere(file):
    return replace(file, path=file.path.with_name("absent"))


def another_file(file):
    return replace(file, modified_ns=file.modified_ns - 1)


@pytest.mark.parametrize("seen", [None, elsewhere, another_file])
def test_every_file_is_read_once_wherever_it_is_unpacked(tmp_path, monkeypatch, seen):
    monkeypatch.setattr(parcels, "_PARCEL_BYTES", 2000)
    one = true_occultation()
    ids = [f"{one.id[:-2]}{number:02}" for number in range(1, 9)]
    *packed, loose = (format_ionprf(replace(one, id=each)) for each in ids)
    damaged = InputFile(loose.name.replace("G08", "G30"), loose.content[:300])
    tarball = tmp_path / "ionPrf_sim_2006_258.tar.gz"
    write_tarball(tarball, [*packed, damaged, InputFile("simg2580.06i", b"a map")])
    os.truncate(tarball, tarball.stat().st_size - 4)
    (tmp_path / loose.name).write_bytes(loose.content)
    day, workers = SharedDay(DAY), Workers(seen) if seen else Workers()
    day.find(InputSettings(source=[str(tmp_path)]), {Kind.IONPRF})

    readings, others = day.occultations(Options(), workers, {Kind.IONEX})

    assert sorted(entry.occultation.id for reading in readings for entry in reading.entries) == ids
    assert {each.name for reading in readings for each in reading.rejected} == {damaged.name, tarball.name}
    assert sum(reading.counts["found"] for reading in readings) == 10
    assert [file.name for file in day.other_files(others, {Kind.IONEX})] == ["simg2580.06i"]
    assert workers.calls.count("read_parcel") > 3 and ("read_batch" in workers.calls) == bool(seen)
