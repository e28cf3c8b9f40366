"""Letting the rerun of a day get past the damage that it is meant to repair."""

import logging
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

from tasks.store.folder import Stage
from tasks.store.snapshot import Entry, Snapshot
from tasks.store.store_error import DamagedStore

logger = logging.getLogger(__name__)


@dataclass
class Mending:
    """`losers` gains the days that had values in a damaged chunk, each with that chunk."""

    losers: dict[str, str] = field(default_factory=dict)

    def lenient(self, store: Snapshot) -> Snapshot:
        """The store, in which a chunk that does not decode counts as empty."""
        return replace(store, on_damage=partial(self._note, store))

    def _note(self, store: Snapshot, path: str, rows: range) -> None:
        days = sorted(set(map(store.layout.day_of, store.keys(rows))))
        if days and path not in self.losers.values():
            logger.warning("%s is damaged. Its values are lost for: %s", path, ", ".join(days))
        self.losers |= dict.fromkeys(days, path)


def plan_reindexing(store: Snapshot, expected: Collection[str], others: Iterable[str]) -> Stage:
    """Rebuilds indexes from the keys, so that no key is stored twice.

    It does so for all the dates whose index is damaged, and for the `expected` ones that have none.
    """
    days = (day for day in {*expected, *others} if not _is_indexed(store, day, day in expected))
    found: dict[str, list[Entry]] = {day: [] for day in days}
    if found:
        for row, key in enumerate(store.keys(range(store.length))):
            if (day := store.layout.day_of(key)) in found:
                found[day].append(Entry(row, day))
    return {path: content for day in found for path, content in store.index_file(day, found[day]).items()}


def _is_indexed(store: Snapshot, day: str, is_expected: bool) -> bool:
    try:
        return bool(store.listed(day)) or not is_expected
    except DamagedStore:
        return False
