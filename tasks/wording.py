"""A day's account in plain lines, for the terminal and for Prefect's artifacts."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from tasks.store.ledger import DayRecord
from tomo_core.formats.files import Rejection
from tomo_core.retrieval_names import RETRIEVAL_NAMES

MAIN_COUNTS = ("found", "inverted", "flagged", "rejected")
_PASSED_OVER = {"superseded": "older versions", "other_days": "of other days", "faults": "unexpected errors"}


class Account(Protocol):
    """What a `DayResult` and a `DayRecord` have in common."""

    @property
    def counts(self) -> Mapping[str, int]: ...
    @property
    def skipped(self) -> Mapping[str, str]: ...
    @property
    def unanswered(self) -> Mapping[str, Mapping[str, int]]: ...
    @property
    def warnings(self) -> Sequence[str]: ...
    @property
    def neighbours(self) -> Mapping[str, int]: ...
    @property
    def stations(self) -> Sequence[str]: ...
    @property
    def rejected(self) -> Sequence[Rejection]: ...


def printable(text: str) -> str:
    """One line, with control characters spelt out: a file's name must not steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def totals(counts: Mapping[str, int]) -> str:
    others = [name for name in counts if name not in (*MAIN_COUNTS, *RETRIEVAL_NAMES) and counts[name]]
    parts = [f"{counts[name]} {name}" for name in MAIN_COUNTS if name in counts]
    parts += [f"{counts[name]} {_PASSED_OVER.get(name, name.replace('_', ' '))}" for name in others]
    return ", ".join(parts)


def further_data(account: Account) -> list[str]:
    """Sentences on what the analysis was given besides the day's own files."""
    days = [f"{count or 'none'} of {day}" for day, count in account.neighbours.items()]
    listed = {"Neighbouring days' occultations": days, "Ionosondes": account.stations}
    return [f"{what} in the analysis: {', '.join(items)}." for what, items in listed.items() if items]


def remarks(record: DayRecord) -> list[str]:
    """Sentences on what an operator should know of a stored day."""
    lines = [f"Unusual: {'; '.join(record.unusual)}."] if record.unusual else []
    if record.left_over:
        parts = (
            f"{count} {'row' if count == 1 else 'rows'} of {name.replace('/', ' under ')}"
            for name, count in record.left_over.items()
        )
        lines.append(f"Left from an earlier run: {', '.join(parts)}. --replace takes them out.")
    return lines


def retrieval_rows(account: Account) -> list[tuple[str, int, str]]:
    """Each wanted retrieval, its number of profiles, and why there are not more."""
    rows = []
    for name in RETRIEVAL_NAMES:
        if name in account.skipped:
            rows.append((str(name), 0, f"skipped: {account.skipped[name]}"))
        elif name in account.counts:
            reasons = sorted(account.unanswered.get(name, {}).items(), key=lambda pair: -pair[1])
            note = "; ".join(f"{count} without: {reason}" for reason, count in reasons[:3])
            rows.append((name, account.counts[name], note))
    return rows
