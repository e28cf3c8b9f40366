"""The files of a day, each with a version and a way to read it: in place, or through the cache."""

import hashlib
import io
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Protocol

from tasks.credentials import redact, scheme
from tasks.inputs import network
from tasks.inputs.cache import STORAGE_ERRORS, Cache, filesystem
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.network import Link
from tasks.inputs.outages import Damaged, LoginNeeded, NotPublished, Unreachable
from tomo_core.formats.containers import unpack
from tomo_core.formats.files import InputFile, Kind, Rejection

logger = logging.getLogger(__name__)

Wanted = Callable[[str], bool]
_EVICTION_RACES = 3
# Text files need not be compressed, and .Z has no checksum, so their content has to vouch for them.
_HALLMARKS = {
    Kind.IONEX: re.compile(rb"END OF TEC MAP"),
    Kind.INDICES: re.compile(rb"^\d{4}[- ]\d\d[- ]\d\d", re.M),
}


class Item(Protocol):
    """A loose file or a tarball. `version` changes whenever its content does."""

    name: str
    kind: Kind
    version: str

    def download(self) -> None:
        """Make the item ready to read."""

    def read(self, wanted: Wanted) -> Iterator[InputFile | Rejection]:
        """The file, or the tarball's `wanted` members."""

    def path(self) -> Path | None:
        """Where the downloaded item lies, if that is on a disk."""


@dataclass
class InPlace:
    """A file that is read where it lies: on disk, on S3, or loose on a web server.

    `obstacle` is why it could not be opened when it was found. Its version then changes once it can be.
    """

    name: str
    kind: Kind
    version: str
    address: str = field(repr=False)
    settings: InputSettings = field(repr=False)
    obstacle: str = ""

    def download(self) -> None:
        """There is nothing to fetch ahead."""

    def read(self, wanted: Wanted) -> Iterator[InputFile | Rejection]:
        if self.obstacle:
            yield Rejection(self.name, self.obstacle)
            return
        try:
            with self._open() as stream:
                yield from unpack(self.name, stream, wanted)
        # A rejection would be final while the version stands, so it is only for what is wrong in the file.
        except (FileNotFoundError, NotPublished) as error:
            raise Unreachable(f"{redact(self.address)} was there a moment ago, and is gone") from error
        except STORAGE_ERRORS as error:
            raise Unreachable(f"{redact(self.address)}: {error}") from error

    def path(self) -> Path | None:
        return None if self.obstacle or scheme(self.address) else Path(self.address).expanduser().absolute()

    def _open(self) -> IO[bytes]:
        if scheme(self.address).startswith("http"):
            content = network.read(Link(self.address), self.settings)
            network.refuse_web_page(Link(self.address), content)
            return io.BytesIO(content)
        fs, path = filesystem(self.address, self.settings)
        return fs.open(path, "rb")


@dataclass
class Cached:
    """A file that comes through the cache, where `key` names it whichever of its `links` served it."""

    name: str
    kind: Kind
    key: str
    links: tuple[Link, ...]
    cache: Cache = field(repr=False)
    version: str = ""
    doubt: str = ""  # The outage that kept a preferred file from being sought.

    def probe(self) -> None:
        """Learn the current version, without a download if the server tells enough."""
        self._from_any_mirror(self._probe)

    def download(self) -> None:
        if not self.cache.claim(self.key, self.version):
            self._from_any_mirror(lambda link: self._fetch(link, self._told_version(link)))

    def read(self, wanted: Wanted) -> Iterator[InputFile | Rejection]:
        # Another process may have chosen to evict the file an instant before it was claimed.
        for _ in range(_EVICTION_RACES):
            self.download()
            with self.cache.open(self.key, self.version) as stream:
                if stream is not None:
                    yield from unpack(self.name, stream, wanted)
                    return
        raise Unreachable(f"{self.name} keeps vanishing from the cache")

    def path(self) -> Path | None:
        return self.cache.path(self.key, self.version)

    def _from_any_mirror(self, action: Callable[[Link], None]) -> None:
        failures: list[NotPublished | Unreachable] = []
        for link in self.links:
            try:
                return action(link)
            except (NotPublished, Unreachable) as error:
                failures.append(error)
        raise verdict(failures)

    def _probe(self, link: Link) -> None:
        if version := self._told_version(link):
            self.version = version
        else:
            self._fetch(link, "")

    def _told_version(self, link: Link) -> str:
        """Maps and indices are small and differ in date between mirrors, so they go by their content."""
        return "" if self.kind in _HALLMARKS else network.version(link, self.cache.settings)

    def _fetch(self, link: Link, version: str) -> None:
        with self.cache.scratch(self.key) as file:
            network.download(link, self.cache.settings, file, lambda content: self._fault(link, content))
            version = version or hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
            self.cache.keep(self.key, version, file)
        self.version = version
        logger.info("Fetched %s", redact(link.url))

    def _fault(self, link: Link, content: IO[bytes]) -> str | None:
        network.refuse_web_page(link, content.read(1024))
        content.seek(0)
        for file in unpack(self.name, content, lambda member: False):
            if isinstance(file, Rejection):
                return file.reason
            if not _HALLMARKS.get(self.kind, re.compile(rb"\S")).search(file.content):
                return f"the file holds no {self.kind} data"
        return None


class SourceTarball(Cached):
    """A tarball on the user's web server, where a damaged one costs only itself."""

    _damage = ""

    def download(self) -> None:
        try:
            if not self._damage:
                super().download()
        except Damaged as error:
            self._damage = str(error).partition(": ")[2]

    def read(self, wanted: Wanted) -> Iterator[InputFile | Rejection]:
        self.download()
        yield from [Rejection(self.name, self._damage)] if self._damage else super().read(wanted)

    def path(self) -> Path | None:
        return None if self._damage else super().path()


def verdict(failures: list[NotPublished | Unreachable]) -> NotPublished | Unreachable:
    """One error for several tries. A host closed to this user casts no doubt on what the others said."""
    if len(failures) == 1:
        return failures[0]
    absent = [error for error in failures if isinstance(error, NotPublished)]
    doubts = [error for error in failures if isinstance(error, Unreachable)]
    if absent and all(isinstance(error, LoginNeeded) for error in doubts):
        return NotPublished(_joined([*absent[:3], *doubts[:1]]))
    return Unreachable(_joined(doubts)) if doubts else NotPublished("no address is set")


def _joined(errors: Iterable[Exception]) -> str:
    return "; ".join(list(dict.fromkeys(map(str, errors)))[:4])
