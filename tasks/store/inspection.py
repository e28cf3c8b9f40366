"""Whether the days that the ledger calls done are still in the stores."""

from contextlib import suppress

from tasks.store.folder import Files
from tasks.store.holdings import expected_stores, faults_of
from tasks.store.ledger import DayRecord
from tasks.store.row_table import LAYOUTS, Layout
from tasks.store.snapshot import Snapshot, read_snapshot
from tasks.store.store_error import StoreError


class Inspection:
    """Checks any number of days, and reads each store's metadata once for all that are sound."""

    def __init__(self, folder: Files) -> None:
        self._folder = folder
        self._stores: dict[str, Snapshot] = {}

    def damage(self, record: DayRecord, thorough: bool = False) -> list[str]:
        """What is wrong with a day, in words. A `thorough` check reads every value; else only the indexes."""
        expected = expected_stores(record)
        found: list[str] = []
        for layout in (each for each in LAYOUTS if each.name in expected):
            with suppress(KeyError):
                if not any(faults_of(self._stores[layout.name], record.day, expected[layout.name], thorough)):
                    continue
            # A fault counts only against the newest commit, since a writer may be at work.
            try:
                found += faults_of(self._opened(layout), record.day, expected[layout.name], thorough)
            except StoreError as error:
                found.append(str(error))
        return found

    def _opened(self, layout: Layout) -> Snapshot:
        store = read_snapshot(self._folder, layout)
        if store is None:
            raise StoreError(f"{layout.path} is missing")
        if lost := sorted(store.arrays.keys() - set(self._folder.names(layout.path))):
            raise StoreError(f"{layout.path} has lost {', '.join(lost)}")
        self._stores[layout.name] = store
        return store
