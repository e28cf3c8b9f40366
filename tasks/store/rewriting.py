"""The one way in which rows move: a store is rewritten beside itself, and one commit switches to the copy.

A block whose rows stay together is not decoded: on a disk it becomes a hard link, and on S3 the server
copies it. Only every third rewrite, which widens the chunks, encodes them all again. Readers see the store
as it was or as it is, and a kill leaves it as it was.

Moving rows costs a rewrite of the store, so a range of days pays for it twice at most: once to make room
for all its days, and once at its end to drop whatever is vacant.
"""

import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import partial

import numpy as np

from tasks.store.chunks import THREADS, StoredArray
from tasks.store.encoding import with_coordinates
from tasks.store.folder import Changes, CopyOf, Stage, Writer
from tasks.store.row_table import VACANCY_MARKER, Layout, generation_of_file, rewritten
from tasks.store.snapshot import VACANT, VERSION_ATTRIBUTE, Entry, Row, Snapshot

logger = logging.getLogger(__name__)

# For this long, whoever opened a store before a rewrite can go on reading it as it was.
GRACE = timedelta(hours=1)
_BLOCKS_PER_WRITE = 64  # bounds the memory
_MANY_FILES = 10_000  # from here a rewrite takes long enough to be announced
_DAY_US = 86_400 * 10**6
_NEW = -1  # the source of a row that has no values yet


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
    with ThreadPoolExecutor(THREADS) as pool:
        while batch := list(itertools.islice(blocks, _BLOCKS_PER_WRITE)):
            made = pool.map(lambda make: make(), batch)
            write([{path: content for block in made for path, content in block.items() if content}])
    entries = _entries(after, rows)
    index = after.index_files(entries) | after.census_file({day: len(each) for day, each in entries.items()})
    write([index | _rewritten_now(store), after.array_files(), after.commit_file()])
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
        arrays[name] = rewritten(arrays[name]) | {"shape": shape}
    return replace(store, arrays=arrays)


def _key_blocks(after: Snapshot, rows: Sequence[Row]) -> Iterator[Callable[[], Changes]]:
    array = after.array(after.layout.key)
    for number, start in enumerate(range(0, len(rows), array.block_rows)):
        keys = [row.key for row in rows[start : start + array.block_rows]]
        yield partial(array.block_files, number, np.arange(len(keys)), np.array(keys, array.codec.dtype))


def _moved_blocks(
    before: StoredArray, after: StoredArray, sources: np.ndarray, existing: dict[str, int]
) -> Iterator[Callable[[], Changes]]:
    size = after.block_rows

    def moved(number: int) -> Changes:
        wanted = sources[number * size : (number + 1) * size]
        origin, offset = divmod(int(wanted[0]), size)
        if before.codec.shape == after.codec.shape and offset == 0 <= origin and (np.diff(wanted) == 1).all():
            pairs = zip(before.block_paths(origin), after.block_paths(number), strict=True)
            return {new: CopyOf(old) for old, new in pairs if old in existing}
        held = np.flatnonzero(wanted != _NEW)
        return after.block_files(number, held, before.take(wanted[held])) if held.size else {}

    return (partial(moved, number) for number in range(math.ceil(sources.size / size)))


def _entries(store: Snapshot, rows: Sequence[Row]) -> dict[str, list[Entry]]:
    by_day = defaultdict(list)
    for number, row in enumerate(rows):
        by_day[store.layout.day_of(row.key)].append(Entry(number, row.author))
    return by_day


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
    rows = store.rows()
    rows += [Row(key, VACANT, _NEW) for key in inside - {row.key for row in rows}]
    write([_marker(store.layout)])
    rewrite(store, sorted(rows), write)


def plan_vacating(store: Snapshot, rows: Collection[int], days: Iterable[str]) -> list[Stage]:
    """The stages that take `rows`, whose keys are of `days`, from their authors. Their values stay."""
    index: dict[str, bytes | None] = {}
    for day in days:
        entries = store.entries(day).values()
        if any(entry.row in rows for entry in entries):
            index |= store.index_files({day: [Entry(e.row, VACANT) if e.row in rows else e for e in entries]})
    return [_marker(store.layout), index] if index else []


def plan_blanking(store: Snapshot, rows: Collection[int]) -> Stage:
    """Makes all values of `rows` missing."""
    files: dict[str, bytes | None] = {}
    for name in set(store.row_arrays) - {store.layout.key}:
        array = store.array(name)
        places = [np.array(sorted(rows), int), *map(np.arange, array.shape[1:])]
        files |= array.updated(array.shape, places, None, np.ones(len(rows), bool))
    return files


def drop_vacant(store: Snapshot, write: Writer, only: Collection[str] | None = None) -> None:
    """Drop the rows that belong to no day: all, or `only` those with keys of these dates."""
    (marker,) = _marker(store.layout)
    if not store.folder.read([marker]):
        return
    if only is None:
        rows = store.rows()
        _drop(store, rows, {row.source for row in rows if row.author == VACANT}, write)
        write([{marker: None}])
    elif vacant := {
        each.row for day in only for each in store.entries(day).values() if each.author == VACANT
    }:
        _drop(store, store.rows(), vacant, write)


def _drop(store: Snapshot, rows: Sequence[Row], dropped: Collection[int], write: Writer) -> None:
    kept = [row for row in rows if row.source not in dropped]
    if not store.layout.is_sorted:
        # The last rows fill the gaps, so that the blocks between them stay as they are.
        last = (row for row in kept if row.source >= len(rows) - len(dropped))
        kept = [next(last) if row.source in dropped else row for row in rows[: len(kept)]]
    if dropped:
        rewrite(store, kept, write)


def mend_index(store: Snapshot, dates: Iterable[str], write: Writer) -> None:
    """Save what the index has lost. The files of `dates` are read, and of the others it must only have one.

    An earlier release could store a key twice after such a loss. The row that it had indexed stays.
    """
    census = store.saved_census()
    if (
        sum(census.values()) == store.length
        and census.keys() <= set(store.indexed_days())
        and all(_is_whole(store, day, census.get(day, 0)) for day in dates)
    ):
        return
    rows = store.rows()
    entries = _entries(store, rows)
    lost = {day: each for day, each in entries.items() if store.surviving(day) != each}
    marker = _marker(store.layout) if any(row.author == VACANT for row in rows) else {}
    if len({row.key for row in rows}) == len(rows):
        counts = {day: len(each) for day, each in entries.items()}
        write([marker, store.index_files(lost), store.census_file(counts)])
        return
    unindexed = {entry.row for day, each in lost.items() for entry in {*each} - {*store.surviving(day)}}
    winners = {row.key: row.source for row in sorted(rows, key=lambda row: row.source not in unindexed)}
    doubles = set(range(len(rows))).difference(winners.values())
    logger.warning("%s has %d keys twice. Their outdated rows are dropped.", store.url, len(doubles))
    write([marker])
    _drop(store, rows, doubles, write)


def _is_whole(store: Snapshot, day: str, count: int) -> bool:
    return len(store.surviving(day)) >= count == len(store.entries(day))


def _marker(layout: Layout) -> Stage:
    return {layout.private_path(VACANCY_MARKER): b"1"}


def migrate(store: Snapshot, write: Writer) -> None:
    """Bring a store of format 1 up to date by one commit, which changes no stored value.

    Text, times and places become coordinates, and the stores that are keyed by time are sorted.
    """
    if store.attributes[VERSION_ATTRIBUTE] > 1:
        return
    store = with_coordinates(replace(store, attributes=store.attributes | {VERSION_ATTRIBUTE: 2}))
    rows = store.rows() if store.layout.is_sorted else []
    if rows == sorted(rows):
        write([store.array_files(), store.commit_file()])
    else:
        rewrite(store, sorted(rows), write)
