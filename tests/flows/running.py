"""Runs the installed command as a user does, each time in a process group of its own.

Most of a small run's time is imports. So the command can also start as a copy of a process that has made
them, which `forked` asks for.
"""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial
from pathlib import Path

import matplotlib
import psutil
import xarray as xr

from flows.services.server import one_certificate
from tasks.inputs import Archives
from tests.startup.sitecustomize import coarsen

BIN = Path(sys.executable).parent
DAYS = [date(2006, 9, 15), date(2006, 9, 16), date(2006, 9, 17)]
OCCULTATIONS = 130  # Enough for the layer model.
PATIENCE_S = 300
ABEL = ("--retrievals", "abel")
STARTUP = Path(__file__).parents[1] / "startup"
_COPIES = multiprocessing.get_context("forkserver")
_COPIES.set_forkserver_preload(["tests.flows.preloaded"])


def without(*modules):
    """A prelude that makes importing these modules fail."""
    return f"import sys; sys.modules.update(dict.fromkeys({modules!r}))"


# For `Client.run`. It is made of built-ins, so that a worker imports nothing for it.
has_prefect = partial(eval, "'prefect' in __import__('sys').modules")


def wait_for(condition, what, pause_s=0.1):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause_s)
    return result


def cosmic_tomo(*arguments, prelude=""):
    """In a copy: become the command."""
    from flows.cli import main

    exec(prelude, {})
    sys.argv = ["cosmic-tomo", *map(str, arguments)]
    main()


class _Copy:
    """A call in a copy of the process that has made the imports, handled as a `subprocess.Popen` is."""

    def __init__(self, call, folder, environment, logs):
        self._process = _COPIES.Process(target=_settle_in, args=(call, folder, environment, logs))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)


def _settle_in(call, folder, environment, logs):
    import dask

    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for number, path in enumerate(logs, start=1):
        os.dup2(os.open(path, os.O_WRONLY), number)
    tempfile.tempdir = None
    dask.config.refresh()
    if "TESTS_COARSE" in environment:
        coarsen(setattr)
    call()


class Process:
    """Of a command, or of a function without arguments."""

    def __init__(self, command, folder, environment, logs):
        self._stdout, self._stderr = logs.with_suffix(".out"), logs.with_suffix(".err")
        with self._stdout.open("w") as stdout, self._stderr.open("w") as stderr:
            if callable(command):
                self.popen = _Copy(command, folder, environment, (self._stdout, self._stderr))
                return
            self.popen = subprocess.Popen(
                [str(part) for part in command],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
                # A test runner in the background ignores SIGINT, and would hand that down.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def stdout(self):
        return self._stdout.read_text()

    @property
    def stderr(self):
        return self._stderr.read_text()

    def wait_until_it_says(self, text):
        wait_for(lambda: text in self.stdout + self.stderr or self.popen.poll() is not None, text)
        assert text in self.stdout + self.stderr, self.stderr

    def ends_with(self, status):
        assert self.popen.wait(PATIENCE_S) == status, self.stdout + self.stderr
        assert "Traceback" not in self.stderr, self.stderr
        return self

    def family(self):
        """The living processes of its session, orphans included."""
        members = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if os.getsid(process.pid) == self.popen.pid and process.status() != psutil.STATUS_ZOMBIE:
                    members.append(process)
        return members

    def child(self, module):
        """The service that it has started from this module of `flows.services`."""
        (found,) = [
            each
            for each in psutil.Process(self.popen.pid).children()
            if f"flows.services.{module}" in each.cmdline()
        ]
        return found

    def kill(self):
        if self.popen.poll() is None:
            self.popen.send_signal(signal.SIGKILL)
        for process in self.family():
            with suppress(psutil.Error):
                process.kill()
        self.popen.wait()


class User:
    """Has a home, a working folder and a folder for temporary files, and no way to the real archives.

    Analyses are coarse unless TESTS_COARSE is taken out of `variables`.
    """

    def __init__(self, root):
        self.root, self.variables, self._processes = root, {"TESTS_COARSE": "1"}, []
        self.forked = False
        self.home, self.folder, self.temporary = root / "home", root / "work", root / "tmp"
        for folder in (self.home, self.folder, self.temporary):
            folder.mkdir(parents=True)
        # Loading all the trusted ones would take each HTTP client a tenth of a second.
        self.variables["SSL_CERT_FILE"] = one_certificate(root)

    def environment(self):
        foreign = ("PREFECT_", "COSMIC_TOMO_", "XDG_", "DASK_")
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
        return inherited | {
            "HOME": str(self.home),
            "PYTHONPATH": os.pathsep.join(filter(None, [str(STARTUP), os.environ.get("PYTHONPATH")])),
            "MPLCONFIGDIR": matplotlib.get_cachedir(),
            "TMPDIR": str(self.temporary),
            "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
            "COSMIC_TOMO_ARCHIVES": json.dumps(dict.fromkeys(Archives.model_fields, "http://127.0.0.1:9")),
            "COSMIC_TOMO_WORKERS": "1",
            **self.variables,
        }

    @contextmanager
    def using(self, services):
        """Within the block, runs are spared their imports, and the start of a server and a cluster."""
        own, self.variables, self.forked = self.variables, self.variables | services, True
        yield self
        self.variables, self.forked = own, False

    def spawn(self, *command):
        return self._started(command)

    def call(self, function, *arguments, **keywords):
        """A module's function, in a process of its own that has made the imports."""
        return self._started(partial(function, *arguments, **keywords))

    def _started(self, command):
        process = Process(command, self.folder, self.environment(), self.root / f"log{len(self._processes)}")
        self._processes.append(process)
        return process

    def start(self, *arguments, prelude=None):
        """`prelude` is Python that runs in the command's own process first."""
        if self.forked:
            return self.call(cosmic_tomo, *arguments, prelude=prelude or "")
        if prelude is None:
            return self.spawn(BIN / "cosmic-tomo", *arguments)
        return self.spawn(sys.executable, "-Pc", f"{prelude}\nfrom flows.cli import main\nmain()", *arguments)

    def run(self, *arguments, status=0, prelude=None):
        return self.start(*arguments, prelude=prelude).ends_with(status)

    def days(self, *arguments):
        """What `status --json` says, by day."""
        days = json.loads(self.call(cosmic_tomo, "status", "--json", *arguments).ends_with(0).stdout)["days"]
        return {date.fromisoformat(entry["day"]): entry for entry in days}

    def open(self, store="profiles", out="output"):
        url = f"{out}/{store}.zarr" if "://" in str(out) else self.folder / out / f"{store}.zarr"
        return xr.open_zarr(url).load()

    def shadow_our_packages(self):
        """A user's own modules that have the names of ours."""
        (self.folder / "flows").mkdir()
        for path in ("tasks.py", "flows/__init__.py"):
            (self.folder / path).write_text("raise SystemExit('the wrong module was imported')")

    def close(self):
        for process in self._processes:
            process.kill()


def assert_same_numbers(stored, expected):
    """Row by row and bit for bit, in whatever order the rows lie. The store may have more labels."""
    assert sorted(stored.occultation.values) == sorted(expected.occultation.values)
    stored = stored.sel(
        {axis: expected[axis].values for axis in ("occultation", "retrieval") if axis in expected.dims}
    )
    for name, variable in expected.data_vars.items():
        if variable.dtype.kind in "fiu":
            xr.testing.assert_equal(stored[name].variable, variable.variable)
