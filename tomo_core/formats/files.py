"""Input files as the readers see them, and what a reader refused or left out of them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

from tomo_core.errors import InputError


class Kind(StrEnum):
    """What an input file holds."""

    IONPRF = "ionPrf"
    PODTEC = "podTec"  # podTc2 too
    IONPHS = "ionPhs"
    TIP = "tip"
    IONEX = "ionex"
    INDICES = "indices"
    GROUND_TEC = "groundTec"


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


class LeftOut:
    """Faults by kind and line. Reading a column twice counts nothing twice."""

    def __init__(self) -> None:
        self._faults: dict[str, dict[int, str]] = defaultdict(dict)

    def add(self, what: str, faults: Mapping[int, str]) -> None:
        """`what` is a singular noun, such as "damaged row", and `faults` gives the cause for each line."""
        self._faults[what] = {**faults, **self._faults[what]}  # A line's first fault is the cause of others.

    def tolerate(self, what: str, faults: Mapping[int, str], sound: int) -> None:
        """As `add`, but raises if the faults outnumber the `sound` ones: then the layout is not as read."""
        if len(faults) > sound:
            raise InputError(_first(faults))
        self.add(what, faults)

    def notes(self) -> list[str]:
        """A phrase for each kind of fault, with the count and the first case."""
        return [
            f"{len(faults):,} {what}{'s' * (len(faults) > 1)} left out ({_first(faults)})"
            for what, faults in self._faults.items()
            if faults
        ]


def _first(faults: Mapping[int, str]) -> str:
    cause = faults[min(faults)]
    return cause if cause.startswith("line ") else f"line {min(faults)}: {cause}"


def quoted(cell: str) -> str:
    """A cell for a message, cut short if it is long."""
    return repr(cell if len(cell) <= 40 else f"{cell[:37]}...")
