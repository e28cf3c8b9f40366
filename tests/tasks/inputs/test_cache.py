import gc
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta

import pytest

from tasks.inputs import find_inputs
from tasks.inputs.cache import Cache, filesystem
from tests.tasks.inputs.samples import DAY, names, profile_name, profiles, write
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import Kind

DAYS = [DAY + timedelta(days=number) for number in range(3)]
ROOM_FOR_TWO_GB = 2.5 * len(profiles()) / 1e9


@pytest.fixture(autouse=True)
def published(archives):
    for day in DAYS:
        archives.publish_occultations(day, profiles(day))


def fetched(settings, day):
    inputs = find_inputs(day, settings, {Kind.IONPRF})
    inputs.download()
    return inputs


def age(cache, seconds):
    for path in cache.rglob("*.*"):
        os.utime(path, (0, path.stat().st_mtime - seconds))


def downloads(archives):
    return [len(archives.http.downloads(f"{day:%Y_%j}")) for day in DAYS]


def test_the_least_recently_used_file_goes(archives):
    settings = archives.settings(cache_limit_gb=ROOM_FOR_TWO_GB)
    for number in (0, 1, 0, 2, 0, 1):
        fetched(settings, DAYS[number]).close()
        age(archives.cache, 10)
    assert downloads(archives) == [1, 2, 1]


@pytest.mark.parametrize("on_s3", [False, True])
def test_a_running_day_keeps_its_files_past_the_limit(archives, request, on_s3):
    cache = f"{request.getfixturevalue('s3_bucket')}/cache" if on_s3 else archives.cache
    settings = archives.settings(cache=cache, cache_limit_gb=0)
    running = fetched(settings, DAYS[0])
    fetched(settings, DAYS[1])
    gc.collect()  # A day that is dropped releases its files, as `close` does.
    fetched(settings, DAYS[2]).close()
    fs, root = filesystem(settings.cache, settings)
    assert len(fs.glob(f"{root}/files/*.data")) == 2
    assert len(list(running.read({Kind.IONPRF}))) == 2
    assert downloads(archives) == [1, 1, 1]


def test_leftovers_of_a_killed_run_go_and_foreign_files_stay(archives):
    settings = archives.settings(cache_limit_gb=0)
    never_closed = fetched(settings, DAYS[0])
    write(archives.cache, f"files/{'a' * 32}.1.part")
    foreign = write(archives.cache, "files/thesis.data")
    before = set((archives.cache / "files").iterdir())
    age(archives.cache, 86400)
    fetched(settings, DAYS[1])
    assert {path for path in before if path.exists()} == {foreign}
    assert len(list(never_closed.read({Kind.IONPRF}))) == 2


def test_a_file_evicted_just_as_it_is_claimed_is_fetched_again(archives, monkeypatch):
    inputs, claim = fetched(archives.settings(), DAY), Cache.claim

    def claim_too_late(*arguments):
        monkeypatch.setattr(Cache, "claim", claim)
        is_here = claim(*arguments)
        next(archives.cache.glob("files/*.data")).unlink()
        return is_here

    (tarball,) = next(items for part, items in inputs._items.items() if part.kind is Kind.IONPRF)
    files = tarball.read(lambda name: True)
    monkeypatch.setattr(Cache, "claim", claim_too_late)
    assert len(list(files)) == 2
    assert downloads(archives) == [2, 0, 0]


def test_a_damaged_record_is_forgotten(archives):
    fetched(archives.settings(), DAY)
    next(archives.cache.glob("records/*")).write_text("{")
    assert len(names(archives.settings())) == 2


def test_an_unusable_cache_is_named(archives, tmp_path):
    with pytest.raises(CosmicTomoError, match=r"The cache .*a-file cannot be used"):
        names(archives.settings(cache=write(tmp_path, "a-file")))


def test_two_processes_share_a_cache_that_is_too_small(archives):
    days, settings = DAYS * 10, archives.settings(cache_limit_gb=0)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        results = [pool.submit(names, settings, day=day) for day in days]
    assert [result.result() for result in results] == [[profile_name(day, n) for n in (0, 1)] for day in days]
