"""The folder in which our Prefect servers keep the history of runs, and note that they are running."""

import fcntl
import json
import os
import platform
import secrets
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

LOGIN = "login"
_RUNNING = "running"


@dataclass(frozen=True)
class Note:
    """Says that `command` has a server at `api_url`."""

    command: str
    api_url: str
    login: str | None = field(repr=False)
    host: str = field(default_factory=platform.node)


@contextmanager
def noted(home: Path, note: Note) -> Iterator[None]:
    """The note counts while it is locked, and the system lets go of the lock however this process ends."""
    (home / _RUNNING).mkdir(exist_ok=True)
    descriptor, unnamed = tempfile.mkstemp(dir=home / _RUNNING)
    path = Path(f"{unnamed}.json")
    with os.fdopen(descriptor, "w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
            json.dump(asdict(note), file)
            file.flush()
            Path(unnamed).rename(path)
            yield
        finally:
            path.unlink(missing_ok=True)


def _notes(home: Path) -> Iterator[Note]:
    """Of this user's servers that run, on any machine. Those of killed commands are cleared away."""
    for path in sorted((home / _RUNNING).glob("*.json")):
        with suppress(FileNotFoundError, PermissionError), path.open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                path.unlink()
            except BlockingIOError:
                if os.fstat(file.fileno()).st_uid == os.getuid():
                    yield Note(**json.load(file))


def running_serve(home: Path) -> Note | None:
    """The server of this user's `serve` on this machine."""
    with suppress(OSError):  # No `serve` can have started in a folder that cannot be used.
        return next(
            (each for each in _notes(home) if (each.command, each.host) == ("serve", platform.node())), None
        )
    return None


def history_fault(home: Path) -> str | None:
    """Why a server of this machine cannot keep its history in `home`, which is made if need be."""
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        # SQLite shares a database among the processes of one machine only.
        if other := next((each for each in _notes(home) if each.host != platform.node()), None):
            return f"`{other.command}` on {other.host} is using {home}"
        # Some of the file systems of clusters have no locks.
        with (
            tempfile.TemporaryDirectory(dir=home) as trial,
            closing(sqlite3.connect(f"{trial}/db")) as database,
        ):
            database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE trial (value)")
            with Path(trial, "lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
    except (OSError, sqlite3.Error) as error:
        return f"{home} cannot be used ({getattr(error, 'strerror', None) or error})"
    return None


def new_login() -> str:
    return f"cosmic-tomo:{secrets.token_urlsafe(18)}"


def kept_login(home: Path) -> str:
    """The same for every backfill, from a file that only the user can read."""
    with os.fdopen(os.open(home / LOGIN, os.O_RDWR | os.O_CREAT, 0o600), "r+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if not (login := file.read().strip()):
            print(login := new_login(), file=file)
    return login
