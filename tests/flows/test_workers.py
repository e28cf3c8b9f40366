"""The workers, the local services and their temporary folders."""

import gc
import logging
import warnings
import weakref
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from flows import services
from flows.cli import processes
from flows.session import Observer, open_session
from flows.settings import load_settings
from tasks.computing import compute, pack, unpack
from tasks.temporary import TemporaryFolder, clear_abandoned
from tests.flows.running import DAYS, wait_for


def map_and_watch():
    from prefect import flow

    from flows.workers import connect

    def on_scheduler():
        return workers.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

    @flow
    def watch():
        results, drawn = [], []
        batches = (drawn.append(number) or np.full(3, number) for number in range(20))
        for number, result in enumerate(workers.map("retrieve", np.add, batches, 1)):
            assert list(result) == [number + 1] * 3 and len(drawn) <= number + 13
            results.append(weakref.ref(result))
            # The batches that are under way, and what they share.
            wait_for(lambda: on_scheduler() <= len(drawn) - len(results) + 1, "a batch's release")
        assert workers.submit("analysis", np.negative, 1)() == -1
        with pytest.raises(ValueError, match="invalid literal"):
            workers.submit("analysis", int, "one")()
        gc.collect()
        assert len(results) == 20 and not any(each() is not None for each in results[:-1])

    with (
        open_session(load_settings(), Observer(), False) as session,
        connect(session, DAYS[0], lambda step, fraction: None) as workers,
    ):
        watch()
        wait_for(lambda: not on_scheduler(), "the release of all")
        assert not any(workers.client.run(lambda dask_worker: len(dask_worker.data)).values())


def test_finished_tasks_are_released_while_the_day_goes_on(cluster_user):
    cluster_user.variables["PREFECT_LOGGING_LEVEL"] = "CRITICAL"
    cluster_user.call(map_and_watch).ends_with(0)


def noisy():
    logging.getLogger("tomo_core.somewhere").warning("logged %d", 1)
    warnings.warn("warned", stacklevel=1)
    return 2


def compute_noisily():
    for _ in range(2):
        result, log = unpack(compute(pack((noisy, ()))))
    assert result == 2 and log[0] == (logging.WARNING, "logged 1") and log[-1][1].startswith("Took ")
    assert "warned" in str(unpack(compute(pack((warnings.warn, ("warned anew",)))))[1])


def test_a_worker_sends_its_log_and_its_warnings_with_each_result(user):
    user.call(compute_noisily).ends_with(0)


def use_prefects_internals():
    """If an upgrade of Prefect fails here, `prefect_internals.py` is the file to mend."""
    from flows.services.prefect_internals import drop_reports, flush_reports, server_app
    from flows.services.server import set_prefect_defaults

    set_prefect_defaults()
    from starlette.testclient import TestClient

    client = TestClient(server_app(embedded=True))
    assert client.post("/api/flows/", json={"name": "a flow"}).is_success
    assert [each["name"] for each in client.post("/api/flows/filter").json()] == ["a flow"]
    flush_reports()

    from prefect.events.worker import EventsWorker

    sends = EventsWorker._handle
    drop_reports()
    assert EventsWorker._handle is not sends


def test_prefects_internals_still_give_a_server_with_its_tables(user):
    user.call(use_prefects_internals).ends_with(0)


def test_where_forking_is_unsafe_invert_works_in_its_own_process(monkeypatch):
    monkeypatch.setattr(processes, "CAN_FORK", False)
    with processes.local_executor(4) as executor:
        assert list(executor.map("read", lambda batch, shared: batch + shared, [1, 2], 10)) == [11, 12]


@pytest.mark.parametrize(
    ("groups", "files", "workers", "memory"),
    [
        ("0::/", {"memory.max": "max", "cpu.max": "max 100000"}, 6, None),
        ("0::/", {"memory.max": "4000000000"}, 2, "4.0 GB"),
        ("0::/", {"memory.max": "500000000"}, 1, "0.5 GB"),
        ("0::/job/step", {"job/memory.max": "5000000000", "job/step/memory.max": "max"}, 3, "5.0 GB"),
        ("0::/", {"cpu.max": "250000 100000"}, 3, None),
        (
            "4:memory:/docker/1a\n3:cpu,cpuacct:/docker/1a",
            {"memory/memory.limit_in_bytes": "4000000000"},
            2,
            "4.0",
        ),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2, None),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 6, None),
    ],
)
def test_the_default_workers_fit_a_containers_limits(groups, files, workers, memory, tmp_path, monkeypatch):
    for name, text in (files | {"cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    said = []
    monkeypatch.setattr(services, "_PROC_CGROUP", tmp_path / "cgroup")
    monkeypatch.setattr(services, "_CGROUPS", tmp_path)
    monkeypatch.setattr(services.os, "sched_getaffinity", lambda process: range(6), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64e9))
    monkeypatch.setattr(services.logger, "warning", lambda text, *values: said.append(text % values))

    assert services.default_workers() == workers
    assert [memory in line for line in said] == [True] * bool(memory)


def test_only_a_temporary_folder_whose_maker_has_gone_is_cleared(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    foreign, abandoned = tmp_path / "cosmic-tomo-results", TemporaryFolder()
    foreign.mkdir()
    with TemporaryFolder() as used:
        abandoned._lock.close()
        clear_abandoned()
        assert set(tmp_path.iterdir()) == {foreign, used}
    assert list(tmp_path.iterdir()) == [foreign]
