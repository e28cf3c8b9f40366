import itertools
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from datetime import timedelta
from types import SimpleNamespace

import pytest
from s3fs import S3FileSystem

from tasks.store import Output, StoreError
from tasks.store import folder as waiting
from tasks.store import s3 as lease
from tasks.store.s3 import S3Folder
from tests.tasks.store.samples import DAY, densities, keys, profiles, stored, write


def write_days(output, offsets, start):
    start.wait(60)
    for offset in offsets:
        day = DAY + timedelta(offset)
        write(output, day, profiles(keys(day, [0, 1]), offset, ["abel"]).drop_vars("quality"))


def test_two_processes_lose_and_double_nothing_and_a_reader_sees_whole_days(any_output):
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(2, context) as pool:
        start = manager.Barrier(2)
        runs = [pool.submit(write_days, any_output, days, start) for days in ([0, 1], [2, 1])]
        while not all(run.done() for run in runs):
            if (seen := any_output.open("profiles")) is not None:
                days = [int(key.split(".")[2]) - 1 for key in seen.occultation.values]
                assert densities(seen) == days
            time.sleep(0.3)
        for run in runs:
            run.result()
    assert densities(stored(any_output)) == [0, 0, 1, 1, 2, 2]
    assert [any_output.record(day).state for day in any_output.days()] == ["done"] * 3


def test_the_days_of_one_run_take_turns_in_silence(any_output, caplog):
    with ThreadPoolExecutor(1) as pool:
        with any_output.locked():
            second = pool.submit(Output(any_output.url).record_failure, DAY, "no files")
            assert not wait([second], timeout=1).done
        second.result()
    assert any_output.days() == [DAY] and "Waiting" not in caplog.text


def test_a_writer_waits_for_another_run_and_says_so(any_output, caplog):
    with ThreadPoolExecutor(1) as pool:
        with any_output.files.locked():
            second = pool.submit(any_output.record_failure, DAY, "no files")
            while "Waiting for another run" not in caplog.text and not second.done():
                time.sleep(0.01)
            assert not second.done()
            assert any_output.days() == []
        second.result()
    assert any_output.days() == [DAY]


def test_a_lease_is_renewed_while_it_is_held(s3_output, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 2.0)
    with ThreadPoolExecutor(1) as pool, S3Folder(s3_output.url).locked() as first:
        second = pool.submit(s3_output.put, "note", b"second")
        time.sleep(4)
        first([{"note": b"first"}])
        assert not second.done()
    assert S3Folder(s3_output.url).read(["note"]) == {"note": b"second"}


def test_a_silent_owner_loses_the_lease_and_can_commit_nothing(s3_output, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 1.0)
    monkeypatch.setattr(lease.Lease, "_keep_renewing", lambda self: None)
    with S3Folder(s3_output.url).locked() as silent:
        s3_output.put("note", b"second")
        with pytest.raises(StoreError, match="another run took it"):
            silent([{"note": b"first"}])
    assert S3Folder(s3_output.url).read(["note"]) == {"note": b"second"}


def test_a_server_that_ignores_conditions_is_refused(s3_output, monkeypatch):
    put = lease.Lease._put
    monkeypatch.setattr(lease.Lease, "_put", lambda self, content, **condition: put(self, content))
    with pytest.raises(StoreError, match="ignores conditional writes"):
        s3_output.put("note", b"")


def refusing(monkeypatch, is_refused):
    """Makes the server answer 412 to some forms of If-Match, as Ceph RGW does to a quoted tag."""
    call = S3FileSystem.call_s3

    def spoiled(self, method, **request):
        if is_refused(request.get("IfMatch", "")):
            request["IfMatch"] = "another"
        return call(self, method, **request)

    monkeypatch.setattr(S3FileSystem, "call_s3", spoiled)


def test_a_server_that_wants_its_tags_without_quotes_works(s3_output, monkeypatch, caplog):
    refusing(monkeypatch, lambda tag: tag.startswith('"'))
    s3_output.check_writable()
    for day in (DAY, DAY + timedelta(1)):
        s3_output.record_failure(day, "no files")
    assert len(s3_output.days()) == 2 and "Waiting" not in caplog.text


def test_a_server_that_takes_no_tag_is_refused_before_any_work_and_at_a_write(s3_output, monkeypatch):
    refusing(monkeypatch, bool)
    with pytest.raises(StoreError, match="refuses an object's own ETag"):
        s3_output.check_writable()
    assert s3_output.files.names("") == []
    with pytest.raises(StoreError, match="refuses an object's own ETag"):
        s3_output.put("note", b"")


def test_a_wait_is_reported_again_and_ends(any_output, monkeypatch, caplog):
    clock = itertools.count(0, waiting.PATIENCE_SECONDS / 3)
    monkeypatch.setattr(waiting, "time", SimpleNamespace(monotonic=lambda: next(clock), sleep=lambda _: None))
    with any_output.files.locked(), pytest.raises(StoreError, match="Another run has kept the lock"):
        any_output.put("note", b"")
    assert caplog.text.count("Waiting for another run") == 3
