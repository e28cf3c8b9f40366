"""The days of one run. Each serves up to three analyses, yet is sought, fetched and read only once."""

import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from itertools import chain
from typing import TYPE_CHECKING

from tasks.inputs.cache import digest
from tasks.inputs.day_inputs import DayInputs
from tasks.inputs.find import find_inputs
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.outages import NotPublished, Unreachable
from tomo_core.day.ancillary import wanted_ancillary
from tomo_core.day.choice import Files
from tomo_core.day.executors import Executor
from tomo_core.formats.files import OCCULTATION_KINDS, InputFile, Kind, Rejection
from tomo_core.options import Options

if TYPE_CHECKING:
    from tomo_core.day.ground import GroundOfDay
    from tomo_core.day.reading import Reading

_Read = tuple[list["Reading"], Files]


class SharedDay:
    """One day's inputs, for several threads. Once its occultations have failed, every step raises that."""

    def __init__(self, day: date) -> None:
        self.inputs = DayInputs(day)
        self.failure: NotPublished | Unreachable | None = None
        self._sought: set[Kind] = set()
        self._opened: set[str] = set()
        self._occultations: _Read | None = None
        self._lock = threading.RLock()

    @property
    def fingerprint(self) -> str | None:
        """A hash of the occultation files, if there are any."""
        present = self.inputs.fingerprints
        parts = [f"{kind} {present[kind]}" for kind in OCCULTATION_KINDS if kind in present]
        return digest(*parts) if parts and not self.failure else None

    @property
    def outage(self) -> str:
        """Why some or all of the occultations are out of reach, if they are."""
        if isinstance(self.failure, Unreachable):
            return str(self.failure)
        lost = [kind for kind in OCCULTATION_KINDS if kind in self.inputs.unreachable]
        return "; ".join(f"{kind} of {self.inputs.day} is {self.inputs.missing[kind]}" for kind in lost)

    def find(self, settings: InputSettings, kinds: Iterable[Kind]) -> None:
        """Seek those of the kinds that have not been sought yet."""
        with self._turn():
            if new := set(kinds) - self._sought:
                self.inputs.include(find_inputs(self.inputs.day, settings, new))
                self._sought |= new

    def download(self, kinds: Iterable[Kind]) -> None:
        with self._turn():
            self.inputs.download(set(kinds).difference(OCCULTATION_KINDS if self._occultations else ()))

    def read_occultations(self, options: Options, executor: Executor) -> _Read:
        """The readings, and any other inputs that were packed with the occultations."""
        with self._turn():
            if self._occultations is None:
                self._opened.clear()
                files = self.inputs.read_part(OCCULTATION_KINDS, self._wanted(options), self._opened)
                self._occultations = _read(files, options, executor)
            return self._occultations

    def read(self, options: Options, executor: Executor) -> _Read:
        """All of the day's inputs, as `read_inputs` gives them."""
        with self._turn():
            readings, packed = self.read_occultations(options, executor)
            rest = self.inputs.read_part(wanted_ancillary(options), self._wanted(options), set(self._opened))
            # An occultation among these is rare, and not worth a trip to the workers.
            strays, ancillary = _read(chain(*packed.values(), rest), options, Executor())
        return readings + strays, ancillary

    def _wanted(self, options: Options) -> set[Kind]:
        return self.inputs.kinds | wanted_ancillary(options)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with self._lock:
            if self.failure:
                raise self.failure
            try:
                yield
            except (NotPublished, Unreachable) as error:
                self.failure = error
                raise


class SharedDays:
    """The days that a run has met. It holds only those that a day in hand, or the next one, can need."""

    def __init__(self) -> None:
        self._days: dict[date, SharedDay] = {}
        self._ionosondes: GroundOfDay | None = None
        self._lock = threading.Lock()

    def __getitem__(self, day: date) -> SharedDay:
        with self._lock:
            return self._days.setdefault(day, SharedDay(day))

    def ionosondes(self, settings: InputSettings) -> "GroundOfDay":
        """Their tables span many days, and are read once too."""
        from tasks.inputs.ground_source import GroundSource

        with self._lock:
            self._ionosondes = self._ionosondes or GroundSource(settings)
            return self._ionosondes

    def release(self, in_hand: Collection[date]) -> None:
        """Forget what neither these days nor later ones need, and let the cache evict it."""
        with self._lock:
            # Days are taken up in order, so the next one needs at most the latest two.
            for held in sorted(self._days)[:-2]:
                if all(abs((held - day).days) > 1 for day in in_hand):
                    self._days.pop(held).inputs.close()


def _read(files: Iterable[InputFile | Rejection], options: Options, executor: Executor) -> _Read:
    # Imported here, since a finished day is skipped without it.
    from tomo_core.day.pipeline import read_inputs

    return read_inputs(files, options, executor)
