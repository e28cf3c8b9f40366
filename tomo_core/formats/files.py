"""Input files as the readers see them: a name and bytes, wherever they came from."""

from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum


class Kind(StrEnum):
    """What an input file holds."""

    IONPRF = "ionPrf"
    PODTEC = "podTec"  # podTc2 too
    IONPHS = "ionPhs"
    TIP = "tip"
    IONEX = "ionex"
    INDICES = "indices"


OCCULTATION_KINDS = (Kind.IONPRF, Kind.PODTEC, Kind.IONPHS)


@dataclass(frozen=True)
class InputFile:
    """One decompressed file. `name` has no folder; it labels the file and is never used as a path.

    `filed_under` is the day in the name of its tarball, or else in its own.
    """

    name: str
    content: bytes = field(repr=False)
    filed_under: date | None = field(default=None, compare=False)


@dataclass(frozen=True, order=True)
class Rejection:
    """A file that could not be used, and why."""

    name: str
    reason: str
