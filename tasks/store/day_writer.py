"""The changes to an output folder, each as an order of steps that a kill can cut anywhere."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, partial

import xarray as xr

from tasks.store import ledger
from tasks.store.encoding import Encoded, check_schema, encode_all
from tasks.store.excerpt import Excerpt, copy_rows
from tasks.store.folder import Files, Folder, Stage, Writer
from tasks.store.holdings import dates_near, holding, written_by
from tasks.store.ledger import DayRecord
from tasks.store.rewriting import (
    drop_vacant,
    make_room,
    mend_index,
    migrate,
    plan_blanking,
    plan_vacating,
    sweep,
)
from tasks.store.row_table import LAYOUTS, RANGES, Layout, layout_of
from tasks.store.snapshot import Snapshot, read_commit, read_snapshot
from tasks.store.writing import plan_write

logger = logging.getLogger(__name__)


class Draft:
    """The `Files` of a folder as they will be once `stages` are written."""

    def __init__(self, folder: Files) -> None:
        self.stages: list[Stage] = []
        self._folder = folder
        self._changed: dict[str, bytes | None] = {}

    @property
    def url(self) -> str:
        return self._folder.url

    def add(self, stages: Iterable[Stage]) -> None:
        for stage in stages:
            self.stages.append(stage)
            self._changed |= stage

    def read(self, paths: Sequence[str]) -> dict[str, bytes]:
        planned = {path: content for path in paths if (content := self._changed.get(path)) is not None}
        return self._folder.read([path for path in paths if path not in self._changed]) | planned

    def names(self, path: str) -> list[str]:
        planned = (each.removeprefix(f"{path}/").partition("/")[0] for each in self._planned_under(path))
        return list({*self._folder.names(path), *planned})

    def files(self, path: str) -> list[str]:
        unchanged = [each for each in self._folder.files(path) if each not in self._changed]
        return unchanged + self._planned_under(path)

    def _planned_under(self, path: str) -> list[str]:
        planned = (each for each, content in self._changed.items() if content is not None)
        return [each for each in planned if each.startswith(f"{path}/")]


@dataclass
class DamageTolerance:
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


@dataclass(frozen=True)
class Order:
    """A day's write, but for its rows. `stores` names those that it may change."""

    day: date
    replace: bool
    stores: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Planned:
    """The files of a day's write, with what its record gains. `losers` is as in `DamageTolerance`."""

    stages: list[Stage]
    holdings: dict[str, ledger.Holding]
    left_over: dict[str, int]
    losers: dict[str, str]


def plan_day(order: Order, folder: Files, rows: Mapping[str, Encoded]) -> Planned:
    """Most of a write's work. It changes nothing, so it can run wherever an `Excerpt` can go."""
    run = _Run(Draft(folder), order.day, ledger.read_record(folder, order.day), order.replace)
    for name in order.stores:
        run.plan(layout_of(name), rows.get(name))
    return Planned(run.draft.stages, run.holdings, run.left_over, run.mending.losers)


@dataclass(frozen=True)
class DayWriter:
    """Exists while the folder's lock is held."""

    folder: Folder
    write: Writer

    def prepare(
        self, day: date, outlines: Mapping[str, Encoded], replace: bool, upcoming: Sequence[date] | None
    ) -> Order:
        """Check that a day's rows fit, and make the stores ready for them."""
        earlier = ledger.read_record(self.folder, day)
        self._prepare(outlines, upcoming or (), dates_near(day, earlier) if earlier else ())
        return Order(day, replace, self.stores_for(outlines))

    def stores_for(self, outlines: Collection[str]) -> tuple[str, ...]:
        return tuple(each.name for each in LAYOUTS if each in self._layouts or each.name in outlines)

    def excerpt(self, order: Order, outlines: Mapping[str, Encoded]) -> Excerpt:
        """What `plan_day` reads: the rows that the day had and will have, and the last ones before those."""
        excerpt, day = Excerpt.of(self.folder), order.day
        near = dates_near(day, ledger.read_record(excerpt, day))
        for layout in map(layout_of, order.stores):
            _copy_for_writing(excerpt, layout, outlines.get(layout.name), day, near)
        return excerpt

    def commit(
        self, record: DayRecord, planned: Planned, replace: bool, upcoming: Sequence[date] | None
    ) -> None:
        """`planned` must be made from the folder as it is now."""
        day, earlier = record.day, ledger.read_record(self.folder, record.day)
        record = record.model_copy(update={"stores": planned.holdings, "left_over": planned.left_over})
        if (
            earlier and planned.left_over
        ):  # What is left may have been fitted to the earlier run's ionosondes.
            record = record.model_copy(update={"stations": sorted({*earlier.stations, *record.stations})})
        opening = {**ledger.as_writing(record, earlier), **self._as_damaged(planned.losers, day)}
        self.write([opening, *planned.stages, ledger.as_done(record)])
        if upcoming is None and replace:
            self.tidy([day], dates_near(day, earlier))
        elif upcoming is None:
            self.tidy()

    def write_rows(self, name: str, dataset: xr.Dataset) -> None:
        """Rows that belong to no day's run. The record of a day whose rows they replace takes note."""
        given = encode_all({name: dataset})
        self._prepare(given, ())
        for data in given.values():
            layout, draft = layout_of(name), Draft(self.folder)
            draft.add(plan_write(read_snapshot(draft, layout), draft, layout, data, None).stages)
            store = read_snapshot(draft, layout)
            for day in ledger.days_named(set(map(layout.day_of, data.keys))):
                record = ledger.read_record(self.folder, day)
                if store and record and name in record.stores and (held := holding(store, day, ())):
                    held = held.model_copy(update={"elsewhere": record.stores[name].elsewhere})
                    draft.add([ledger.amended(record, stores=record.stores | {name: held})])
            self.write(draft.stages)

    def remove(self, days: Sequence[date], other_files: Sequence[str]) -> dict[str, int]:
        """Take out what runs of `days` wrote, and then their records with `other_files`. Counts the rows."""
        records = {day: ledger.read_record(self.folder, day) for day in days}
        near = {day: dates_near(day, record) for day, record in records.items()}
        dates = set().union(*near.values())
        self.mend(dates)
        draft = Draft(self.folder)
        counts: dict[str, int] = {}
        draft.add([_joined([ledger.as_being_removed(record) for record in records.values() if record])])
        for store in self._stores():
            rows = {entry.row for day in days for entry in written_by(store, day, near[day]).values()}
            draft.add(plan_vacating(store, rows, dates))
            counts |= {store.layout.name: len(rows)} if rows else {}
        self.write(draft.stages)
        self.tidy(days, dates)
        self.write([dict.fromkeys(other_files), _joined([ledger.as_absent(day) for day in days])])
        return counts

    def tidy(self, days: Collection[date] = (), dates: Collection[str] = ()) -> None:
        """Drop the vacant rows. While a range goes on they wait for its end, which saves two rewrites a run.

        Those just withdrawn from `days`, with keys of `dates`, go at once all the same.
        """
        signs = {path: self.folder.is_alive(path) for path in self.folder.files(RANGES)}
        if ended := [path for path, is_alive in signs.items() if not is_alive]:
            self.write([dict.fromkeys(ended)])
        for store in self._stores():
            withdrawn = [day.isoformat() for day in days] if store.layout.is_sorted else dates
            drop_vacant(store, self.write, withdrawn if any(signs.values()) else None)

    def mend(self, dates: Collection[str] = ()) -> None:
        """Give every store a whole index and today's format. The index of `dates` is checked row by row."""
        for store in self._stores():
            mend_index(store, dates, self.write)
        for store in self._stores():  # anew, since rows may have moved
            migrate(store, self.write)

    def _prepare(
        self, given: Mapping[str, Encoded], upcoming: Sequence[date], dates: Collection[str] = ()
    ) -> None:
        for store in self._stores():
            if store.layout.name in given:
                check_schema(store, given[store.layout.name])
        self.mend(
            {*dates, *(layout_of(name).day_of(key) for name, data in given.items() for key in data.keys)}
        )
        for store in self._stores():
            sweep(store, self.write)
            data = given.get(store.layout.name)
            if data and store.layout.is_sorted:
                make_room(store, data.keys, upcoming, self.write)

    def _stores(self) -> Iterator[Snapshot]:
        return filter(None, (read_snapshot(self.folder, layout) for layout in self._layouts))

    @cached_property
    def _layouts(self) -> list[Layout]:
        """Of the stores that were there when the lock was taken. On S3 each look costs a request."""
        names = self.folder.names("")
        return [layout for layout in LAYOUTS if layout.path in names]

    def _as_damaged(self, losers: Mapping[str, str], besides: date) -> Stage:
        """Marks the other days that lose values as failed, so that they are redone."""
        stages = []
        for name, path in losers.items():
            with suppress(ValueError):  # a range of days has no record
                record = ledger.read_record(self.folder, date.fromisoformat(name))
                if record and record.day != besides:
                    error = f"It lost values with the damaged {path}: run it again."
                    stages.append(ledger.amended(record, state="failed", error=error))
        return _joined(stages)


def _copy_for_writing(
    excerpt: Excerpt, layout: Layout, data: Encoded | None, day: date, near: set[str]
) -> None:
    commit, keys = read_commit(excerpt, layout), set(data.keys if data else ())
    dates = near.union(map(layout.day_of, keys))
    if data:
        for name in data.arrays.keys() - (commit.arrays if commit and commit.length else ()):
            excerpt.files(f"{layout.path}/{name}")
        store = commit or Snapshot(excerpt, layout, {}, data.arrays)
        excerpt.read([store.census_path, *map(store.index_path, dates)])
    if commit and commit.length:
        found = (item for each in dates for item in commit.entries(each).items())
        rows = [entry.row for key, entry in found if key in keys or entry.day == day.isoformat()]
        copy_rows(commit, [*rows, commit.length - 1] if data else rows)


class _Run:
    """Plans one day's changes store by store, and takes stock of what each store will hold of the day."""

    def __init__(self, draft: Draft, day: date, earlier: DayRecord | None, replace: bool) -> None:
        self.draft, self.mending = draft, DamageTolerance()
        self.holdings: dict[str, ledger.Holding] = {}
        self.left_over: dict[str, int] = {}
        self._day, self._dates, self._replace = day, dates_near(day, earlier), replace
        self._is_rerun = bool(earlier and earlier.was_done)

    def plan(self, layout: Layout, data: Encoded | None) -> None:
        store, keys = self._store(layout), data.keys if data else []
        stored = written_by(store, self._day, self._dates) if store else {}
        left = {key: stored[key].row for key in stored.keys() - set(keys)}
        if store and left and self._replace:
            rows, left = set(left.values()), {}
            self.draft.add([*plan_vacating(store, rows, self._dates), plan_blanking(store, rows)])
        kept = Counter({layout.name: len(left)})
        if data:
            write = plan_write(store, self.draft, layout, data, self._day, self._replace)
            self.draft.add(write.stages)
            kept.update(write.kept)
        self.left_over |= +kept
        store = self._store(layout) if keys or left else None
        if store and (held := holding(store, self._day, [*keys, *left])):
            self.holdings[layout.name] = held

    def _store(self, layout: Layout) -> Snapshot | None:
        store = read_snapshot(self.draft, layout)
        return self.mending.lenient(store) if store and self._is_rerun else store


def _joined(stages: Sequence[Stage]) -> Stage:
    return {path: content for stage in stages for path, content in stage.items()}
