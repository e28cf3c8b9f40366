"""Which inputs a folder holds, for every entry point."""

import logging
import os
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from functools import lru_cache
from pathlib import Path

from tomo_core.errors import InputError
from tomo_core.formats.containers import unpack
from tomo_core.formats.files import OCCULTATION_KINDS, InputFile, Kind, Rejection
from tomo_core.formats.names import identify, is_sidecar, resembles_input, stands_for

logger = logging.getLogger(__name__)

_MOST_NAMED = 10


def is_passed_over(name: str) -> bool:
    """Hidden entries, stores, checksums, backups and unfinished downloads are never inputs."""
    return not name or name.startswith(".") or name.endswith(".zarr") or is_sidecar(name)


def counted(entries: Iterable[tuple[str, bool]]) -> list[tuple[str, bool]]:
    """Of a folder's names, each with whether it is a folder, those that count, in order.

    One that stands in place of an absent input, as an unfinished download does, is named in a warning.
    """
    entries = sorted(entries)
    names, kept, reasons = {name for name, _ in entries}, [], {}
    for name, is_folder in entries:
        if not is_passed_over(name):
            kept.append((name, is_folder))
        elif not name.startswith(".") and (found := stands_for(name)) and found[0] not in names:
            reasons[name] = found[1]
    tell_passed_over({name: why for name, why in reasons.items() if resembles_input(name)})
    return kept


def tell_passed_over(reasons: dict[str, str]) -> None:
    """Warn of files that look like inputs and are not read, by name."""
    for name, reason in list(reasons.items())[:_MOST_NAMED]:
        _warn_once(f"{name} was passed over: {reason}.")
    if len(reasons) > _MOST_NAMED:
        _warn_once(f"{len(reasons) - _MOST_NAMED:,} more files were passed over.")


@lru_cache(maxsize=1024)
def _warn_once(message: str) -> None:
    """A range of days looks through the same folder for each."""
    logger.warning("%s", message)


def entries_of(folder: str | Path) -> list[tuple[str, bool]]:
    """The `counted` entries of a local folder. Links are followed."""
    with os.scandir(folder) as entries:
        return counted((each.name, _is_folder(each)) for each in entries)


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # A link that leads to itself, or somewhere forbidden.
        return False


def files_under(path: Path, visited: set[Path] | None = None) -> Iterator[Path]:
    """The path itself, or the files of a folder at any depth."""
    if not path.is_dir():
        yield path
        return
    visited = set() if visited is None else visited
    if path.resolve() in visited:
        return
    visited.add(path.resolve())
    try:
        entries = entries_of(path)
    except PermissionError:
        logger.warning("A folder was passed over. %s: permission denied", path)
        return
    for name, is_folder in entries:
        if is_folder or identify(name) or os.path.isfile(path / name):  # noqa: PTH113
            yield from files_under(path / name, visited)


def open_file(path: Path) -> Iterator[InputFile | Rejection]:
    """The file, or the members of an archive, decompressed."""
    try:
        with path.open("rb") as stream:
            yield from unpack(path.name, stream, lambda name: not is_passed_over(name))
    except OSError as error:
        yield Rejection(path.name, f"cannot be read: {error.strerror or error}")


def contents_of(path: Path) -> set[tuple[date | None, Kind]]:
    """The days and kinds in a file whose name does not tell them. None stands for any day."""
    # Imported here, since most folders hold no such file, and a finished day is skipped without them.
    from tomo_core.day.reading import read_batch
    from tomo_core.formats.detect import detect
    from tomo_core.options import Options

    found: set[tuple[date | None, Kind]] = set()
    failures: list[Rejection] = []
    is_input = False
    for file in open_file(path) if os.path.isfile(path) else ():  # noqa: PTH113
        if isinstance(file, Rejection):
            failures.append(file)
            continue
        try:
            kind = detect(file)
        except InputError as error:
            failures.append(Rejection(file.name, str(error)))
            continue
        if kind in OCCULTATION_KINDS:
            readings = read_batch([file], Options(retrievals=("abel",)))
            found |= {(entry.day, kind) for entry in readings.entries}
            failures += readings.rejected
            is_input = True
        else:
            found.add((file.filed_under, kind))
    if failures and not found and (is_input or resembles_input(path.name)):
        tell_passed_over({path.name: failures[0].reason})
    return found


def may_be(name: str, kinds: Collection[Kind]) -> bool:
    """Whether a member may be of these kinds. One whose name tells nothing is known by its content, later."""
    named = identify(name)
    return named.kind in kinds if named else not is_passed_over(name)
