"""Occultation files that a worker unpacks by itself, if it has the flow's disk."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from math import ceil
from pathlib import Path

from tomo_core.day.choice import Files, InputSorter
from tomo_core.day.executors import Executor
from tomo_core.day.folders import may_be
from tomo_core.day.reading import Reading, read_batch
from tomo_core.formats.containers import unpack
from tomo_core.formats.files import InputFile, Kind, Rejection
from tomo_core.options import Options

_PARCEL_BYTES, _PARCEL_FILES = 16 * 2**20, 500
# A tarball can only be unpacked from its start, so each of its shares unpacks all of it. That is a fifth of
# the work for profiles, and far less for level 1.
_MAX_SHARES = 8


@dataclass(frozen=True)
class DiskFile:
    """An input under its `name`. Another machine's file at the same path differs in size or time."""

    name: str
    path: Path
    size: int
    modified_ns: int

    @classmethod
    def at(cls, path: Path, name: str) -> "DiskFile":
        status = path.stat()
        return cls(name, path, status.st_size, status.st_mtime_ns)

    def unpacked(self, kinds: Collection[Kind]) -> Iterator[InputFile | Rejection]:
        with self.path.open("rb") as stream:
            status = os.fstat(stream.fileno())
            if (status.st_size, status.st_mtime_ns) != (self.size, self.modified_ns):
                raise FileNotFoundError(f"{self.path} is another file here")
            yield from unpack(self.name, stream, lambda member: may_be(member, kinds))


@dataclass(frozen=True)
class Parcel:
    """Every `shares`-th of the contents of `files` that may be of these `kinds`, from the `first` on."""

    files: Sequence[DiskFile]
    kinds: Collection[Kind]
    first: int = 0
    shares: int = 1


def read_in_place(
    names: Mapping[Path, str], kinds: Collection[Kind], options: Options, executor: Executor
) -> tuple[list[Reading], Files] | None:
    """As `read_inputs` for the files at these paths. None if one is out of reach, here or for a worker."""
    try:
        files = [DiskFile.at(path, name) for path, name in names.items()]
    except OSError:
        return None
    answers = list(executor.map("read", read_parcel, parcels_of(files, kinds, executor.width), options))
    if not all(answers):
        return None
    packed: dict[Kind, list[InputFile | Rejection]] = defaultdict(list)
    for _, others in filter(None, answers):
        for kind, of_kind in others.items():
            packed[kind].extend(of_kind)
    return [reading for reading, _ in filter(None, answers)], packed


def parcels_of(files: Sequence[DiskFile], kinds: Collection[Kind], workers: int) -> list[Parcel]:
    """Small files go together, and a large one is shared among the workers."""
    parcels: list[Parcel] = []
    small = []
    for file in files:
        if (shares := min(ceil(file.size / _PARCEL_BYTES), workers, _MAX_SHARES)) > 1:
            parcels += [Parcel([file], kinds, first, shares) for first in range(shares)]
        else:
            small.append(file)
    count = max(ceil(len(small) / _PARCEL_FILES), ceil(sum(file.size for file in small) / _PARCEL_BYTES))
    return parcels + [Parcel(small[first::count], kinds) for first in range(min(count, len(small)))]


def read_parcel(parcel: Parcel, options: Options) -> tuple[Reading, Files] | None:
    """The occultations, and the other inputs among them, unread. None if a file is out of reach here."""
    sorter = InputSorter(options)
    contents = (content for file in parcel.files for content in file.unpacked(parcel.kinds))
    try:
        share = islice(contents, parcel.first, None, parcel.shares)
        return read_batch(sorter.occultation_files(share), options), sorter.ancillary()
    except OSError:  # The flow then reads them itself, and tells what is amiss if it cannot either.
        return None
