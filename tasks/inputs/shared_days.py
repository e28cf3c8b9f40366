"""The days of one run. Each serves up to three analyses, yet is sought, fetched and read only once."""

import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from itertools import chain
from typing import TYPE_CHECKING

from tasks.credentials import without_credentials
from tasks.inputs.cache import digest
from tasks.inputs.day_inputs import DayInputs, find_inputs
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.outages import NotPublished, Unreachable
from tomo_core.day.choice import Files, neighbouring_days
from tomo_core.formats.files import OCCULTATION_KINDS, InputFile, Kind, Rejection
from tomo_core.options import Options

if TYPE_CHECKING:
    from tomo_core.day.executors import Executor
    from tomo_core.day.ionosondes import DayIonosondes, IonosondesOfDay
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
        present = self.inputs.fingerprints.items()
        parts = [
            f"{name} {mark}"
            for kind in OCCULTATION_KINDS
            for name, mark in present
            if name.split()[0] == kind
        ]
        return digest(*parts) if parts and not self.failure else None

    @property
    def outage(self) -> str:
        """Why some or all of the occultations are out of reach, if they are."""
        if isinstance(self.failure, Unreachable):
            return str(self.failure)
        lost = [(part, why) for part, why in self.inputs.outages.items() if part.kind in OCCULTATION_KINDS]
        return "; ".join(f"{part} of {self.inputs.day} is {why}" for part, why in lost)

    def find(self, settings: InputSettings, kinds: Iterable[Kind]) -> None:
        """Seek those of the kinds that have not been sought yet."""
        with self._turn():
            if new := set(kinds) - self._sought:
                self.inputs.include(find_inputs(self.inputs.day, settings, new))
                self._sought |= new

    def download(self, kinds: Iterable[Kind]) -> None:
        with self._turn():
            self.inputs.download(set(kinds).difference(OCCULTATION_KINDS if self._occultations else ()))

    def occultations(self, options: Options, executor: "Executor", ancillary: set[Kind]) -> _Read:
        """The readings of the occultation files, and the `ancillary` kinds packed with them, unread."""
        from tasks.inputs.parcels import read_in_place
        from tomo_core.day.pipeline import read_inputs

        with self._turn():
            if self._occultations is None:
                wanted, paths = self.inputs.kinds | ancillary, self.inputs.on_disk(OCCULTATION_KINDS)
                self._occultations = read_in_place(paths, wanted, options, executor) if paths else None
                self._opened = set(map(str, paths or ()))
            if self._occultations is None:
                self._opened.clear()
                files = self.inputs.read_part(OCCULTATION_KINDS, wanted, self._opened)
                self._occultations = read_inputs(files, options, executor)
            return self._occultations

    def other_files(self, packed: Files, ancillary: set[Kind]) -> list[InputFile | Rejection]:
        """The files of the `ancillary` kinds, after those that were `packed` with the occultations."""
        with self._turn():
            rest = self.inputs.read_part(ancillary, self.inputs.kinds | ancillary, set(self._opened))
            return list(chain(*packed.values(), rest))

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
        self._ionosondes: IonosondesOfDay | None = None
        self._lock = threading.Lock()

    def __getitem__(self, day: date) -> SharedDay:
        with self._lock:
            return self._days.setdefault(day, SharedDay(day))

    def ionosondes(self, settings: InputSettings) -> "IonosondesOfDay":
        """Their tables span many days, and are read once too."""
        from tasks.inputs.ionosondes import IonosondeSource

        with self._lock:
            self._ionosondes = self._ionosondes or IonosondeSource(settings)
            return self._ionosondes

    def release(self, in_hand: Collection[date]) -> None:
        """Forget what neither these days nor later ones need, and let the cache evict it."""
        with self._lock:
            # Days are taken up in order, so the next one needs at most the latest two.
            for held in sorted(self._days)[:-2]:
                if all(abs((held - day).days) > 1 for day in in_hand):
                    self._days.pop(held).inputs.close()


# A neighbour keeps its failure, from which `Window` reports it. It never fails the day.
_NEIGHBOURS_FAILURE = suppress(NotPublished, Unreachable)


@dataclass(frozen=True, repr=False)
class Window:
    """A day's own inputs, with the neighbouring days and the ionosondes that its analysis takes."""

    own: SharedDay
    neighbours: dict[date, SharedDay]
    ground: "DayIonosondes | None" = None

    @property
    def fingerprints(self) -> dict[str, str]:
        """Those of the inputs that are not the day's own files, by their names in the day's record."""
        days = {_name(day): mark for day, each in self.neighbours.items() if (mark := each.fingerprint)}
        stations = self.ground.peaks if self.ground else ()
        return days | {_name(each.code): digest(each.as_text()) for each in stations}

    @property
    def out_of_reach(self) -> dict[str, str]:
        """Which of those an outage withholds, and why."""
        outages = [(day, each.outage) for day, each in self.neighbours.items() if each.outage]
        stations = self.ground.out_of_reach.items() if self.ground else ()
        return {
            _name(what): without_credentials(f"out of reach. {why}") for what, why in (*outages, *stations)
        }

    @property
    def absent_neighbours(self) -> list[str]:
        """Those without occultations, named likewise."""
        return [_name(day) for day, each in self.neighbours.items() if not each.fingerprint]

    @property
    def warnings(self) -> list[str]:
        """One for each of the day's own parts, and each neighbour, that an outage withholds."""
        own = self.own.inputs
        lines = [
            f"{own.day} lacks its {part} files, until a later run gets them. They are {why}"
            for part, why in sorted(own.outages.items())
        ]
        lines += [
            f"The analysis lacks files of {day}, until a later run gets them. {each.outage}"
            for day, each in self.neighbours.items()
            if each.outage
        ]
        return without_credentials(lines)

    def download(self) -> None:
        """Raises NotPublished or Unreachable if the day's own occultations cannot be had."""
        self.own.download(Kind)
        for neighbour in self.neighbours.values():
            with _NEIGHBOURS_FAILURE:
                neighbour.download(OCCULTATION_KINDS)

    def neighbours_occultations(
        self, options: Options, executor: "Executor", ancillary: set[Kind]
    ) -> dict[date, list["Reading"]]:
        """As `SharedDay.occultations`. A neighbour that cannot be had has no readings."""
        readings: dict[date, list[Reading]] = {day: [] for day in self.neighbours}
        for day, neighbour in self.neighbours.items():
            with _NEIGHBOURS_FAILURE:
                readings[day] = neighbour.occultations(options, executor, ancillary)[0]
        return readings


def find_window(
    day: date,
    settings: InputSettings,
    options: Options,
    kinds: Collection[Kind],
    days: SharedDays | None = None,
) -> Window:
    """Raises as `find_inputs` does, but only for the day itself."""
    days = days or SharedDays()
    ionosondes = days.ionosondes(settings) if settings.ionosondes else None
    own = days[day]
    own.find(settings, kinds)
    neighbours = {other: days[other] for other in neighbouring_days(day, options)}
    for neighbour in neighbours.values():
        with _NEIGHBOURS_FAILURE:
            neighbour.find(settings, set(kinds).intersection(OCCULTATION_KINDS))
    if ionosondes is None:
        return Window(own, neighbours)
    from tomo_core.day.ionosondes import ionosondes_for

    return Window(own, neighbours, ionosondes_for(day, options, ionosondes))


def _name(day_or_station: date | str) -> str:
    return f"{'neighbour' if isinstance(day_or_station, date) else 'ionosonde'} {day_or_station}"
