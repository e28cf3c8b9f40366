"""A day with its neighbours, planned and processed as the flows do, but without Prefect."""

import gc
import weakref
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pytest
import xarray as xr

from tasks.inputs import InputSettings, parcels
from tasks.inputs.outages import NoSuchSource
from tasks.inputs.shared_days import SharedDays
from tasks.planning import Plan, plan_day
from tasks.steps import read
from tasks.store import Output
from tests.archives import archives, forget_hosts, tarball  # noqa: F401
from tests.soundings import giro_table
from tests.synthetic import DAY, occultation_through
from tomo_core.day import pipeline
from tomo_core.day.executors import Executor, one_blas_thread
from tomo_core.day.local_files import invert_files
from tomo_core.day.models import Fitted
from tomo_core.geometry.timescales import DAY_S
from tomo_core.options import Options
from tomo_core.simulation.occultation_files import format_ionprf

pytestmark = pytest.mark.slow

BEFORE, AFTER = DAY - timedelta(1), DAY + timedelta(1)
AT_NOON = occultation_through()


def occultation_file(day, hour, transmitter="G01", factor=1.0):
    shift = (day - DAY).days * DAY_S + (hour - 12) * 3600
    name = f"C001.{day:%Y.%j}.{int(hour):02d}.00.{transmitter}"
    track = replace(AT_NOON.track, time=AT_NOON.track.time + shift)
    file = format_ionprf(replace(AT_NOON, id=name, track=track, tec=factor * AT_NOON.tec))
    return {file.name: file.content}


def packed(day, more=None):
    return tarball(occultation_file(day, 0.2, "G01", 0.3) | occultation_file(day, 23.5, "G02") | (more or {}))


def put(folder, day, content):
    folder.mkdir(exist_ok=True)
    (folder / f"ionPrf_sim_{day:%Y_%j}.tar.gz").write_bytes(content)


@pytest.fixture
def offered(monkeypatch):
    """The ids of the neighbours that each day's analysis is offered. No analysis is made."""
    ids = {}

    def fit_model(name, soundings, context, further):
        ids[context.day] = [each.id for each in further.neighbours]
        return Fitted(reason="not made")

    monkeypatch.setattr(pipeline, "fit_model", fit_model)
    return ids


@pytest.fixture
def run(tmp_path):
    """Plans a day, and does and stores it if need be. Gives its result, or else its outcome."""
    output = Output(tmp_path / "out")

    def run(day, settings, force=False, days=None, replace=False, **options):
        options = Options(**{"retrievals": "aided", "f107": 80} | options)
        plan = plan_day(day, settings, options, output, level1=False, force=force, replace=replace, days=days)
        if not isinstance(plan, Plan):
            return plan
        plan.window.download()
        with one_blas_thread():
            result = pipeline.retrieve_day(
                pipeline.analyse_day(read(plan, Executor()), Executor()), Executor()
            )
        if days is None:
            output.write_day(plan.record(), {"profiles": result.datasets["profiles"]})
        return result

    run.output = output
    return run


def test_neighbours_move_the_analysis_alike_from_a_source_and_from_files(run, tmp_path, coarse_analysis):
    source = tmp_path / "source"
    put(source, DAY, tarball(occultation_file(DAY, 12)))
    put(source, AFTER, packed(AFTER))
    settings = InputSettings(source=source)

    joint, lone = run(DAY, settings), run(DAY, settings, neighbours=False)

    assert (joint.neighbours, lone.neighbours) == ({str(BEFORE): 0, str(AFTER): 2}, {})
    at_midnight = {"time": -1, "latitude": joint.datasets["analysis"].sizes["latitude"] // 2}
    ratio = (joint.datasets["analysis"].nmf2 / lone.datasets["analysis"].nmf2).isel(at_midnight)
    assert abs(ratio.sel(longitude=0) - 1) > 0.05
    both = invert_files([source], Options(retrievals="aided", f107=80)).datasets["profiles"]
    ours = joint.datasets["profiles"]
    xr.testing.assert_equal(both.sel(occultation=ours.occultation), ours)


def test_neighbours_give_no_rows_no_rejections_and_no_repeats(run, tmp_path, offered):
    junk = {f"ionPrf_C002.{BEFORE:%Y.%j}.01.00.G01_nc": b"junk"}
    put(tmp_path, BEFORE, packed(BEFORE, junk))
    put(tmp_path, DAY, packed(DAY, occultation_file(AFTER, 0.2, "G01", 0.3)))
    put(tmp_path, AFTER, packed(AFTER))

    result = run(DAY, InputSettings(source=tmp_path))

    assert offered[DAY] == [
        f"C001.2006.{rest}" for rest in ("257.00.00.G01", "257.23.00.G02", "259.23.00.G02")
    ]
    assert (result.counts["found"], result.counts["inverted"]) == (3, 3)
    assert not result.rejected and not result.warnings


def test_a_neighbour_that_arrives_or_changes_redoes_the_day(run, tmp_path, offered):
    source = tmp_path / "source"
    put(source, DAY, packed(DAY))
    settings = InputSettings(source=source)
    assert not run(DAY, settings).warnings
    assert run(DAY, settings).state == "skipped"
    put(source, AFTER, packed(AFTER))
    assert run(DAY, settings).neighbours[str(AFTER)] == 2
    put(source, AFTER + timedelta(1), packed(AFTER + timedelta(1)))
    assert run(DAY, settings).state == "skipped"
    put(source, AFTER, b"no tarball")
    assert run(DAY, settings).warnings == [
        f"The analysis of {DAY} lacks {AFTER}, whose files hold no usable occultation."
    ]


@pytest.mark.parametrize("method", [None, "GET"], ids=["when sought", "when fetched"])
def test_an_unreachable_neighbour_costs_a_warning_and_is_made_up_for(run, archives, offered, method):  # noqa: F811
    for day in (DAY, AFTER):
        archives.publish_occultations(day, packed(day))
    settings = archives.settings(retries=0)
    archives.http.fail("2006_259", 500, method=method)

    result = run(DAY, settings)

    (warning,) = result.warnings
    assert f"lacks files of {AFTER}" in warning and "500" in warning and offered[DAY] == []
    assert run(DAY, settings).neighbours[str(AFTER)] == 2


def test_a_neighbours_outage_neither_redoes_nor_fails_a_stored_day(run, archives, tmp_path, offered, caplog):  # noqa: F811
    for day in (DAY, AFTER):
        archives.publish_occultations(day, packed(day))
    run(DAY, archives.settings())
    archives.http.fail("2006_259", 500, always=True)
    settings = archives.settings(retries=0, cache=tmp_path / "another cache")
    assert run(DAY, settings).state == "skipped"
    assert f"neighbour {AFTER} is out of reach" in caplog.text
    assert "--replace redoes it" in run(DAY, settings, force=True).reason
    assert run(DAY, settings, force=True, replace=True).neighbours[str(AFTER)] == 0


@pytest.mark.parametrize(("kind", "path"), [("ionex", "/CODE/"), ("tip", "/tip/"), ("indices", "SW-All")])
def test_an_unreachable_input_is_reported_though_no_retrieval_is_lost(run, archives, offered, kind, path):  # noqa: F811
    archives.publish_occultations(DAY, packed(DAY))
    archives.http.fail(path, 503, always=True)
    (warning,) = run(DAY, archives.settings(retries=0)).warnings
    assert f"lacks its {kind} files" in warning and "503" in warning


@pytest.mark.parametrize("options", [{"retrievals": "abel"}, {"neighbours": False}])
def test_without_an_analysis_or_the_setting_no_neighbour_is_asked_for(run, archives, offered, options):  # noqa: F811
    for day in (DAY, AFTER):
        archives.publish_occultations(day, packed(day))
    assert run(DAY, archives.settings(), **options).neighbours == {}
    assert archives.http.downloads("2006_258") and not archives.http.downloads("2006_259")


def test_a_range_fetches_and_reads_each_file_once(run, archives, offered, monkeypatch):  # noqa: F811
    days, shared, reads = [DAY + timedelta(n) for n in range(6)], SharedDays(), Counter()
    for day in days:
        archives.publish_occultations(day, packed(day))
    settings, read_batch = archives.settings(cache_limit_gb=0), pipeline.read_batch

    def counted(files, options):
        files = list(files)
        reads.update(file.name for file in files)
        return read_batch(files, options)

    monkeypatch.setattr(parcels, "read_batch", counted)
    first = weakref.ref(shared[days[0]])
    for in_hand in (days[:3], days[3:4], days[4:]):
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda day: run(day, settings, days=shared), in_hand))
        shared.release(())

    assert list(reads.values()) == [1] * 12
    assert [len(archives.http.downloads(f"repro2021_{day:%Y_%j}")) for day in days] == [1] * 6
    assert [len(offered[day]) for day in days] == [2, 4, 4, 4, 4, 2]
    gc.collect()
    assert first() is None


def test_ionosondes_are_recorded_and_only_the_days_own_soundings_redo_it(run, tmp_path, offered):
    source, table = tmp_path / "source", tmp_path / "tables" / "mine.txt"
    put(source, DAY, packed(DAY))
    table.parent.mkdir()
    table.write_bytes(giro_table())
    (source / table.name).write_bytes(giro_table())
    (table.parent / "later.txt").write_bytes(giro_table(code="LATER", minutes=[9000]))
    (table.parent / "notes.txt").write_text("Ask about the maps")
    run(DAY, InputSettings(source=source))
    assert run.output.record(DAY).inputs.keys() == {"ionPrf"}
    settings = InputSettings(source=source, ionosondes=table.parent)

    left_out, silent = run(DAY, settings).warnings

    assert run.output.record(DAY).inputs.keys() == {"ionPrf", "ionosonde TEST1"}
    assert "notes.txt: not a GIRO table" in left_out and silent == f"No usable sounding on {DAY} from LATER."
    table.write_bytes(giro_table(minutes=[*range(0, 1440, 15), 9000]))
    assert run(DAY, settings).state == "skipped"
    table.write_bytes(giro_table(fof2=8.1))
    assert run(DAY, settings).counts["inverted"] == 2
    assert "not used, since abel alone" in run(DAY, settings, retrievals="abel").warnings[0]


def test_giro_is_asked_once_a_month_and_its_outage_fails_no_day(run, archives, tmp_path, offered):  # noqa: F811
    for day in (DAY, AFTER):
        archives.publish_occultations(day, packed(day))
    archives.publish_ionosonde(giro_table(minutes=range(0, 2880, 15)))
    for day in (DAY, AFTER):
        run(day, archives.settings(ionosondes="test1"))
        assert "ionosonde TEST1" in run.output.record(day).inputs
    (request,) = archives.http.downloads("getbest")
    assert "fromDate=2006/08/30 00:00:00&toDate=2006/10/02 23:59:59" in request

    forget_hosts()
    archives.http.fail("getbest", 500, always=True)
    settings = archives.settings(ionosondes="TEST1", retries=0, cache=tmp_path / "another cache")
    assert run(DAY, settings).state == "skipped"
    forget_hosts()
    assert "ionosonde TEST1 is out of reach" in run(DAY, settings, force=True).reason
    forget_hosts()
    assert "GIRO gave no table for TEST1" in run(DAY, settings, force=True, replace=True).warnings[0]
    assert "ionosonde TEST1" not in run.output.record(DAY).inputs


@pytest.mark.parametrize(
    ("entry", "cause"),
    [("tabels/", "neither a file or folder, nor a URSI code"), (__file__, "no table can be read from")],
    ids=["absent", "no table"],
)
def test_a_mistyped_ionosonde_stops_the_run(run, tmp_path, entry, cause):
    with pytest.raises(NoSuchSource, match=cause):
        run(DAY, InputSettings(source=tmp_path, ionosondes=entry))
