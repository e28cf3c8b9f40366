import pickle
import shutil
import time
from datetime import UTC, date, datetime, timedelta

import pytest

from tasks.inputs import NotPublished, Unreachable, find_inputs, latest_published_day
from tasks.inputs.archives import kinds_for_bending
from tests.archives import tarball
from tests.tasks.inputs.samples import DAY, FINAL, INDICES, RAPID, names, profile_name, profiles, vtec
from tomo_core.formats.files import Kind

USUAL = {Kind.IONPRF, Kind.TIP, Kind.IONEX, Kind.INDICES}
RECENT = datetime.now(UTC).date() - timedelta(days=2)


def publish_all(archives):
    archives.publish_occultations(DAY, profiles())
    archives.publish_occultations(DAY, profiles(product="podTec"), "podTec")
    archives.publish_tip(DAY, tarball({"tipLv1_C006.2015.001.csv": b"counts"}))
    archives.publish_map(DAY, FINAL, vtec(b"final"))
    archives.publish_map(DAY, RAPID, vtec(b"rapid"))
    archives.publish_indices(INDICES)


def publish_recent(archives, count):
    archives.publish_occultations(RECENT, profiles(RECENT, count), mission="cosmic2", stream="provisional")


def test_a_day_is_fetched_once_and_then_needs_no_network(archives):
    publish_all(archives)
    first = find_inputs(DAY, archives.settings(), USUAL)
    files = list(first.read(USUAL))
    assert [file.name for file in files[:3]] == [
        *map(profile_name, [DAY] * 2, [0, 1]),
        "tipLv1_C006.2015.001.csv",
    ]
    assert [file.content for file in files[3:]] == [vtec(b"final"), INDICES]
    assert (first.kinds, first.missing, set(first.fingerprints)) == (USUAL, {}, {"ionPrf", "tip", "ionex"})
    assert not archives.http.downloads("podTec") + archives.ftp.downloads("igrg")

    archives.http.requests.clear()
    archives.ftp.requests.clear()
    again = pickle.loads(pickle.dumps(find_inputs(DAY, archives.settings(), USUAL)))
    assert (list(again.read(USUAL)), again.fingerprints) == (files, first.fingerprints)
    assert not archives.http.requests + archives.ftp.requests


@pytest.mark.parametrize("lost", ["files", "."])
def test_an_unchanged_day_is_recognised_without_its_tarball(archives, lost):
    publish_all(archives)
    first = find_inputs(DAY, archives.settings(), USUAL)
    assert not archives.http.downloads("tar.gz")
    first.download()
    shutil.rmtree(archives.cache / lost)
    again = find_inputs(DAY, archives.settings(), USUAL)
    assert again.fingerprints == first.fingerprints
    assert len(archives.http.downloads("ionPrf")) == 1
    assert len(list(again.read(USUAL))) == 5


@pytest.mark.parametrize(
    ("day", "product", "place", "changes"),
    [
        (date(2010, 5, 1), "ionPrf", ("cosmic1", "repro2013"), {}),
        (date(2018, 5, 1), "ionPhs", ("cosmic1", "postProc"), {}),
        (date(2019, 10, 1), "ionPrf", ("cosmic2", "provisional"), {}),
        (date(2022, 5, 1), "ionPrf", ("cosmic2", "nrt"), {}),
        (date(2022, 5, 1), "podTc2", ("cosmic2", "nrt"), {}),
        (date(2020, 1, 8), "podTec", ("cosmic1", "repro2021"), {"mission": "cosmic1"}),
        (date(2010, 5, 1), "ionPrf", ("cosmic1", "repro2030"), {"stream": "repro2030"}),
    ],
)
def test_mission_and_stream_follow_from_the_date_or_the_settings(archives, day, product, place, changes):
    archives.publish_occultations(day, profiles(day, 1, product), product, *place)
    kind = Kind(product.replace("Tc2", "Tec"))
    assert names(archives.settings(**changes), kind, day) == [profile_name(day, 0, product)]


def test_bending_fetches_no_podtc2_and_says_that_cosmic2_has_no_phases(archives):
    publish_recent(archives, 1)
    archives.publish_occultations(RECENT, profiles(RECENT, 1, "podTc2"), "podTc2", "cosmic2", "nrt")
    settings = archives.settings()
    inputs = find_inputs(RECENT, settings, kinds_for_bending(RECENT, settings))
    inputs.download()
    assert "COSMIC-2 has no ionPhs" in inputs.missing[Kind.IONPHS]
    assert all("ionPrf_prov1" in request.path for request in archives.http.requests)
    assert Kind.PODTEC in kinds_for_bending(DAY, settings)


@pytest.mark.parametrize(
    ("name", "mirror"),
    [
        ("COD0OPSRAP_20240010000_01D_01H_GIM.INX.gz", "code"),
        ("CORG0010.24I.Z", "code"),
        ("JPL0OPSRAP_20240010000_01D_02H_GIM.INX.gz", "ftp"),
        ("ESA0OPSRAP_20240010000_01D_02H_GIM.INX.gz", "http"),
    ],
)
def test_each_centres_rapid_map_is_found_where_it_lies(archives, name, mirror):
    path = archives.publish_map(date(2024, 1, 1), name, vtec(), mirror)
    assert path.parent.name == ("CODE" if mirror == "code" else "001")
    (found,) = names(archives.settings(), Kind.IONEX, date(2024, 1, 1))
    assert found.lower() == name.lower()


def test_not_published_differs_from_unreachable(archives):
    with pytest.raises(NotPublished, match=r"2015-01-01 are not published.*repro2021_2015_001.*404"):
        find_inputs(DAY, archives.settings(), USUAL)
    archives.publish_occultations(DAY, profiles(), stream="postProc")
    archives.http.fail("repro2021", 503, always=True)
    with pytest.raises(Unreachable, match=r"2015-01-01 are unreachable.*503"):
        find_inputs(DAY, archives.settings(), USUAL)


def test_optional_inputs_never_raise(archives):
    publish_all(archives)
    archives.http.fail("tipLv1", 500, method="GET", always=True)
    archives.ftp.fail("", 421, always=True)
    (archives.http.root / "SW-All.csv").unlink()
    inputs = find_inputs(DAY, archives.settings(), {*USUAL, Kind.IONPHS})
    assert len(list(inputs.read(USUAL))) == 2
    assert (inputs.kinds, list(inputs.fingerprints)) == ({Kind.IONPRF}, ["ionPrf"])
    assert inputs.unreachable == {Kind.TIP, Kind.IONEX}
    assert set(inputs.missing) == {Kind.TIP, Kind.IONEX, Kind.INDICES, Kind.IONPHS}
    assert "421" in inputs.missing[Kind.IONEX]


def test_tip_has_no_default_address(archives):
    inputs = find_inputs(DAY, archives.settings(archives={"tip": None}), {Kind.TIP})
    assert "archives.tip" in inputs.missing[Kind.TIP]
    assert not inputs.unreachable


def test_better_maps_replace_poorer_ones_as_they_appear(archives):
    seen = set()
    for name, mirror in [
        ("jplg0010.15i.Z", "ftp"),
        ("CODG0010.15I.Z", "code"),
        (RAPID, "ftp"),
        ("IGS0OPSFIN_20150010000_01D_02H_GIM.INX.gz", "http"),
    ]:
        archives.publish_map(DAY, name, vtec(name.encode()), mirror)
        inputs = find_inputs(DAY, archives.settings(), {Kind.IONEX})
        assert [file.content for file in inputs.read({Kind.IONEX})] == [vtec(name.encode())]
        seen.add(inputs.fingerprints["ionex"])
    assert len(seen) == 4


def test_a_recent_tarball_is_rechecked_and_still_serves_offline(archives):
    publish_recent(archives, 1)
    archives.publish_map(RECENT, f"igrg{RECENT:%j}0.{RECENT:%y}i.Z", vtec())
    settings, kinds = archives.settings(), {Kind.IONPRF, Kind.IONEX}
    first = find_inputs(RECENT, settings, kinds)
    first.download()
    assert len(names(settings, day=RECENT)) == len(archives.http.downloads("ionPrf")) == 1
    publish_recent(archives, 3)
    second = find_inputs(RECENT, settings, kinds)
    assert second.fingerprints["ionPrf"] != first.fingerprints["ionPrf"]
    second.download()
    archives.http.fail("", 503, always=True)
    archives.ftp.fail("", 421, always=True)
    offline = find_inputs(RECENT, settings, kinds)
    assert (offline.fingerprints, offline.missing) == (second.fingerprints, {})
    assert len(list(offline.read(kinds))) == 4


def test_indices_are_refreshed_only_for_a_day_that_needs_it(archives, monkeypatch):
    def indices(day):
        return next(find_inputs(day, archives.settings(), {Kind.INDICES}).read({Kind.INDICES})).content

    archives.publish_indices(INDICES)
    yesterday = time.time() - 86400
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: yesterday)
        indices(DAY)
    archives.publish_indices(newer := INDICES + b"2015-01-02,140\n")
    assert indices(DAY) == INDICES
    archives.http.fail("", 500, always=True)
    assert indices(RECENT) == INDICES
    archives.http.mend()
    assert indices(RECENT) == newer


def test_indices_fall_back_on_the_second_table(archives):
    archives.publish_indices(b"Too many downloads today.")
    archives.publish_indices(b"#YYY MM DD\n2015 01 01 137.5\n", "Kp_ap_Ap_SN_F107_since_1932.txt")
    assert names(archives.settings(), Kind.INDICES) == ["Kp_ap_Ap_SN_F107_since_1932.txt"]


def test_latest_published_day(archives):
    today = RECENT + timedelta(days=2)
    assert latest_published_day(archives.settings(), today) is None
    publish_recent(archives, 1)
    assert latest_published_day(archives.settings(), today) == RECENT
    assert not archives.http.downloads()
    archives.http.fail("", 500, always=True)
    with pytest.raises(Unreachable):
        latest_published_day(archives.settings(), today)
