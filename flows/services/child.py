"""A service in a child process, which cannot outlive its parent.

The child prints its address, and ends when its standard input closes. That happens however the
parent ends, even by `kill -9`.
"""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from flows.failures import ServiceError

START_TIMEOUT_S = 120.0
_STOP_TIMEOUT_S = 15.0
_LOG = "log"


class Child:
    """Runs `module` in `folder`, a private one that is removed afterwards."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.folder = Path(tempfile.mkdtemp(prefix="cosmic-tomo-"))

    def start(self, module: str, *arguments: str, environment: Mapping[str, str]) -> None:
        with (self.folder / _LOG).open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self.folder,
                env=environment,
                text=True,
            )

    def read_address(self) -> str:
        """Wait for the line that the child announces."""
        assert self._process.stdout
        deadline = threading.Timer(START_TIMEOUT_S, self._kill)
        deadline.daemon = True
        deadline.start()
        try:
            address = self._process.stdout.readline().strip()
        finally:
            deadline.cancel()
        if not address:
            raise self.failure()
        return address

    def failure(self) -> ServiceError:
        lines = (self.folder / _LOG).read_text(errors="replace").strip().splitlines()
        return ServiceError(f"{self.title} did not start: {lines[-1] if lines else 'it gave no answer'}")

    def stop(self) -> None:
        try:
            # Its output closes when the last of its own children has gone.
            self._process.communicate(timeout=_STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._kill()
            self._process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _kill(self) -> None:
        with suppress(psutil.Error):
            for process in psutil.Process(self._process.pid).children(recursive=True):
                process.kill()
        self._process.kill()


def announce(address: str) -> None:
    """In the child: tell the parent where the service listens. Later output goes to the log."""
    print(address, flush=True)
    sys.stdout = sys.stderr


def serve_parent(start: Callable[[], None], stop: Callable[[], None]) -> None:
    """In the child: run `start` in a thread, and `stop` when the parent closes the input."""
    # Ctrl-C reaches the whole group, but the parent still needs its services while it winds down.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda number, frame: None)
    threading.excepthook = _end_with_error
    folder = Path.cwd()
    threading.Thread(target=start, name="start", daemon=True).start()
    os.read(sys.stdin.fileno(), 1)
    threading.excepthook = lambda failure: None  # What `stop` breaks must not cut the clearing up short.
    try:
        stop()
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


def end_with_parent() -> None:
    """In a process of `multiprocessing`: leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def wait() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def _end_with_error(failure: threading.ExceptHookArgs) -> None:
    print(f"{failure.exc_type.__name__}: {failure.exc_value}", file=sys.stderr, flush=True)
    if failure.thread and failure.thread.name == "start":
        os._exit(1)
