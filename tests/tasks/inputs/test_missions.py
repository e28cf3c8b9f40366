from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from pydantic import ValidationError

from flows.settings import as_variables, load_settings
from tasks.inputs import InputSettings, NotPublished, Unreachable, find_inputs, latest_published_day
from tasks.inputs.cache import digest
from tasks.inputs.input_settings import for_day
from tasks.inputs.missions import MISSIONS
from tasks.planning import Plan, plan_day
from tasks.steps import read
from tasks.store import Output
from tests import arcs
from tests.archives import tarball
from tests.tasks.inputs.samples import DAY, names, vtec
from tests.tasks.store.samples import keys, profiles
from tomo_core.day.executors import Executor
from tomo_core.day.pipeline import analyse_day, retrieve_day
from tomo_core.formats.files import Kind
from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.models.ionosphere import slant_tec
from tomo_core.options import Options
from tomo_core.records.occultation import Occultation
from tomo_core.records.track import Track
from tomo_core.simulation.occultation_files import format_ionprf, format_podtec

# Each mission's product, stream and one of its satellites.
HELD = {
    "cosmic1": ("ionPrf", "postProc", "C001"),
    "cosmic2": ("ionPrf", "provisional", "C2E1"),
    "champ": ("ionPrf", "repro2016", "CHAM"),
    "grace": ("ionPrf", "postProc", "GRC1"),
    "geoopt": ("ionPrf", "postProc", "GO02"),
    "planetiq": ("ionPrf", "nrt", "GN02"),
    "spire": ("podTec", "nrt", "S102"),
}
LATE = date(2020, 3, 1)


def publish(archives, day, *missions):
    for mission in missions:
        product, stream, satellite = HELD[mission]
        member = {f"{product}_{satellite}.{day:%Y.%j}.00.01.G01_0001.0001_nc": b"content"}
        archives.publish_occultations(day, tarball(member), product, mission, stream)


def satellites(settings, day):
    inputs = find_inputs(day, settings, {Kind.IONPRF})
    return sorted(file.name[7:11] for file in inputs.read(inputs.kinds))


@pytest.mark.parametrize(
    ("day", "missions"),
    [(date(2007, 5, 1), ["cosmic1", "champ", "grace"]), (LATE, sorted(HELD.keys() - {"champ", "grace"}))],
)
def test_missions_are_fetched_alone_or_together(archives, day, missions):
    publish(archives, day, *missions)
    for each in missions:
        assert satellites(archives.settings(mission=each, stream=HELD[each][1]), day) == [HELD[each][2]]
    together = archives.settings(mission="all", stream="postProc")
    assert satellites(together, day) == sorted(HELD[each][2] for each in missions)
    assert {request.path.split("/")[2] for request in archives.http.requests} == set(missions)


@pytest.mark.parametrize("mission", [None, "cosmic1", "all", "grace,cosmic1"])
def test_cosmic_alone_keeps_the_fingerprint_that_stored_days_have(archives, mission):
    publish(archives, DAY, "cosmic1")
    inputs = find_inputs(DAY, archives.settings(mission=mission), {Kind.IONPRF})
    (item,) = (item for items in inputs._items.values() for item in items)
    assert inputs.fingerprints == {"ionPrf": digest(f"ionPrf_postProc_2015_001.tar.gz {item.version}")}
    assert not inputs.outages


def test_a_day_that_no_mission_gives_is_missing_unless_one_is_unreachable(archives):
    settings = archives.settings(mission=["cosmic1", "grace"])
    with pytest.raises(NotPublished, match=r"cosmic1/repro2021.*grace/postProc"):
        find_inputs(DAY, settings, {Kind.IONPRF})
    with pytest.raises(NotPublished, match="none of cosmic1, grace was in orbit"):
        find_inputs(date(2024, 1, 1), settings, {Kind.IONPRF})
    archives.http.fail("/grace/", 503, always=True)
    with pytest.raises(Unreachable, match=r"grace.*503"):
        find_inputs(DAY, settings, {Kind.IONPRF})


@pytest.fixture
def plan(archives, tmp_path):
    """Plans the day with a new cache. `store` puts a plan into the ledger as done."""
    output, caches = Output(tmp_path / "out"), iter(range(100))

    def planned(mission="all", force=False, day=DAY):
        settings = archives.settings(mission=mission, cache=tmp_path / f"cache{next(caches)}", retries=0)
        return plan_day(day, settings, Options(retrievals="aided"), output, level1=False, force=force)

    planned.store = lambda done: output.write_day(done.record(), {"profiles": profiles(keys(done.day, [0]))})
    return planned


def test_a_further_mission_redoes_only_the_days_whose_analysis_it_joins(archives, plan):
    publish(archives, DAY, "cosmic1")
    publish(archives, DAY + timedelta(1), "cosmic1")
    plan.store(plan(mission=None))
    assert plan().state == "skipped"
    publish(archives, DAY + timedelta(1), "grace")
    assert plan().reasons() == ["other inputs: neighbour 2015-01-02"]
    publish(archives, DAY, "grace")
    assert plan().reasons() == ["other inputs: ionPrf grace, neighbour 2015-01-02"]


@pytest.mark.parametrize("down", ["cosmic1", "grace"])
def test_an_unreachable_mission_is_reported_and_makes_no_stored_day_poorer(archives, plan, down):
    name = "ionPrf" if down == "cosmic1" else "ionPrf grace"
    publish(archives, DAY, "cosmic1", "grace")
    archives.http.fail(f"/{down}/", 503, always=True)
    partial = plan()
    assert f"lacks its {name} files" in partial.window.warnings[0] and "503" in partial.window.warnings[0]
    plan.store(partial)
    archives.http.mend()
    assert plan().reasons() == [f"other inputs: {name}"]
    plan.store(plan())
    archives.http.fail(f"/{down}/", 503, always=True)
    assert plan().state == "skipped"
    assert f"kept as it is stored: {name} is unreachable" in plan(force=True).reason


def test_a_failed_download_costs_only_its_mission(archives):
    publish(archives, DAY, "cosmic1", "grace")
    archives.http.fail("/cosmic1/", "cut", method="GET", always=True)
    inputs = find_inputs(DAY, archives.settings(mission="all"), {Kind.IONPRF})
    assert [file.name[7:11] for file in inputs.read({Kind.IONPRF})] == ["GRC1"]
    assert (list(inputs.fingerprints), list(map(str, inputs.outages))) == (["ionPrf grace"], ["ionPrf"])


def test_the_newest_day_is_that_of_any_mission_that_answers(archives, caplog):
    settings, today = archives.settings(mission="cosmic2,spire"), date(2024, 1, 9)
    publish(archives, today - timedelta(3), "cosmic2")
    publish(archives, today - timedelta(1), "spire")
    assert latest_published_day(settings, today) == today - timedelta(1)
    archives.http.fail("/spire/", 503, always=True)
    assert latest_published_day(settings, today) == today - timedelta(3)
    assert "spire may have a day after 2024-01-06" in caplog.text


def test_missions_are_named_in_any_order_and_reach_a_deployment(monkeypatch):
    monkeypatch.setenv("COSMIC_TOMO_MISSION", "Spire, cosmic2,spire")
    assert load_settings().mission == ["cosmic2", "spire"]
    monkeypatch.setenv("COSMIC_TOMO_MISSION", as_variables(load_settings())["COSMIC_TOMO_MISSION"])
    assert load_settings().mission == ["cosmic2", "spire"]
    with pytest.raises(ValidationError, match="choose among cosmic1"):
        InputSettings(mission=["cosmic1", "metop"])
    with pytest.raises(ValidationError, match="must be one of postProc, repro2016"):
        InputSettings(mission="champ,grace", stream="nrt")


@pytest.mark.parametrize("stream", ["rapid", "postProc", "provisional"])
def test_podtc2_is_found_in_its_other_streams_but_nrt_comes_first(archives, stream):
    day = date(2022, 5, 1)
    for each in (stream, "nrt"):
        member = f"podTc2_C2E1.2022.121.00.01.0028.G01.01_{each}.nc"
        archives.publish_occultations(day, tarball({member: b"content"}), "podTc2", "cosmic2", each)
        assert names(archives.settings(recheck_days=10**5), Kind.PODTEC, day) == [member]


@pytest.mark.parametrize(
    ("name", "mirror"),
    [
        ("JPLG0010.24I.gz", "jpl"),
        ("JPL0OPSFIN_20240010000_01D_02H_GIM.INX.gz", "jpl"),
        ("esag0010.24i.Z", "esa"),
        ("ESA0OPSRAP_20240010000_01D_02H_GIM.INX.gz", "esa"),
    ],
)
def test_jpl_and_esa_serve_their_maps_where_ftp_is_blocked(archives, name, mirror):
    archives.publish_map(date(2024, 1, 1), name, vtec(b"own"), mirror)
    archives.ftp.fail("", 421, always=True)
    inputs = find_inputs(date(2024, 1, 1), archives.settings(mirror_rest_s=900), {Kind.IONEX})
    assert [file.content for file in inputs.read({Kind.IONEX})] == [vtec(b"own")]


def test_a_gps_week_starts_on_sunday():
    assert [for_day("{week}", date(2022, 11, each)) for each in (26, 27)] == ["2237", "2238"]


def seen_from(satellite, height):
    """One ionPrf of the simulated layer, from an orbit at this height in km."""
    event = arcs.quick_event()
    track = Track.joined([(event.track, np.flatnonzero(event.track.altitude < height - 1))])
    radius = float(surface_radius(track.latitude[-1])) + height
    name = event.id.replace(event.receiver.name, satellite)
    return format_ionprf(Occultation(name, track, slant_tec(arcs.LAYER, track, radius, 600), height))


def test_missions_that_see_one_transmitter_at_once_are_inverted_together(archives, tmp_path, monkeypatch):
    monkeypatch.setitem(MISSIONS, "spire", replace(MISSIONS["spire"], years=(2006, 2006)))
    for mission, stream, height in (("champ", "repro2016", 350), ("grace", "postProc", 450)):
        file = seen_from(HELD[mission][2], height)
        archives.publish_occultations(arcs.DAY, tarball({file.name: file.content}), "ionPrf", mission, stream)
    arc = format_podtec(arcs.signal())
    renamed = arc.name.replace(arcs.quick_event().receiver.name, "S102")
    archives.publish_occultations(arcs.DAY, tarball({renamed: arc.content}), "podTec", "spire", "nrt")
    settings, options = archives.settings(mission="all"), Options(retrievals="abel")
    plan = plan_day(arcs.DAY, settings, options, Output(tmp_path), level1=False, force=False)
    assert isinstance(plan, Plan)
    found = retrieve_day(analyse_day(read(plan, Executor()), Executor()), Executor()).datasets["profiles"]
    assert list(found.satellite.values) == ["CHAM", "GRC1", "S102"]
    np.testing.assert_allclose(found.nmf2.sel(retrieval="abel"), arcs.NMF2, rtol=0.05)
