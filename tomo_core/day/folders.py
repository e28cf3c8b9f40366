"""Which inputs a folder holds, for every entry point."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path

from tomo_core.errors import InputError
from tomo_core.formats.containers import unpack
from tomo_core.formats.files import OCCULTATION_KINDS, InputFile, Kind, Rejection
from tomo_core.formats.names import identify, is_sidecar

logger = logging.getLogger(__name__)


def is_passed_over(name: str) -> bool:
    """Hidden entries, stores, checksums, backups and unfinished downloads are never inputs."""
    return not name or name.startswith(".") or name.endswith(".zarr") or is_sidecar(name)


def entries_of(folder: str | Path) -> list[tuple[str, bool]]:
    """The names in a local folder that count, in order, and whether each is a folder. Links are followed."""
    with os.scandir(folder) as entries:
        return sorted((each.name, _is_folder(each)) for each in entries if not is_passed_over(each.name))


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
    """The file, or the members of a tarball, decompressed."""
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
    for file in open_file(path) if os.path.isfile(path) else ():  # noqa: PTH113
        if isinstance(file, Rejection):
            continue
        with suppress(InputError):  # A stray file.
            kind = detect(file)
            if kind in OCCULTATION_KINDS:
                readings = read_batch([file], Options(retrievals=("abel",)))
                found |= {(sounding.day, kind) for sounding in readings.soundings}
            else:
                found.add((file.filed_under, kind))
    return found
