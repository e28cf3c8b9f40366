"""The changes to an output folder, each as an order of steps that a kill can cut anywhere."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import xarray as xr

from tasks.store import ledger
from tasks.store.draft import Draft
from tasks.store.encoding import Encoded, encode
from tasks.store.folder import Files, Stage, Writer
from tasks.store.holdings import dates_near, holding, labels_in_use, written_by
from tasks.store.ledger import DayRecord
from tasks.store.mending import Mending, plan_reindexing
from tasks.store.migration import is_outdated, migrate_once
from tasks.store.rewriting import sweep
from tasks.store.row_table import LAYOUTS, Layout, layout_of
from tasks.store.schema import check_schema
from tasks.store.snapshot import Snapshot, read_snapshot
from tasks.store.vacancies import drop_vacant, make_room, plan_blanking, plan_vacating
from tasks.store.writing import plan_write


@dataclass(frozen=True)
class DayWriter:
    """Exists while the folder's lock is held."""

    folder: Files
    write: Writer

    def write_day(
        self, record: DayRecord, datasets: Mapping[str, xr.Dataset], replace: bool, upcoming: Sequence[date]
    ) -> None:
        day, earlier = record.day, ledger.read_record(self.folder, record.day)
        given = self._prepared(datasets, upcoming, earlier)
        run = _Run(Draft(self.folder), day, earlier, replace)
        for layout in LAYOUTS:
            run.plan(layout, given.get(layout.name))
        record = record.model_copy(update={"stores": run.holdings, "left_over": run.left_over})
        if earlier and run.left_over:  # What is left may have been fitted to the earlier run's ionosondes.
            record = record.model_copy(update={"stations": sorted({*earlier.stations, *record.stations})})
        opening = {**ledger.as_writing(record, earlier), **self._as_damaged(run.mending, day)}
        self.write([opening, *run.draft.stages, ledger.as_done(record)])

    def write_rows(self, name: str, dataset: xr.Dataset) -> None:
        """Rows that belong to no day's run. The record of a day whose rows they replace takes note."""
        for data in self._prepared({name: dataset}, ()).values():
            layout, draft = layout_of(name), Draft(self.folder)
            draft.add(plan_write(read_snapshot(draft, layout), draft, layout, data, None))
            store = read_snapshot(draft, layout)
            for day in ledger.days_named([f"{each}.json" for each in {*map(layout.day_of, data.keys)}]):
                record = ledger.read_record(self.folder, day)
                if store and record and name in record.stores and (held := holding(store, day, ())):
                    held = held.model_copy(update={"elsewhere": record.stores[name].elsewhere})
                    draft.add([ledger.amended(record, stores=record.stores | {name: held})])
            self.write(draft.stages)

    def remove(self, days: Sequence[date], other_files: Sequence[str]) -> dict[str, int]:
        """Take out what runs of `days` wrote, and then their records with `other_files`. Counts the rows."""
        self._migrate()
        records = {day: ledger.read_record(self.folder, day) for day in days}
        draft = Draft(self.folder)
        counts: dict[str, int] = {}
        draft.add([_joined([ledger.as_being_removed(record) for record in records.values() if record])])
        for store in self._stores():
            near = {day: dates_near(day, record) for day, record in records.items()}
            rows = {entry.row for day in days for entry in written_by(store, day, near[day]).values()}
            draft.add(plan_vacating(store, rows, set().union(*near.values())))
            counts |= {store.layout.name: len(rows)} if rows else {}
        self.write(draft.stages)
        self.tidy()
        self.write([dict.fromkeys(other_files), _joined([ledger.as_absent(day) for day in days])])
        return counts

    def tidy(self) -> None:
        for store in self._stores():
            drop_vacant(store, self.write)

    def _prepared(
        self, datasets: Mapping[str, xr.Dataset], upcoming: Sequence[date], earlier: DayRecord | None = None
    ) -> dict[str, Encoded]:
        """The datasets that have rows, once all are known to fit and the stores are ready for them."""
        given = {
            name: encode(layout_of(name), dataset)
            for name, dataset in datasets.items()
            if dataset.sizes.get(layout_of(name).key) != 0
        }
        for store in self._stores():
            if store.layout.name in given:
                check_schema(store, given[store.layout.name])
        self._migrate()
        for store in self._stores():
            sweep(store, self.write)
            data = given.get(store.layout.name)
            if earlier and earlier.was_done:
                own = set(map(store.layout.day_of, data.keys if data else ())) & {earlier.day.isoformat()}
                if index := plan_reindexing(store, own, dates_near(earlier.day, earlier)):
                    self.write([index])
            if data and store.layout.is_sorted:
                make_room(store, data.keys, upcoming, self.write)
        return given

    def _migrate(self) -> None:
        while outdated := [store for store in self._stores() if is_outdated(store)]:
            for store in outdated:
                migrate_once(store, self.write)

    def _stores(self) -> Iterator[Snapshot]:
        return filter(None, (read_snapshot(self.folder, layout) for layout in LAYOUTS))

    def _as_damaged(self, mending: Mending, besides: date) -> Stage:
        """Marks the other days that lose values as failed, so that they are redone."""
        stages = []
        for name, path in mending.losers.items():
            with suppress(ValueError):  # a range of days has no record
                record = ledger.read_record(self.folder, date.fromisoformat(name))
                if record and record.day != besides:
                    error = f"It lost values with the damaged {path}: run it again."
                    stages.append(ledger.amended(record, state="failed", error=error))
        return _joined(stages)


class _Run:
    """Plans one day's changes store by store, and takes stock of what each store will hold of the day."""

    def __init__(self, draft: Draft, day: date, earlier: DayRecord | None, replace: bool) -> None:
        self.draft, self.mending = draft, Mending()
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
        elif store and not self._replace:
            self._count_left_over(store, len(left), [stored[key].row for key in stored.keys() - left], data)
        if data:
            self.draft.add(plan_write(store, self.draft, layout, data, self._day, self._replace))
        store = self._store(layout) if keys or left else None
        if store and (held := holding(store, self._day, [*keys, *left])):
            self.holdings[layout.name] = held

    def _store(self, layout: Layout) -> Snapshot | None:
        store = read_snapshot(self.draft, layout)
        return self.mending.lenient(store) if store and self._is_rerun else store

    def _count_left_over(self, store: Snapshot, whole: int, updated: list[int], data: Encoded | None) -> None:
        if whole:
            self.left_over[store.layout.name] = whole
        for axis in store.layout.labels:
            if data and axis in data.label_axes:
                counts = labels_in_use(store, updated, axis, besides=data.values[axis].tolist())
                self.left_over |= {f"{store.layout.name}/{label}": count for label, count in counts.items()}


def _joined(stages: Sequence[Stage]) -> Stage:
    return {path: content for stage in stages for path, content in stage.items()}
