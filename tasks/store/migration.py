"""Bringing a store of an earlier format up to date. No stored value changes, and one commit does it all."""

from dataclasses import replace

from tasks.store.coordinates import with_coordinates
from tasks.store.folder import Writer
from tasks.store.rewriting import all_rows, rewrite
from tasks.store.snapshot import FORMAT_VERSION, VERSION_ATTRIBUTE, Snapshot


def _to_format_2(store: Snapshot, write: Writer) -> None:
    """Text, times and places become coordinates, and the stores that are keyed by time are sorted."""
    store = with_coordinates(replace(store, attributes=store.attributes | {VERSION_ATTRIBUTE: 2}))
    rows = all_rows(store) if store.layout.is_sorted else []
    if rows == sorted(rows):
        write([store.array_files(), store.commit_file()])
    else:
        rewrite(store, sorted(rows), write)


# By the format that each starts from.
_STEPS = {1: _to_format_2}


def is_outdated(store: Snapshot) -> bool:
    return store.attributes[VERSION_ATTRIBUTE] < FORMAT_VERSION


def migrate_once(store: Snapshot, write: Writer) -> None:
    """Take an outdated store to the next format. Call it with the lock held."""
    _STEPS[store.attributes[VERSION_ATTRIBUTE]](store, write)
