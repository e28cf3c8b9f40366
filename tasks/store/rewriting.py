"""The one way in which rows move: a store is rewritten beside itself, and one commit switches to the copy.

A block whose rows stay together is not decoded: on a disk it becomes a hard link, and on S3 the server
copies it. Readers see the store as it was or as it is, and a kill leaves it as it was.
"""

import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from tasks.store.chunks import StoredArray
from tasks.store.folder import Changes, CopyOf, Stage, Writer
from tasks.store.generations import following, generation_of_file, in_generation
from tasks.store.snapshot import Entry, Snapshot

logger = logging.getLogger(__name__)

# For this long, whoever opened a store before a rewrite can go on reading it as it was.
GRACE = timedelta(hours=1)
_BLOCKS_PER_WRITE = 64  # bounds the memory
_MANY_FILES = 10_000  # from here a rewrite takes long enough to be announced
NEW = -1


class Row(NamedTuple):
    """A row of the rewritten store. `source` is where it lies now, or `NEW` for one without values."""

    key: Any
    author: str
    source: int


def all_rows(store: Snapshot) -> list[Row]:
    """In their stored order. A row that the index has lost goes to the day in its key."""
    keys = store.keys(range(store.length))
    days = [store.layout.day_of(key) for key in keys]
    authors = list(days)
    for day in store.indexed_days():
        for entry in store.listed(day):
            if days[entry.row] == day:
                authors[entry.row] = entry.author
    return list(map(Row, keys, authors, itertools.count()))


def rewrite(store: Snapshot, rows: Sequence[Row], write: Writer) -> None:
    """Make `rows` the store's rows. Call it with the lock held."""
    after = _reshaped(store, len(rows))
    files = _generations(store)
    if len(files) > _MANY_FILES:
        logger.warning("Putting the rows of %s in order. Readers can go on meanwhile.", store.url)
    stale = [path for path, generation in files.items() if generation == after.generation]
    write([_rewritten_now(store), dict.fromkeys(stale)])
    sources = np.array([row.source for row in rows], int)
    blocks = itertools.chain(
        _key_blocks(after, rows),
        *(
            _moved_blocks(store.array(name), after.array(name), sources, files)
            for name in store.row_arrays
            if name != store.layout.key
        ),
    )
    while batch := list(itertools.islice(blocks, _BLOCKS_PER_WRITE)):
        write([{path: content for block in batch for path, content in block.items() if content}])
    write([_index(after, rows) | _rewritten_now(store), after.array_files(), after.commit_file()])
    if not rows:
        write([dict.fromkeys(files)])


def sweep(store: Snapshot, write: Writer) -> None:
    """Delete what rewrites have left behind, once no reader should need it."""
    (marker,) = _rewritten_now(store)
    if marker not in (found := store.folder.read([marker])):
        return
    with suppress(ValueError):  # an unreadable time is long past
        if datetime.now(UTC) - datetime.fromisoformat(found[marker].decode()) < GRACE:
            return
    stale = [path for path, generation in _generations(store).items() if generation != store.generation]
    write([store.array_files(), dict.fromkeys(stale), {marker: None}])


def _rewritten_now(store: Snapshot) -> dict[str, bytes | None]:
    return {store.layout.private_path("rewritten"): datetime.now(UTC).isoformat(timespec="seconds").encode()}


def _generations(store: Snapshot) -> dict[str, int]:
    """The files of the rows and their index, each with the generation that it belongs to."""
    files = {}
    for name in store.row_arrays:
        folder = f"{store.layout.path}/{name}"
        for path in store.folder.files(folder):
            if (generation := generation_of_file(path.removeprefix(f"{folder}/"))) is not None:
                files[path] = generation
    return files


def _reshaped(store: Snapshot, length: int) -> Snapshot:
    arrays = dict(store.arrays)
    for name in store.row_arrays:
        shape = [length, *arrays[name]["shape"][1:]]
        arrays[name] = in_generation(arrays[name], following(store.generation)) | {"shape": shape}
    return replace(store, arrays=arrays)


def _key_blocks(after: Snapshot, rows: Sequence[Row]) -> Iterator[Changes]:
    array = after.array(after.layout.key)
    for number, start in enumerate(range(0, len(rows), array.block_rows)):
        keys = [row.key for row in rows[start : start + array.block_rows]]
        yield array.block_files(number, np.arange(len(keys)), np.array(keys, array.codec.dtype))


def _moved_blocks(
    before: StoredArray, after: StoredArray, sources: np.ndarray, existing: dict[str, int]
) -> Iterator[Changes]:
    size = before.block_rows
    for number in range(math.ceil(sources.size / size)):
        wanted = sources[number * size : (number + 1) * size]
        origin, offset = divmod(int(wanted[0]), size)
        if offset == 0 and origin >= 0 and (np.diff(wanted) == 1).all():
            pairs = zip(before.block_paths(origin), after.block_paths(number), strict=True)
            yield {new: CopyOf(old) for old, new in pairs if old in existing}
        elif (held := np.flatnonzero(wanted != NEW)).size:
            yield after.block_files(number, held, before.take(wanted[held]))


def _index(after: Snapshot, rows: Sequence[Row]) -> dict[str, bytes | None]:
    by_day = defaultdict(list)
    for number, row in enumerate(rows):
        by_day[after.layout.day_of(row.key)].append(Entry(number, row.author))
    files: list[Stage] = [after.index_file(day, entries) for day, entries in by_day.items()]
    return {path: content for file in files for path, content in file.items()}
