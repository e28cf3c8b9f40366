"""Finds a day's files in the user's sources, on disk, S3 or the web, passing other days' folders by."""

import calendar
import logging
import os
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import quote, unquote, urljoin, urlsplit

from tasks.credentials import redact, scheme
from tasks.inputs import network
from tasks.inputs.cache import STORAGE_ERRORS, Cache, digest, filesystem
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.items import InPlace, Item, SourceTarball
from tasks.inputs.network import Link
from tasks.inputs.outages import LoginNeeded, NoSuchSource, NotPublished, Unreachable
from tomo_core.day.folders import contents_of, counted, entries_of, tell_passed_over
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import Kind
from tomo_core.formats.names import Named, base_name, day_of_year, identify, resembles_input

logger = logging.getLogger(__name__)

# A few folders named by date may be named for when they were made. More than this are a calendar.
FEW_DATED_FOLDERS = 8
_MAX_DEPTH = 32
_PARALLEL_REQUESTS = 8
# A remote folder does not tell when it changed, so only a large one's listing is reused, and not for long.
LARGE_FOLDER = 20_000
REUSE_S = 600.0
# Some file systems keep times to two seconds, so a folder changed since then may change again unseen.
_CLOCK_STEP_S = 2.0
_YEAR = r"(?:19|20)\d\d"
_DAY_OF_YEAR = re.compile(rf"(?:.*[_.-])?({_YEAR})[._-]?(\d{{3}})")
_DATE = re.compile(rf"(?:.*[_.-])?({_YEAR})[._-]?(\d\d)[._-]?(\d\d)")


@dataclass(frozen=True, order=True)
class Span:
    """A run of days, both ends included."""

    first: date
    last: date

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    def is_near(self, day: date) -> bool:
        """A day's folder holds a few occultations of the days beside it."""
        return (self.first - day).days <= 1 and (day - self.last).days <= 1


def folder_span(name: str, parent: Span | None) -> Span | None:
    """The days that `name` stands for within its `parent`'s, or None if it is no date."""
    try:
        if day := _single_day(name, parent):
            return Span(day, day)
        if re.fullmatch(_YEAR, name):
            return Span(date(int(name), 1, 1), date(int(name), 12, 31))
        if parent and parent.days > 31 and re.fullmatch(r"\d\d", name):
            first = parent.first.replace(month=int(name))
            return Span(first, first.replace(day=calendar.monthrange(first.year, first.month)[1]))
    except ValueError:
        pass
    return None


def _single_day(name: str, parent: Span | None) -> date | None:
    if found := _DAY_OF_YEAR.fullmatch(name):
        return day_of_year(int(found[1]), int(found[2]))
    if found := _DATE.fullmatch(name):
        return date(*map(int, found.groups()))
    if parent and parent.days > 31 and re.fullmatch(r"\d{3}", name):
        return day_of_year(parent.first.year, int(name))
    if parent and 1 < parent.days <= 31 and re.fullmatch(r"\d\d", name):
        return parent.first.replace(day=int(name))
    return None


def describe(spans: list[Span], most: int = 6) -> str:
    """Such as "2015-01-01 to 2015-01-03, 2015-02-10", shortened in the middle if long."""
    runs: list[Span] = []
    for span in sorted(spans):
        if runs and (span.first - runs[-1].last).days <= 1:
            runs[-1] = Span(runs[-1].first, max(span.last, runs[-1].last))
        else:
            runs.append(span)
    texts = [f"{run.first} to {run.last}" if run.days > 1 else str(run.first) for run in runs]
    return ", ".join(texts if len(texts) <= most else [*texts[: most - 1], "...", texts[-1]])


@dataclass
class Survey:
    """What a search for one day saw: that day's files, the days of all others, and the folders passed by.

    `denied` says of each folder that could not be entered why not.
    """

    day: date
    addresses: dict[Kind, set[str]] = field(default_factory=lambda: defaultdict(set))
    days: dict[Kind, set[date]] = field(default_factory=lambda: defaultdict(set))
    passed: list[Span] = field(default_factory=list)
    denied: list[str] = field(default_factory=list)
    visited: set[str] = field(default_factory=set)

    def note(self, day: date | None, kind: Kind, addresses: list[str]) -> None:
        if day:
            self.days[kind].add(day)
        if day in (None, self.day):
            self.addresses[kind].update(addresses)


def survey(day: date, settings: InputSettings) -> Survey:
    """Search every source. One that is missing or unreachable raises."""
    seen = Survey(day)
    for source in settings.source:
        address = source if scheme(source) else os.path.abspath(Path(source).expanduser())  # noqa: PTH100
        try:
            _search(address, settings, seen)
        except NotPublished as error:
            raise NoSuchSource(f"A source does not exist. {error}.") from None
        except (Unreachable, OSError) as error:
            raise Unreachable(f"A source cannot be read. {error}.") from None
    return seen


def items(addresses: set[str], kind: Kind, settings: InputSettings) -> list[Item]:
    """The files at these addresses, with their present versions."""
    if not any(map(scheme, addresses)):
        return [_item(address, kind, settings) for address in sorted(addresses)]
    with ThreadPoolExecutor(_PARALLEL_REQUESTS) as pool:
        return list(pool.map(lambda address: _item(address, kind, settings), sorted(addresses)))


def _name(address: str) -> str:
    name = base_name(redact(address).rstrip("/"))
    return unquote(name) if scheme(address).startswith("http") else name


def _search(address: str, settings: InputSettings, seen: Survey) -> None:
    is_local = not scheme(address)
    named = None if address.endswith("/") else identify(_name(address))
    if named and not (is_local and Path(address).is_dir()):
        file_version(address, settings)  # Raises if the file is absent.
        seen.note(named.day, named.kind, [address])
    elif is_local and Path(address).is_file():
        if not (contents := contents_of(Path(address))):
            raise CosmicTomoError(
                f"{address} holds no input, and is not named like an input, such as "
                "ionPrf_prov1_2022_090.tar.gz."
            )
        for day, kind in contents:
            seen.note(day, kind, [address])
    else:
        _walk(address, folder_span(_name(address), None), settings, seen, depth=0)


def _walk(folder: str, span: Span | None, settings: InputSettings, seen: Survey, depth: int) -> None:
    identity = folder if scheme(folder) else os.path.realpath(folder)
    if identity in seen.visited or depth > _MAX_DEPTH:
        return
    seen.visited.add(identity)
    # Single days are not remembered, which keeps a backfill's memory flat.
    held = listing(folder, settings, remember=span is None or span.days > 1)
    for (day, kind), names in held.files.items():
        seen.note(day, kind, [child(folder, name) for name in names] if day in (None, seen.day) else [])
    spans = {name: folder_span(name, span) for name in held.folders}
    is_calendar = sum(inner is not None for inner in spans.values()) > FEW_DATED_FOLDERS
    for name, inner in spans.items():
        if is_calendar and inner and not inner.is_near(seen.day):
            seen.passed.append(inner)
            continue
        try:
            _walk(child(folder, name), inner or span, settings, seen, depth + 1)
        except (NotPublished, LoginNeeded) as error:
            logger.warning("A folder was passed over. %s", error)
            seen.denied.append(str(error))


def _item(address: str, kind: Kind, settings: InputSettings) -> Item:
    name, is_web = _name(address), scheme(address).startswith("http")
    try:
        version = file_version(address, settings)
    except NotPublished:  # A broken link.
        return InPlace(name, kind, "absent", address, settings, "the file is listed, but does not exist")
    if not scheme(address) and not os.access(address, os.R_OK):
        return InPlace(name, kind, version, address, settings, "cannot be read (Permission denied)")
    if is_web and (identify(name) or Named(kind)).is_tarball:
        tarball = SourceTarball(name, kind, redact(address), (Link(address),), Cache(settings), version)
        if not version:
            tarball.download()
        return tarball
    return InPlace(
        name, kind, version or digest(network.read(Link(address), settings).hex()), address, settings
    )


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
