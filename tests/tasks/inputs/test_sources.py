import errno
import gzip
import os
import shutil
from datetime import date, timedelta

import boto3
import pytest

from tasks.inputs import InputSettings, NotPublished, Unreachable, find_inputs, latest_published_day
from tasks.inputs.cache import filesystem
from tests.archives import tarball
from tests.tasks.inputs.samples import DAY, INDICES, names, profile_name, profiles, vtec, write
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import InputFile, Kind, Rejection

TARBALL = "ionPrf_repro2021_2015_001.tar.gz"
EVE = DAY - timedelta(days=1)


@pytest.fixture
def scanned(monkeypatch):
    folders, scandir = [], os.scandir
    monkeypatch.setattr(os, "scandir", lambda folder: folders.append(folder) or scandir(folder))
    return folders


def fingerprints(folder):
    return find_inputs(DAY, InputSettings(source=folder), set(Kind)).fingerprints


@pytest.mark.parametrize("place", ["local", "http", "s3"])
def test_inputs_are_found_by_name_wherever_the_source_is(archives, request, place):
    folder = archives.http.root / "my data"
    members = {
        f"x/{profile_name(EVE)}": b"eve",
        "README": b"",
        f"._{profile_name()}": b"",
        profile_name(): b"new",
    }
    write(folder, f"a/b [1]/{TARBALL}", tarball(members))
    write(folder, f"a/{profile_name(version='2013.3520')}.gz", gzip.compress(b"old"))
    write(folder, "SW-All.csv", INDICES)
    write(folder, "ionPrf_cut_2015_001.tar.gz", profiles()[:300])
    for stray in ("README", f"._{TARBALL}", f".trash/{TARBALL}", "ionPrf_repro2021_2015_002.tar.gz"):
        write(folder, stray)
    source = {"local": folder, "http": f"{archives.http.url}/my%20data"}.get(place)
    if place == "s3":
        source = f"{request.getfixturevalue('s3_bucket')}/data"
        fs, root = filesystem(source, InputSettings())
        for path in filter(os.path.isfile, folder.rglob("*")):
            fs.pipe_file(f"{root}/{path.relative_to(folder)}", path.read_bytes())

    inputs = find_inputs(DAY, archives.settings(source=source), set(Kind))
    old, cut, *rest = inputs.read(set(Kind))
    assert [file.content for file in (old, *rest)] == [b"old", b"eve", b"", b"new", INDICES]
    assert (cut.name, "cut off" in cut.reason) == ("ionPrf_cut_2015_001.tar.gz", True)
    assert (inputs.kinds, inputs.unreachable) == ({Kind.IONPRF, Kind.INDICES}, set())
    assert all(seen.path.startswith("/my data") for seen in archives.http.requests + archives.ftp.requests)
    assert len(names(archives.settings(source=f"{source}/a/b [1]/{TARBALL}"))) == 3
    for absent in ("nowhere", TARBALL):
        with pytest.raises(NotPublished, match=f"does not exist.*{absent}"):
            names(archives.settings(source=f"{source}/{absent}"))


def test_broken_and_circular_links_cost_only_themselves(tmp_path):
    write(tmp_path, profile_name(minute=1))
    (tmp_path / profile_name()).symlink_to("gone")
    (tmp_path / "loop").symlink_to(tmp_path)
    inputs = find_inputs(DAY, InputSettings(source=[tmp_path, tmp_path]), {Kind.IONPRF})
    assert [type(file) for file in inputs.read({Kind.IONPRF})] == [Rejection, InputFile]


def test_a_wrong_day_is_told_which_days_there_are(tmp_path):
    with pytest.raises(NotPublished, match="no file named like ionPrf_"):
        names(InputSettings(source=tmp_path))
    for day in (date(2015, 3, 1), date(2015, 3, 2), date(2016, 1, 1)):
        write(tmp_path, profile_name(day))
    with pytest.raises(NotPublished, match=r"2015-01-01.*2015-03-01 to 2015-03-02, 2016-01-01"):
        names(InputSettings(source=tmp_path))


def test_a_single_file_must_be_named_like_an_input(tmp_path):
    with pytest.raises(CosmicTomoError, match="not named like an input"):
        names(InputSettings(source=write(tmp_path, "day.tar.gz", profiles())))


def test_a_web_source_that_fails_is_unreachable(archives):
    write(archives.http.root, profile_name())
    settings = archives.settings(source=archives.http.url)
    archives.http.fail("", "login")
    with pytest.raises(Unreachable, match="login page"):
        names(settings)
    archives.http.fail("ionPrf", 500, method="GET", always=True)
    with pytest.raises(Unreachable, match="500"):
        names(settings)


def test_a_file_that_s3_refuses_for_a_while_makes_the_day_unreachable(s3_bucket):
    s3, bucket = boto3.Session().client("s3"), s3_bucket.removeprefix("s3://")
    s3.put_object(Bucket=bucket, Key=profile_name(), Body=b"data")
    s3.put_object(Bucket=bucket, Key=profile_name(minute=1), Body=b"data", StorageClass="GLACIER")
    with pytest.raises(Unreachable, match=f"occultations of {DAY} are unreachable.*{profile_name(minute=1)}"):
        names(InputSettings(source=s3_bucket))
    s3.restore_object(Bucket=bucket, Key=profile_name(minute=1), RestoreRequest={"Days": 7})
    assert len(names(InputSettings(source=s3_bucket))) == 2


@pytest.mark.parametrize("status", [403, 404])
def test_a_web_file_that_is_there_but_not_served_is_not_blamed(archives, status):
    for name in (profile_name(), "igsg0010.15i"):
        write(archives.http.root, name, vtec())
        archives.http.fail(name, status, method="GET", always=True)
    inputs = find_inputs(DAY, archives.settings(source=archives.http.url), {Kind.IONPRF, Kind.IONEX})
    assert not list(inputs.read({Kind.IONEX})) and inputs.unreachable == {Kind.IONEX}
    with pytest.raises(Unreachable):
        list(inputs.read({Kind.IONPRF}))


def test_a_fault_of_the_disk_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    def failing(item):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    write(tmp_path, profile_name())
    monkeypatch.setattr("tasks.inputs.items.InPlace._open", failing)
    with pytest.raises(Unreachable, match="Input/output error"):
        names(InputSettings(source=tmp_path))


def test_a_local_file_that_may_not_be_read_is_rejected_until_it_may(tmp_path, monkeypatch):
    write(tmp_path, profile_name())
    with monkeypatch.context() as patch:
        patch.setattr(os, "access", lambda path, mode: False)
        closed = fingerprints(tmp_path)
        (file,) = find_inputs(DAY, InputSettings(source=tmp_path), {Kind.IONPRF}).read({Kind.IONPRF})
    assert "Permission denied" in file.reason and closed != fingerprints(tmp_path)


def test_maps_come_best_first(tmp_path):
    write(tmp_path, "igsg0020.15i", vtec())
    missing = find_inputs(DAY, InputSettings(source=tmp_path), {Kind.IONEX}).missing
    assert "only of other days (2015-01-02)" in missing[Kind.IONEX]
    best_first = [
        "IGS0OPSFIN_20150010000_01D_02H_GIM.INX",
        "igrg0010.15i",
        "CODG0010.15I",
        "uqrg0010.15i",
        "CKMG0010.15I",
    ]
    for name in best_first:
        write(tmp_path, name, vtec())
    assert names(InputSettings(source=tmp_path), Kind.IONEX) == best_first


def test_fingerprints_follow_the_days_files_and_nothing_else(tmp_path):
    first = write(tmp_path, f"here/{profile_name()}")
    before = fingerprints(tmp_path / "here")
    shutil.copytree(tmp_path / "here", tmp_path / "there")
    write(tmp_path, "there/SW-All.csv")
    write(tmp_path, f"there/{profile_name(EVE)}")
    assert fingerprints(tmp_path / "there") == before
    first.write_bytes(b"replaced")
    replaced = fingerprints(tmp_path / "here")
    write(tmp_path, f"here/{profile_name(minute=1)}")
    late = fingerprints(tmp_path / "here")
    assert list(late) == ["ionPrf"]
    assert len({each["ionPrf"] for each in (before, replaced, late)}) == 3


@pytest.mark.parametrize("layout", ["%Y/%j", "%Y.%j", "%Y/%m/%d", "%Y-%m-%d", "ionPrf_repro2021_%Y_%j"])
def test_a_mission_is_not_walked_for_one_day(tmp_path, scanned, layout):
    days = [DAY + timedelta(days=number) for number in range(-31, 59)]
    for day in days:
        write(tmp_path, f"{day.strftime(layout)}/{profile_name(day)}")
    write(tmp_path, f"{EVE.strftime(layout)}/{profile_name(minute=1)}")
    settings = InputSettings(source=tmp_path)
    assert names(settings) == [profile_name(), profile_name(minute=1)]
    assert len(scanned) < 10
    assert latest_published_day(settings, date(2026, 1, 1)) == days[-1]
    assert latest_published_day(settings, DAY) == DAY
    assert latest_published_day(settings, date(2000, 1, 1)) is None
    with pytest.raises(NotPublished, match="2014-12-01 to 2015-02-28"):
        names(settings, day=date(2016, 1, 1))


def test_a_folder_named_for_its_download_date_is_searched(tmp_path):
    write(tmp_path, f"2024-03-05/{profile_name()}")
    assert names(InputSettings(source=tmp_path)) == [profile_name()]


def test_a_flat_folder_is_listed_again_only_when_it_changes(tmp_path, scanned):
    for day in (EVE, DAY):
        write(tmp_path, profile_name(day))
    os.utime(tmp_path, (0, 0))
    settings = InputSettings(source=tmp_path)
    assert len(names(settings, day=EVE) + names(settings)) == 2
    assert len(scanned) == 1
    write(tmp_path, profile_name(minute=1))
    assert len(names(settings)) == 2


def test_a_real_day(real_data):
    assert len(names(InputSettings(source=real_data / "cosmic1"))) == 716
