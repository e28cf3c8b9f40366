"""The count of what a reader could not use in a file that it otherwise read."""

from collections import defaultdict
from collections.abc import Mapping

from tomo_core.errors import InputError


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
