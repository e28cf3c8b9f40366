"""Draws the operations, reads along with plain xarray, and holds what it sees against the model."""

import itertools
import multiprocessing
import os
import signal
from collections import Counter
from datetime import timedelta
from random import Random

import numpy as np
import xarray as xr

from tasks.store import Output
from tasks.store.row_table import layout_of
from tasks.store.snapshot import VACANT, read_snapshot
from tests.soak.model import CELLS, DAYS, KEYS, LABELS, Removal, Row, Run, run_of
from tests.soak.writer import perform

_KEYS = {key.stored: key for key in KEYS}
_MEAN_OPERATIONS = 18  # before the kill, for each day of an operation
_MEAN_PAUSE_S = 0.7  # between two looks of the reader


class Trial:
    def __init__(self, url, seed):
        self.output, self.random, self.tally = Output(url), Random(seed), Counter()
        self.state, self.runs = {}, {}
        self.half_taken = set()  # keys that a killed run may have been taking over from another day
        self.processes = multiprocessing.get_context("forkserver")
        self.processes.set_forkserver_preload(["tests.soak.trial"])

    def until(self, kills):
        while self.tally["kills"] < kills:
            kind, steps = self._drawn()
            # Half of the killed operations are tried again. The rest leave their mess to the others.
            while self.attempt(kind, steps, self._fatal_operation(steps)) and self.random.random() < 0.5:
                pass
        self.attempt("remove", [Removal(tuple(DAYS[:1]))], None)
        return self.tally

    def attempt(self, kind, steps, fatal_operation):
        """Whether the writer was killed."""
        states = list(itertools.accumulate(steps, lambda state, step: step.after(state), initial=self.state))
        records = {day: self.output.record(day) for step in steps for day in _days(step)}
        environment = {name: value for name, value in os.environ.items() if name.startswith("AWS_")}
        # A sweep that does not wait would pull the files from under the reader of a second step.
        sweeps = self.random.random() < 0.2 and len(steps) == 1
        arguments = (self.output.url, steps, fatal_operation, sweeps, environment)
        writer = self.processes.Process(target=perform, args=arguments)
        writer.start()
        try:
            while writer.join(_pause()) or writer.is_alive():
                emptied = {store for store in CELLS if not any(key.store == store for key in states[-1])}
                self._check_values(self._read(CELLS.keys() - emptied), states, CELLS.keys() - emptied)
                self.tally["reads during a write"] += 1
        finally:
            writer.join()
        assert writer.exitcode in (0, -signal.SIGKILL), f"the writer failed in {steps}"
        killed = writer.exitcode != 0
        self.tally.update(["kills", f"killed in {kind}"] if killed else [f"finished {kind}"])
        self._settle(self._possible(steps, states, records) if killed else states[-1:], killed, steps)
        return killed

    def _drawn(self):
        kind = self.random.choice(["run", "run", "replace", "backfill", "backfill --replace", "remove"])
        length = 3 if "backfill" in kind else self.random.randint(1, 2) if kind == "remove" else 1
        first = self.random.choice(DAYS[: len(DAYS) - length + 1])
        days = [first + timedelta(offset) for offset in range(length)]
        if kind == "remove":
            return kind, [Removal(tuple(days))]
        if length == 3 and self.random.random() < 0.3:
            days.pop(1)
        steps = [
            Run.drawn(self.random, len(self.runs) + n, day, "replace" in kind)
            for n, day in enumerate(days, 1)
        ]
        self.runs |= {step.number: step for step in steps}
        return kind, steps

    def _fatal_operation(self, steps):
        """None for some, so that the stores fill."""
        number = int(self.random.expovariate(1 / (_MEAN_OPERATIONS * (1 + len(steps)))))
        return number if self.random.random() < 0.85 else None

    def _possible(self, steps, states, records):
        """The states that a kill can have come between. A day whose record is as it was has not begun."""
        for position, step in enumerate(steps):
            now = {day: self.output.record(day) for day in _days(step)}
            if isinstance(step, Removal):
                return states
            record = now[step.day]
            if record == records[step.day] and (record is None or record.state == "done"):
                return states[position : position + 1]
            if record.state != "done":
                return states[position : position + 2]
            assert record.counts["run"] == step.number
        return states[-1:]

    def _settle(self, states, killed, steps):
        """Check the stores at rest, and go on from what they hold."""
        seen, authors = self._read(CELLS), self._authors()
        self._check_values(seen, states, CELLS)
        for key in KEYS:
            allowed = {state[key].author if key in state else None for state in states}
            assert authors.get(key) in allowed, f"{key} is by {authors.get(key)}, not by {allowed}"
            if key in self.state and authors.get(key) != self.state[key].author and len(states) > 1:
                self.half_taken.add(key)
        if not killed:
            assert seen.keys() == states[0].keys(), "the stores have rows of no day"
            for step in (step for step in steps if isinstance(step, Run)):
                for key in (key for key in step.keys if authors.get(key) == step.day):
                    writers = {self.runs[run_of(value)].day for value in seen[key].values() if value}
                    assert writers == {step.day}, f"{key} mixes the values of {writers}"
                    self.half_taken.discard(key)
        self.state = {key: Row(author, seen[key]) for key, author in authors.items()}
        self._check_ledger(steps, killed)

    def _check_values(self, seen, states, stores):
        for key in (key for key in KEYS if key.store in stores):
            rows = [state.get(key) for state in states]
            assert key in seen or None in rows, f"{key} is lost"
            for cell, value in seen.get(key, {}).items():
                assert key.owns(value), f"{key} shows {value}, which is another row's"
                if None not in rows:
                    allowed = {row.cells[cell] for row in rows} | (
                        {None} if key in self.half_taken else set()
                    )
                    assert value in allowed, f"{cell} of {key} is {value}, not one of {allowed}"

    def _check_ledger(self, steps, killed):
        inspection = self.output.inspection()
        for step in steps:
            for day in _days(step):
                record = self.output.record(day)
                assert killed or (record is None if isinstance(step, Removal) else record.state == "done")
        for day in (_days(steps[0])[0], self.random.choice(DAYS)):
            if (record := self.output.record(day)) and record.state == "done":
                borrowed = [
                    key for held in record.stores.values() for each in held.elsewhere.values() for key in each
                ]
                is_whole = all(_KEYS[key] in self.state for key in borrowed)
                damage = inspection.damage(record, thorough=True)
                assert is_whole == (not damage), f"{day}: {damage}"

    def _read(self, stores):
        """Each row's cells, as plain xarray gives them."""
        seen = {}
        for store in stores:
            if not self.output._folder.read([f"{store}.zarr/zarr.json"]):
                continue
            dataset = xr.open_zarr(self.output.url_of(store), chunks=None, consolidated=True, zarr_format=3)
            index = dataset.get_index(layout_of(store).key)
            assert index.is_unique and (store == "profiles" or index.is_monotonic_increasing), index
            if index.size:
                dataset = dataset.sel(retrieval=list(LABELS)) if store == "profiles" else dataset
                seen |= _rows(dataset.load(), store)
        return seen

    def _authors(self):
        authors = {}
        for store in filter(None, (read_snapshot(self.output._folder, layout_of(name)) for name in CELLS)):
            keys = store.keys(range(store.length))
            for day in map(str, DAYS):
                for entry in store.listed(day):
                    if (
                        (key := keys[entry.row])
                        and store.layout.day_of(key) == day
                        and entry.author != VACANT
                    ):
                        stored = key if isinstance(key, str) else np.datetime64(1000 * key, "ns")
                        authors[_KEYS[stored]] = next(each for each in DAYS if str(each) == entry.day)
        return authors


def _pause():
    """Not from the seeded draws, whose order must not depend on how often the reader gets to look."""
    return Random().expovariate(1 / _MEAN_PAUSE_S)


def _days(step):
    return step.days if isinstance(step, Removal) else (step.day,)


def _rows(dataset, store):
    keys = [_KEYS[stored] for stored in dataset[layout_of(store).key].values]
    rows = {key: {} for key in keys}
    for name, label in CELLS[store]:
        values = dataset[name].values[:, LABELS.index(label)] if label else dataset[name].values
        for key, row in zip(keys, values.reshape(len(keys), -1), strict=True):
            assert np.unique(row).size == 1, f"{name} of {key} is torn: {row}"
            rows[key][name, label] = None if np.isnan(row[0]) else float(row[0])
    return rows
