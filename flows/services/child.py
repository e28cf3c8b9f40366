"""A service in a child process, which cannot outlive its parent.

The child ends when its standard input closes. That happens however the parent ends, even by `kill -9`.
"""

import logging
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from flows.failures import ServiceError
from tasks.temporary import TemporaryFolder
from tomo_core.errors import CosmicTomoError

logger = logging.getLogger(__name__)

START_TIMEOUT_S = 120.0
STOP_TIMEOUT_S = 15.0
# A process has closed its sockets a moment before it is seen to have ended.
_DYING_S = 1.0
_LOG = "log"
# The first word of each line that the child sends.
_ADDRESS, _WARNING = "address", "warning"


class Child:
    """Runs `module` in `folder`, a private one that is removed afterwards."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._temporary = TemporaryFolder()
        self.folder = self._temporary.path
        self._address, self._answered = "", threading.Event()

    def start(
        self, module: str, *arguments: str, environment: Mapping[str, str], descriptors: Sequence[int] = ()
    ) -> None:
        with (self.folder / _LOG).open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self.folder,
                env=environment,
                text=True,
                pass_fds=descriptors,
            )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                kind, _, text = line.strip().partition(" ")
                if kind == _WARNING:
                    logger.warning("%s", text)
                elif kind == _ADDRESS:
                    self._address = text
                    self._answered.set()
        self._answered.set()

    def read_address(self, timeout_s: float | None) -> str:
        """Wait for what the child announces."""
        if not self._answered.wait(timeout_s):
            self._kill()
        if not self._address:
            raise self.failure()
        return self._address

    def has_ended(self, wait_s: float = 0.0) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(wait_s)
        return self._process.returncode is not None

    def failure(self, event: str = "did not start") -> ServiceError:
        """With the signal that killed the child, or else its last words."""
        if self.has_ended(_DYING_S) and self._process.returncode < 0:
            cause = f"it was killed by signal {-self._process.returncode}"
        else:
            lines = (self.folder / _LOG).read_text(errors="replace").strip().splitlines()
            cause = lines[-1] if lines else "it gave no answer"
        return ServiceError(f"{self.title} {event}: {cause.rstrip('.')}.")

    def stop(self, timeout_s: float = STOP_TIMEOUT_S) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        # Its output closes when the last of its own children has gone.
        self._listener.join(timeout_s)
        if self._listener.is_alive():
            self._kill()
        self._process.wait()
        self._temporary.remove()

    def _kill(self) -> None:
        with suppress(psutil.Error):
            for process in psutil.Process(self._process.pid).children(recursive=True):
                process.kill()
        self._process.kill()


def announce(address: str) -> None:
    """In the child: tell the parent where the service listens."""
    print(_ADDRESS, address, file=sys.__stdout__, flush=True)


def warn(text: str) -> None:
    """In the child: have the parent log a warning of one line."""
    print(_WARNING, text, file=sys.__stdout__, flush=True)


def serve_parent(start: Callable[[], None], stop: Callable[[], None]) -> None:
    """In the child: run `start` in a thread, and `stop` when the parent closes the input."""
    # Ctrl-C reaches the whole group, but the parent still needs its services while it winds down.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, frame: None)
    sys.stdout = sys.stderr  # The pipe is for `announce` and `warn`.
    folder, stopping = Path.cwd(), threading.Event()

    def run() -> None:
        try:
            start()
        except BaseException as error:
            if not stopping.is_set():  # Then `stop` has broken it, and the clearing up must go on.
                traceback.print_exc()
                print(_in_one_line(error), flush=True)  # The parent quotes the last line.
                os._exit(1)

    threading.Thread(target=run, daemon=True).start()
    os.read(sys.stdin.fileno(), 1)
    stopping.set()
    try:
        stop()
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


def _in_one_line(error: BaseException) -> str:
    while error.__cause__:
        error = error.__cause__
    kind = "" if isinstance(error, CosmicTomoError) else f"{type(error).__name__}: "
    return kind + " ".join(str(error).split())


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
