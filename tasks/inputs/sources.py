"""Finds a day's files by name in the user's sources, without walking the folders of other days."""

import logging
import os
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from urllib.parse import unquote

from tasks.credentials import redact
from tasks.inputs.addresses import scheme
from tasks.inputs.cache import Cache, digest
from tasks.inputs.calendar_folders import Span, folder_span
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.items import InPlace, Item, SourceTarball
from tasks.inputs.listings import child, file_version, listing
from tasks.inputs.network import Link, read
from tasks.inputs.outages import LoginNeeded, NoSuchSource, NotPublished, Unreachable
from tomo_core.day.folders import contents_of
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import Kind
from tomo_core.formats.names import Named, base_name, identify

logger = logging.getLogger(__name__)

# A few folders named by date may be named for when they were made. More than this are a calendar.
FEW_DATED_FOLDERS = 8
_MAX_DEPTH = 32
_PARALLEL_REQUESTS = 8


@dataclass
class Survey:
    """What a search for one day saw: that day's files, the days of all others, and the folders passed by."""

    day: date
    addresses: dict[Kind, set[str]] = field(default_factory=lambda: defaultdict(set))
    days: dict[Kind, set[date]] = field(default_factory=lambda: defaultdict(set))
    passed: list[Span] = field(default_factory=list)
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


def _item(address: str, kind: Kind, settings: InputSettings) -> Item:
    name, is_web = _name(address), scheme(address).startswith("http")
    try:
        version = file_version(address, settings)
    except NotPublished:  # A broken link: reading it gives the rejection.
        return InPlace(name, kind, "absent", address, settings)
    if is_web and (identify(name) or Named(kind)).is_tarball:
        tarball = SourceTarball(name, kind, redact(address), (Link(address),), Cache(settings), version)
        if not version:
            tarball.download()
        return tarball
    return InPlace(name, kind, version or digest(read(Link(address), settings).hex()), address, settings)
