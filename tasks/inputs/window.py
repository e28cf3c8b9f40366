"""All that one day is made from: its own inputs, the occultations of the days beside it, and ionosondes."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

from tasks.credentials import without_credentials
from tasks.inputs.cache import digest
from tasks.inputs.input_settings import InputSettings
from tasks.inputs.outages import NotPublished, Unreachable
from tasks.inputs.shared_days import SharedDay, SharedDays
from tomo_core.day.choice import neighbouring_days
from tomo_core.day.executors import Executor
from tomo_core.formats.files import OCCULTATION_KINDS, Kind
from tomo_core.options import Options

if TYPE_CHECKING:
    from tomo_core.day.assembly import DayResult
    from tomo_core.day.ground import Ground
    from tomo_core.day.reading import Reading

# A neighbour keeps its failure, from which `Window` reports it. It never fails the day.
_NEIGHBOURS_FAILURE = suppress(NotPublished, Unreachable)


@dataclass(frozen=True, repr=False)
class Window:
    own: SharedDay
    neighbours: dict[date, SharedDay]
    options: Options
    ground: "Ground | None" = None

    @property
    def fingerprints(self) -> dict[str, str]:
        """Those of the inputs that are not the day's own files, by their names in the day's record."""
        days = {_name(day): mark for day, each in self.neighbours.items() if (mark := each.fingerprint)}
        stations = self.ground.peaks if self.ground else ()
        return days | {_name(each.code): digest(each.as_text()) for each in stations}

    @property
    def out_of_reach(self) -> dict[str, str]:
        """Which of those an outage withholds, and why. That alone is no reason to redo a day."""
        outages = [(day, each.outage) for day, each in self.neighbours.items() if each.outage]
        stations = self.ground.out_of_reach.items() if self.ground else ()
        return {
            _name(what): without_credentials(f"out of reach. {why}") for what, why in (*outages, *stations)
        }

    def download(self) -> None:
        """Raises NotPublished or Unreachable if the day's own occultations cannot be had."""
        self.own.download(Kind)
        for neighbour in self.neighbours.values():
            with _NEIGHBOURS_FAILURE:
                neighbour.download(OCCULTATION_KINDS)

    def process(self, executor: Executor) -> "DayResult":
        """Read the inputs, and take the day's steps."""
        # Imported here, since a finished day is skipped without them.
        from tomo_core.day.ground import Ground
        from tomo_core.day.pipeline import Surroundings, process_day

        inputs, options = self.own.inputs, self.options
        readings, ancillary = self.own.read(options, executor)
        theirs: dict[date, list[Reading]] = {day: [] for day in self.neighbours}
        for day, neighbour in self.neighbours.items():
            with _NEIGHBOURS_FAILURE:
                theirs[day] = neighbour.read_occultations(options, executor)[0]
        warnings = [
            without_credentials(
                f"The analysis lacks files of {day}, until a later run gets them. {each.outage}"
            )
            for day, each in self.neighbours.items()
            if each.outage
        ]
        absent = {kind: without_credentials(reason) for kind, reason in inputs.missing.items()}
        around = Surroundings(theirs, warnings, self.ground or Ground())
        return process_day(inputs.day, readings, ancillary, options, executor, absent, around)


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
        return Window(own, neighbours, options)
    from tomo_core.day.ground import ground_for

    return Window(own, neighbours, options, ground_for(day, options, ionosondes))


def _name(day_or_station: date | str) -> str:
    return f"{'neighbour' if isinstance(day_or_station, date) else 'ionosonde'} {day_or_station}"
