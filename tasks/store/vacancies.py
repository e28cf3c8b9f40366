"""Rows that belong to no day: room for days to come, and what has been withdrawn.

Moving rows costs a rewrite of the store, so a range of days pays for it twice at most: once to make room
for all its days, and once at its end to drop whatever is vacant.
"""

from collections.abc import Collection, Iterable, Sequence
from datetime import date

import numpy as np

from tasks.store.folder import Stage, Writer
from tasks.store.rewriting import NEW, Row, all_rows, rewrite
from tasks.store.row_table import VACANCY_MARKER, Layout
from tasks.store.snapshot import VACANT, Entry, Snapshot

_DAY_US = 86_400 * 10**6


def make_room(store: Snapshot, keys: Sequence[int], upcoming: Iterable[date], write: Writer) -> None:
    """Give each time among `keys` a row at its place in a sorted store, unless it can be appended.

    If that moves rows, the same times of the `upcoming` days get theirs too.
    """
    (last,) = store.keys([store.length - 1])
    inside = {key for key in keys if key <= last}
    days = set(map(store.layout.day_of, inside))
    if inside <= {key for day in days for key in store.entries(day)}:
        return
    midnights = [(day - date(1970, 1, 1)).days * _DAY_US for day in upcoming]
    inside |= {time for start in midnights for key in keys if (time := start + key % _DAY_US) < last}
    rows = all_rows(store)
    rows += [Row(key, VACANT, NEW) for key in inside - {row.key for row in rows}]
    write([_marker(store.layout)])
    rewrite(store, sorted(rows), write)


def plan_vacating(store: Snapshot, rows: Collection[int], days: Iterable[str]) -> list[Stage]:
    """The stages that take `rows`, whose keys are of `days`, from their authors. Their values stay."""
    index: dict[str, bytes | None] = {}
    for day in days:
        entries = store.entries(day).values()
        if any(entry.row in rows for entry in entries):
            index |= store.index_file(day, [Entry(e.row, VACANT) if e.row in rows else e for e in entries])
    return [_marker(store.layout), index] if index else []


def plan_blanking(store: Snapshot, rows: Collection[int]) -> Stage:
    """Makes all values of `rows` missing."""
    files: dict[str, bytes | None] = {}
    for name in set(store.row_arrays) - {store.layout.key}:
        array = store.array(name)
        places = [np.array(sorted(rows), int), *map(np.arange, array.shape[1:])]
        files |= array.updated(array.shape, places, None, np.ones(len(rows), bool))
    return files


def drop_vacant(store: Snapshot, write: Writer) -> None:
    (marker,) = _marker(store.layout)
    if not store.folder.read([marker]):
        return
    rows = all_rows(store)
    kept = [row for row in rows if row.author != VACANT]
    if len(kept) < len(rows):
        if not store.layout.is_sorted:
            # The last rows fill the gaps, so that the blocks between them stay as they are.
            last = (row for row in kept if row.source >= len(kept))
            kept = [next(last) if row.author == VACANT else row for row in rows[: len(kept)]]
        rewrite(store, kept, write)
    write([{marker: None}])


def _marker(layout: Layout) -> Stage:
    return {layout.private_path(VACANCY_MARKER): b"1"}
