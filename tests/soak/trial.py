"""Draws the operations, reads along with plain xarray, and holds what it sees against the model."""

import itertools
import multiprocessing
import os
import signal
import time
from collections import Counter
from dataclasses import replace
from datetime import date, timedelta
from multiprocessing.connection import wait
from random import Random

import numpy as np

from tasks.store import Output
from tasks.store.row_table import RANGES, layout_of
from tasks.store.snapshot import UNFINISHED, VACANT, read_snapshot
from tests.soak import reader
from tests.soak.model import CELLS, DAYS, KEYS, Failure, Removal, Row, Run, run_of
from tests.soak.writer import FAILED, Operation, perform

_KINDS = ("run", "run", "run", "replace", "backfill", "backfill --replace", "remove", "remove", "failed run")
_MEAN_OPERATIONS = 18  # before the kill, for each day of an operation
_MEAN_PAUSE_S = {False: 0.7, True: 4.0}  # between two looks of the reader, by whether they go to S3
_OPEN_DATASETS = 6
# Two writers at once keep to these days, so that they share no key and their order makes no difference.
_APART = (DAYS[:3], DAYS[5:])


class Trial:
    def __init__(self, url, seed):
        self.output, self.random, self.tally = Output(url), Random(seed), Counter()
        self.is_on_s3 = self.output.url.startswith("s3://")
        self.state, self.runs, self.notebooks = {}, {}, []
        self.unsettled = set()  # the dates with rows that a killed writer has left half changed
        self.unindexed = set()  # the dates that have lost an index
        self.processes = multiprocessing.get_context("forkserver")
        self.processes.set_forkserver_preload(["tests.soak.trial"])

    def until(self, kills):
        while self.tally["kills"] < kills:
            if self.random.random() < 0.2:
                self._lose_an_index()
            operations = [self._drawn(days) for days in (_APART if self.random.random() < 0.2 else [DAYS])]
            # Half of the operations that are cut short are tried again. The rest leave their mess to others.
            while (
                operations := self.attempt([*map(self._doomed, operations)])
            ) and self.random.random() < 0.5:
                pass
        self.attempt([Operation("remove", (Removal(tuple(DAYS[:1])),))])
        return self.tally

    def attempt(self, operations):
        """Run the operations at once. Returns those that were cut short."""
        records = {day: self.output.record(day) for day in DAYS}
        courses = [
            list(itertools.accumulate(each.steps, lambda state, step: step.after(state), initial=self.state))
            for each in operations
        ]
        statuses = self._watched(operations, _together(courses))
        self.tally["pairs of writers at once"] += len(operations) - 1
        possible = []
        for operation, states, status in zip(operations, courses, statuses, strict=True):
            assert status in (0, -signal.SIGKILL, FAILED), f"the writer failed in {operation}"
            end = {0: "finished", FAILED: "write error in"}.get(status, "killed in")
            self.tally.update([f"{end} {operation.kind}", *["kills"] * (status < 0)])
            possible.append(self._possible(operation.steps, states, records) if status else states[-1:])
        finished = [each for each, status in zip(operations, statuses, strict=True) if not status]
        self._settle(_together(possible), [step for each in finished for step in each.steps], any(statuses))
        self._check_ledger(operations, finished, records)
        self._look_at_notebooks()
        return [each for each in operations if each not in finished]

    def _watched(self, operations, states):
        """The writers' exit statuses."""
        environment = {name: value for name, value in os.environ.items() if name.startswith("AWS_")}
        writers = [
            self.processes.Process(target=perform, args=(self.output.url, each, environment))
            for each in operations
        ]
        for writer in writers:
            writer.start()
        try:
            while alive := [writer.sentinel for writer in writers if writer.is_alive()]:
                if not wait(alive, _pause(self.is_on_s3)):
                    self._read_meanwhile(states, any(each.sweeps for each in operations))
        finally:
            for writer in writers:
                writer.join()
        if self.is_on_s3:
            time.sleep(0.2)  # for a request that was on its way
            while any(map(self.output.files.is_alive, self.output.files.files(RANGES))):
                time.sleep(0.5)
        return [writer.exitcode for writer in writers]

    def _read_meanwhile(self, states, is_swept):
        """A reader has every value, unless the files that it opened have gone before it is through."""
        for store in CELLS:
            if (before := reader.rewrites(self.output, store)) is None:
                continue
            can_be_emptied = not all(any(key.store == store for key in state) for state in states)
            try:
                seen, error = reader.cells(reader.opened(self.output, store), store), None
            except (ValueError, KeyError, AssertionError) as raised:
                seen, error = {}, raised
            since = reader.rewrites(self.output, store) - before
            if since < (1 if is_swept or can_be_emptied else 2) or "another row's" in str(error):
                if error:
                    raise error
                self._check_values(seen, states, [store])
                self.tally["reads during a write"] += 1

    def _drawn(self, days):
        kind = self.random.choice(_KINDS)
        length = 3 if "backfill" in kind else self.random.randint(1, 2) if kind == "remove" else 1
        first = self.random.choice(days[: len(days) - length + 1])
        days = [first + timedelta(offset) for offset in range(length)]
        if kind in ("remove", "failed run"):
            return Operation(kind, ((Removal if kind == "remove" else Failure)(tuple(days)),))
        if length == 3 and self.random.random() < 0.3:
            days.pop(1)
        steps = [
            Run.drawn(self.random, len(self.runs) + n, day, "replace" in kind)
            for n, day in enumerate(days, 1)
        ]
        self.runs |= {step.number: step for step in steps}
        return Operation(kind, tuple(steps))

    def _doomed(self, operation):
        """Some are left to finish, so that the stores fill."""
        fatal = int(self.random.expovariate(1 / (_MEAN_OPERATIONS * (1 + len(operation.steps)))))
        return replace(
            operation,
            fatal=fatal if self.random.random() < 0.85 else None,
            is_error=self.random.random() < 0.1,
            sweeps=self.random.random() < 0.2,
        )

    def _lose_an_index(self):
        """One date's file, gone or cut short; or all of a store's, with their census."""
        store = read_snapshot(self.output.files, layout_of(self.random.choice(list(CELLS))))
        days = sorted({key.day for key in self.state} - self.unsettled)
        if not store or not days:
            return
        day, chance = self.random.choice(days), self.random.random()
        if chance < 0.3 and not self.unsettled:
            days, lost = DAYS, dict.fromkeys(self.output.files.files(store.index_folder))
        else:
            days, lost = [day], {store.index_path(str(day)): b'{"20' if chance > 0.8 else None}
        with self.output.locked() as write:
            write([lost])
        self.unindexed.update(days)
        self.tally["lost indexes"] += 1

    def _possible(self, steps, states, records):
        """The states that a kill can have come between. A day whose record is as it was has not begun."""
        for position, step in enumerate(steps):
            if not isinstance(step, Run):
                return states
            record = self.output.record(step.day)
            if record == records[step.day] and (record is None or record.state == "done"):
                return states[position : position + 1]
            if record.state != "done":
                return states[position : position + 2]
            assert record.counts["run"] == step.number
        return states[-1:]

    def _settle(self, states, finished, is_cut_short):
        """Check the stores at rest, and go on from what they hold."""
        seen, authors = {}, self._authors()
        self.unsettled = set()
        for store in (store for store in CELLS if reader.rewrites(self.output, store) is not None):
            dataset = reader.opened(self.output, store)
            seen |= (rows := reader.cells(dataset, store))
            self._note_unsettled(dataset, rows, authors)
            if rows and self.random.random() < 0.1:
                self.notebooks = [*self.notebooks[1 - _OPEN_DATASETS :], (dataset, store)]
        self._check_values(seen, states, CELLS)
        rows = {
            key: Row(date.fromisoformat(author[:10]), seen[key], author.endswith(UNFINISHED))
            for key, author in authors.items()
        }
        for key in KEYS:
            allowed = {state[key].author if key in state else None for state in states}
            author = rows[key].author if key in rows else None
            assert author in allowed, f"{key} is by {author}, not by {allowed}"
        runs = [step for step in finished if isinstance(step, Run)]
        if not is_cut_short:
            assert seen.keys() == states[0].keys(), "the stores have rows of no day"
        for step, key in [(run, key) for run in runs for key in run.keys if key in rows]:
            writers = {self.runs[run_of(value)].day for value in seen[key].values() if value}
            assert rows[key].author != step.day or writers == {step.day}, f"{key} mixes {writers}"
            was_left = any(value and run_of(value) != step.number for value in seen[key].values())
            self.tally["rows that a partial rerun left values in"] += (
                rows[key].author == step.day and was_left
            )
        self.state = rows

    def _note_unsettled(self, dataset, rows, authors):
        """Only the index knows of a row that is half taken over or half withdrawn, so its index is spared."""
        named = (
            dataset.written_by.values.astype("datetime64[D]") if rows and "written_by" in dataset else None
        )
        for row, (key, values) in enumerate(rows.items()):
            has_values = any(values.values())
            if named is None:
                is_settled = has_values == (key in authors) and authors.get(key, "")[-1:] != UNFINISHED
            else:
                is_settled = authors.get(key, "NaT") == str(named[row]) and (key in authors or not has_values)
            self.unsettled |= set() if is_settled else {key.day}

    def _check_values(self, seen, states, stores):
        for key in (key for key in KEYS if key.store in stores):
            rows = [state.get(key) for state in states]
            assert key in seen or None in rows, f"{key} is lost"
            for cell, value in seen[key].items() if None not in rows else ():
                allowed = {row.cells[cell] for row in rows}
                assert value in allowed, f"{cell} of {key} is {value}, not one of {allowed}"

    def _check_ledger(self, operations, finished, earlier):
        for step, day in [(one, day) for each in finished for one in each.steps for day in one.days]:
            record = self.output.record(day)
            assert (record and record.state) == {Run: "done", Failure: "failed", Removal: None}[type(step)]
            if isinstance(step, Failure) and earlier[day] and earlier[day].was_done:
                assert record.was_done and record.stores == earlier[day].stores
            if isinstance(step, Run):
                self.unindexed.discard(day)
        inspection = self.output.inspection()
        for day in (operations[0].steps[0].days[0], self.random.choice(DAYS)):
            if (record := self.output.record(day)) and record.state == "done":
                borrowed = [
                    key for held in record.stores.values() for each in held.elsewhere.values() for key in each
                ]
                is_whole = all(reader.BY_STORED[key] in self.state for key in borrowed)
                damage = inspection.damage(record, thorough=True)
                if not (day in self.unindexed and any("index" in fault for fault in damage)):
                    assert is_whole == (not damage), f"{day}: {damage}"

    def _look_at_notebooks(self):
        if self.notebooks:
            self.tally[f"an open dataset gave {reader.look_again(*self.random.choice(self.notebooks))}"] += 1

    def _authors(self):
        authors = {}
        for store in filter(None, (read_snapshot(self.output.files, layout_of(name)) for name in CELLS)):
            for key, author, _ in store.rows():
                if author != VACANT:
                    stored = key if isinstance(key, str) else np.datetime64(1000 * key, "ns")
                    authors[reader.BY_STORED[stored]] = author
        return authors


def _together(courses):
    """The states that writers at once can leave, from those that each can leave."""
    if len(courses) == 1:
        return courses[0]
    middle = DAYS[len(DAYS) // 2]
    return [
        {key: row for key, row in early.items() if key.day < middle}
        | {key: row for key, row in late.items() if key.day >= middle}
        for early, late in itertools.product(*courses)
    ]


def _pause(is_on_s3):
    """Not from the seeded draws, whose order must not depend on how often the reader gets to look."""
    return Random().expovariate(1 / _MEAN_PAUSE_S[is_on_s3])
