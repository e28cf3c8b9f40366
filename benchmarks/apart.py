"""A day on two `dask worker`s that cannot see the flow's files, one of which is killed for good midway.

Each worker has a mount namespace of its own, in which an empty disk covers the inputs and the output. That
needs Linux and its `unshare`.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr
from distributed import Client

from benchmarks import inputs
from benchmarks.commands import usual_run
from benchmarks.inputs import DAY
from benchmarks.measuring import COMMAND, Row, cost

_DASK = str(Path(sys.executable).with_name("dask"))
_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_COVERED = ("unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"')
_START_S = 60


def apart() -> Iterator[Row]:
    (usual, expected), source = usual_run(), inputs.days(1)
    with ExitStack() as stack:
        out = stack.enter_context(TemporaryDirectory(dir=inputs.FOLDER))
        address = _scheduler(stack, Path(out, "scheduler.json"))
        worker = (
            *_COVERED,
            inputs.FOLDER,
            _DASK,
            "worker",
            address,
            "--nthreads",
            1,
            "--no-nanny",
            *_LOOPBACK,
        )
        workers = [_started(stack, *worker) for _ in range(2)]
        client = stack.enter_context(Client(address))
        client.wait_for_workers(2, _START_S)
        if any(client.run(Path.exists, source).values()):
            sys.exit("The workers can see the inputs.")

        def kill_one(_: object) -> None:
            if sum("retrieve_batch" in str(frames) for frames in client.call_stack().values()) == 2:
                workers[0].kill()

        run = cost(
            COMMAND, "run", DAY, "--source", source, "--out", out, "--scheduler", address, watch=kill_one
        )
        if workers[0].poll() is None:
            sys.exit("The day ended before a worker was killed.")
        same = all(
            xr.open_zarr(each).equals(xr.open_zarr(Path(out, each.name))) for each in expected.glob("*.zarr")
        )
    yield Row(
        "`run` on separate workers without its disk, one killed while it retrieves",
        f"{run.seconds:.0f} s",
        f"undisturbed, {usual.seconds:.0f} s",
        "the same stores" if same else "THE STORES DIFFER",
    )


def _scheduler(stack: ExitStack, note: Path) -> str:
    _started(stack, _DASK, "scheduler", "--port", 0, "--scheduler-file", note, *_LOOPBACK)
    deadline = time.monotonic() + _START_S
    while not (note.exists() and note.read_text().endswith("}")):
        if time.monotonic() > deadline:
            sys.exit("The Dask scheduler did not start.")
        time.sleep(0.1)
    return json.loads(note.read_text())["address"]


def _started(stack: ExitStack, *command: object) -> subprocess.Popen[bytes]:
    process = stack.enter_context(
        subprocess.Popen([str(each) for each in command], stderr=subprocess.DEVNULL)
    )
    stack.callback(process.kill)
    return process
