"""Downloads kept in a folder or on S3, within a size limit, for any number of processes at once.

files/ENTRY.data        one version of one file; appears whole or not at all, and never changes
    files/ENTRY.used        rewritten at each use
    files/ENTRY.ID.lease    a running day needs the entry
    records/KEY.json        the version last fetched, and when it was confirmed; outlives the data
    notes/KEY.json          a fact that later commands should know, such as that a mirror is dead

Nothing is locked: at worst two processes download the same bytes.
"""

import hashlib
import json
import os
import re
import time
import uuid
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any

import fsspec
from botocore.exceptions import BotoCoreError, ClientError

from tasks.credentials import redact, scheme
from tasks.inputs.input_settings import InputSettings
from tasks.temporary import TemporaryFolder
from tomo_core.errors import CosmicTomoError

# s3fs turns only some of botocore's failures into OSError.
STORAGE_ERRORS = (OSError, BotoCoreError, ClientError)


def filesystem(address: str, settings: InputSettings) -> tuple[Any, str]:
    """The file system of a local or s3:// address, and the path within it."""
    if not scheme(address):
        return fsspec.filesystem("file", auto_mkdir=True), Path(address).expanduser().absolute().as_posix()
    patience = {
        "connect_timeout": settings.timeout_s,
        "read_timeout": settings.timeout_s,
        "retries": {"max_attempts": settings.retries},
    }
    s3 = fsspec.filesystem("s3", use_listings_cache=False, config_kwargs=patience)
    return s3, address.removeprefix("s3://").rstrip("/")


# Leases and partial downloads this old were left by a process that was killed.
ABANDONED_S = 12 * 3600.0
_OURS = re.compile(r"(?P<entry>[0-9a-f]{32})\.(?:\w+\.)?(?P<role>data|used|lease|part)")


class CacheError(CosmicTomoError):
    """The cache cannot be read or written."""


@dataclass(frozen=True)
class Record:
    """The version of a file that was last fetched, and the Unix time when the archive last confirmed it."""

    version: str
    confirmed: float


def digest(*parts: str) -> str:
    """A short, stable hash of some texts."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


class Cache:
    """One day's use of the cache. What it claims is safe from eviction until `release` or its own end."""

    def __init__(self, settings: InputSettings) -> None:
        self.settings = settings
        self._fs, self._root = filesystem(settings.cache, settings)
        self._owner = uuid.uuid4().hex
        self._leases: set[str] = set()
        weakref.finalize(self, _remove, self._fs, self._leases)

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self.settings,)

    def record(self, key: str) -> Record | None:
        """What is remembered of a file, whether or not its data are still here."""
        try:
            return Record(**self._read_json("records", key))
        except TypeError:
            return None

    def remember(self, key: str, version: str) -> None:
        """Note that the archive holds this version now."""
        self._write_json("records", key, asdict(Record(version, time.time())))

    def read_note(self, key: str) -> Any:
        """What `write_note` was given; None if there is no such note, or it is damaged."""
        return self._read_json("notes", key)

    def write_note(self, key: str, note: Any) -> None:
        """Keep a small value that JSON can hold."""
        self._write_json("notes", key, note)

    def drop_note(self, key: str) -> None:
        """Remove the note, if there is one."""
        _remove(self._fs, {self._json_path("notes", key)})

    def claim(self, key: str, version: str) -> bool:
        """Protect this version from eviction, and tell whether it is here."""
        stem = self._stem(key, version)
        lease = f"{stem}.{self._owner}.lease"
        with suppress(*STORAGE_ERRORS):  # A read-only cache still serves.
            self._fs.pipe_file(lease, b".")
            self._leases.add(lease)
        with self._explained():
            if not self._fs.exists(f"{stem}.data"):
                return False
        with suppress(*STORAGE_ERRORS):
            self._fs.pipe_file(f"{stem}.used", b".")
        return True

    def release(self) -> None:
        """Give up all claims."""
        _remove(self._fs, self._leases)

    @contextmanager
    def open(self, key: str, version: str) -> Iterator[IO[bytes] | None]:
        """The data of a claimed version, or None if they are gone."""
        with self._explained(), ExitStack() as stack:
            stream = None
            with suppress(FileNotFoundError):
                stream = stack.enter_context(self._fs.open(f"{self._stem(key, version)}.data", "rb"))
            yield stream

    def path(self, key: str, version: str) -> Path | None:
        """Where the data of a version are kept; None if the cache is on S3."""
        return None if scheme(self.settings.cache) else Path(f"{self._stem(key, version)}.data")

    def keep(self, key: str, version: str, file: IO[bytes]) -> None:
        """Take in a checked download, claimed, and make room for it."""
        self.claim(key, version)
        self._publish(file, f"{self._stem(key, version)}.data")
        self.remember(key, version)
        self._evict()

    def _json_path(self, folder: str, key: str) -> str:
        return f"{self._root}/{folder}/{digest(key)}.json"

    def _read_json(self, folder: str, key: str) -> Any:
        with self._explained(), suppress(FileNotFoundError, ValueError):
            return json.loads(self._fs.cat_file(self._json_path(folder, key)))
        return None

    def _write_json(self, folder: str, key: str, value: Any) -> None:
        with self.scratch(key) as file:
            file.write(json.dumps(value).encode())
            self._publish(file, self._json_path(folder, key))

    def _stem(self, key: str, version: str) -> str:
        return f"{self._root}/files/{digest(key, version)}"

    @contextmanager
    def scratch(self, key: str) -> Iterator[IO[bytes]]:
        """An empty file to download into, which vanishes unless it is given to `keep`."""
        with self._explained(), ExitStack() as stack:
            is_remote = scheme(self.settings.cache)
            folder = stack.enter_context(TemporaryFolder()) if is_remote else Path(self._root, "files")
            folder.mkdir(parents=True, exist_ok=True)
            path = folder / f"{digest(key)}.{uuid.uuid4().hex}.part"
            try:
                with path.open("x+b") as file:
                    yield file
            finally:
                path.unlink(missing_ok=True)

    def _publish(self, file: IO[bytes], path: str) -> None:
        file.flush()
        if scheme(self.settings.cache):
            self._fs.put_file(file.name, path)
            return
        os.fsync(file.fileno())
        file.close()
        Path(path).parent.mkdir(exist_ok=True)
        Path(file.name).replace(path)

    def _evict(self) -> None:
        sizes: dict[str, int] = {}
        last_used: dict[str, float] = {}
        claimed, abandoned = set(), set()
        for entry, role, path, size, modified in self._inventory():
            if role in ("data", "used"):
                last_used[entry] = max(modified, last_used.get(entry, 0.0))
                sizes[entry] = sizes.get(entry, 0) + (size if role == "data" else 0)
            elif time.time() - modified > ABANDONED_S:
                abandoned.add(path)
            elif role == "lease":
                claimed.add(entry)
        _remove(self._fs, abandoned)
        excess = sum(sizes.values()) - self.settings.cache_limit_gb * 1e9
        for entry in sorted(sizes.keys() - claimed, key=last_used.__getitem__):
            if excess <= 0:
                break
            _remove(self._fs, {f"{self._root}/files/{entry}.{role}" for role in ("data", "used")})
            excess -= sizes[entry]

    def _inventory(self) -> Iterator[tuple[str, str, str, int, float]]:
        """Entry, role, path, size and Unix time of the cache's own files; any others are left alone."""
        for info in self._fs.ls(f"{self._root}/files", detail=True):
            if found := _OURS.fullmatch(info["name"].rpartition("/")[2]):
                modified = info["mtime"] if "mtime" in info else info["LastModified"].timestamp()
                yield found["entry"], found["role"], info["name"], info["size"], modified

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except STORAGE_ERRORS as error:
            raise CacheError(
                f"The cache {redact(self.settings.cache)} cannot be used ({error}). "
                "Mend it, or set `cache` to another place."
            ) from error


def _remove(fs: Any, paths: set[str]) -> None:
    while paths:
        # Another process may have been first; and at exit S3's event loop may be gone.
        with suppress(*STORAGE_ERRORS, RuntimeError):
            fs.rm_file(paths.pop())
