"""What one folder of a source holds, on disk, on S3 or in a web server's index page."""

import os
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import quote, unquote, urljoin, urlsplit

from tasks.credentials import redact
from tasks.inputs import network
from tasks.inputs.addresses import scheme
from tasks.inputs.filesystems import STORAGE_ERRORS, filesystem
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.network import Link
from tasks.inputs.outages import LoginNeeded, NotPublished, Unreachable
from tomo_core.day.folders import contents_of, counted, entries_of, tell_passed_over
from tomo_core.formats.files import Kind
from tomo_core.formats.names import identify, resembles_input

# A remote folder does not tell when it changed, so only a large one's listing is reused, and not for long.
LARGE_FOLDER = 20_000
REUSE_S = 600.0
# Some file systems keep times to two seconds, so a folder changed since then may change again unseen.
_CLOCK_STEP_S = 2.0


@dataclass(frozen=True)
class Listing:
    """A folder's subfolders, and the names of its inputs by day (None if undated) and kind."""

    folders: list[str]
    files: dict[tuple[date | None, Kind], list[str]]


_remembered: dict[str, tuple[float, Listing]] = {}


def child(folder: str, name: str) -> str:
    """The address of an entry in a folder."""
    if scheme(folder).startswith("http"):
        parts = urlsplit(folder)
        return parts._replace(path=f"{parts.path.rstrip('/')}/{quote(name)}").geturl()
    return f"{folder.rstrip('/')}/{name}"


def listing(folder: str, settings: InputSettings, remember: bool) -> Listing:
    """The folder as it is now, read again only if it may have changed. Raises NotPublished if absent."""
    try:
        return _remote(folder, settings, remember) if scheme(folder) else _local(folder, remember)
    except (FileNotFoundError, NotADirectoryError):
        raise NotPublished(f"{redact(folder)}: no such folder") from None
    except STORAGE_ERRORS as error:
        if isinstance(error, PermissionError) and not scheme(folder):
            raise LoginNeeded(f"{folder}: permission denied") from error
        raise Unreachable(f"{redact(folder)}: {error}") from error


def file_version(address: str, settings: InputSettings) -> str:
    """Size and date, or the like, as they are now. Raises NotPublished if the file is absent."""
    if scheme(address).startswith("http"):
        return network.version(Link(address), settings)
    try:
        if not scheme(address):
            status = Path(address).stat()
            return f"{status.st_size} {status.st_mtime_ns} {os.access(address, os.R_OK)}"
        fs, path = filesystem(address, settings)
        info = fs.info(path)
        return f"{info['size']} {info.get('ETag')}"
    except STORAGE_ERRORS as error:
        failure = NotPublished if isinstance(error, FileNotFoundError) or not scheme(address) else Unreachable
        raise failure(f"{redact(address)}: {getattr(error, 'strerror', None) or error}") from error


def _local(folder: str, remember: bool) -> Listing:
    changed = Path(folder).stat().st_mtime
    if folder in _remembered and _remembered[folder][0] == changed:
        return _remembered[folder][1]
    is_quiet = time.time() - changed > _CLOCK_STEP_S
    found = _sorted_out(entries_of(folder), lambda name: _contents(Path(folder, name)))
    if remember and is_quiet:
        _remembered[folder] = changed, found
    return found


def _contents(path: Path) -> set[tuple[date | None, Kind]]:
    try:
        status = path.stat()
    except OSError:  # A broken link with no input's name.
        return set()
    return _contents_as_of(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=2**16)
def _contents_as_of(path: Path, changed_ns: int, size: int) -> set[tuple[date | None, Kind]]:
    return contents_of(path)


def _remote(folder: str, settings: InputSettings, remember: bool) -> Listing:
    if folder in _remembered and time.monotonic() - _remembered[folder][0] < REUSE_S:
        return _remembered[folder][1]
    entries = _on_s3(folder, settings) if scheme(folder) == "s3" else _on_page(folder, settings)
    kept = counted(entries)
    unknown = (
        name for name, is_folder in kept if not is_folder and resembles_input(name) and not identify(name)
    )
    tell_passed_over(dict.fromkeys(unknown, "a remote file is known only by its name; give it the archive's"))
    found = _sorted_out(kept)
    if remember and len(entries) >= LARGE_FOLDER:
        _remembered[folder] = time.monotonic(), found
    return found


def _on_s3(folder: str, settings: InputSettings) -> list[tuple[str, bool]]:
    fs, path = filesystem(folder, settings)
    return [
        (info["name"][len(path) :].strip("/"), info["type"] == "directory")
        for info in fs.ls(path, detail=True)
    ]


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.targets: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.targets += [value for name, value in attrs if (tag, name) == ("a", "href") and value]


def _on_page(folder: str, settings: InputSettings) -> list[tuple[str, bool]]:
    """The links of an index page that lead exactly one level down."""
    page = network.read(Link(child(folder, "")), settings).decode(errors="replace")
    if re.search(r"""type=["']?password""", page, re.I):
        raise Unreachable(f"{redact(folder)}: a login page came in place of a listing; see ~/.netrc")
    links = _Links()
    links.feed(page)
    base = redact(child(folder, ""))
    below = re.compile(re.escape(unquote(base)) + r"([^/]+)(/?)")
    found = (below.fullmatch(unquote(_resolved(base, target))) for target in links.targets)
    return list({(match[1], bool(match[2])) for match in found if match})


def _resolved(base: str, target: str) -> str:
    try:
        return redact(urljoin(base, target))
    except ValueError:
        return ""


def _sorted_out(
    entries: list[tuple[str, bool]],
    contents: Callable[[str], Iterable[tuple[date | None, Kind]]] = lambda name: (),
) -> Listing:
    """`contents` tells what a file holds if its name does not. Remote files are not opened for that."""
    folders, files = [], defaultdict(list)
    for name, is_folder in entries:
        if is_folder:
            folders.append(name)
        elif named := identify(name):
            files[named.day, named.kind].append(name)
        else:
            for day_and_kind in contents(name):
                files[day_and_kind].append(name)
    return Listing(folders, dict(files))
