"""Whether a day has work to do. It needs neither Prefect nor Dask, so a day without any ends at once."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime

from tasks.credentials import without_credentials
from tasks.inputs import DayInputs, InputSettings, NotPublished, Unreachable
from tasks.inputs.archives import INDICES_LAG_DAYS
from tasks.inputs.items import Cached
from tasks.inputs.outages import NoSuchSource
from tasks.inputs.shared_days import SharedDays
from tasks.inputs.window import Window, find_window
from tasks.outcome import Outcome, outcome_of
from tasks.store import DayRecord, Output
from tomo_core.day.ancillary import wanted_ancillary
from tomo_core.errors import InputError
from tomo_core.formats.files import OCCULTATION_KINDS, InputFile, Kind
from tomo_core.formats.index_tables import read_indices
from tomo_core.formats.map_products import preference
from tomo_core.models.indices import SolarIndices
from tomo_core.options import Options

logger = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Plan:
    """A day with its inputs found."""

    window: Window
    indices: SolarIndices | None
    options: Options
    output: Output
    force: bool

    @property
    def inputs(self) -> DayInputs:
        return self.window.own.inputs

    @property
    def day(self) -> date:
        return self.inputs.day

    def record(self) -> DayRecord:
        """What the day is made from. Two runs that agree in this give the same result."""
        fingerprints = self.inputs.fingerprints | self.window.fingerprints
        if best_map := self.inputs.best_map:
            fingerprints[Kind.IONEX] += f" {best_map.name}"
        if self.indices:
            fingerprints[Kind.INDICES] = indices_fingerprint(self.indices, self.day, datetime.now(UTC).date())
        return DayRecord(day=self.day, inputs=fingerprints, settings=without_credentials(self.options))


def wanted_kinds(options: Options, settings: InputSettings, level1: bool) -> set[Kind]:
    """Level-1 tarballs reach a gigabyte, so they are downloaded only on request."""
    bending = any(name.startswith("bending") for name in options.retrievals or ())
    occultations = OCCULTATION_KINDS if settings.source or level1 or bending else (Kind.IONPRF,)
    return {*occultations, *wanted_ancillary(options)}


def plan_day(
    day: date,
    settings: InputSettings,
    options: Options,
    output: Output,
    *,
    level1: bool,
    force: bool,
    days: SharedDays | None = None,
) -> Plan | Outcome:
    """The day's plan, or its outcome if there is nothing to compute. Raises for a mistyped source.

    The plans of one run share their `days`, since each needs its neighbours' files.
    """
    try:
        window = find_window(day, settings, options, wanted_kinds(options, settings, level1), days)
        plan = Plan(window, _indices(window.own.inputs), options, output, force)
    except NoSuchSource:
        raise
    except (NotPublished, Unreachable) as error:
        return outcome_of(day, error, output)
    return settled(plan) or plan


def settled(plan: Plan) -> Outcome | None:
    """The outcome, if the stored day is to stay as it is: unchanged, or richer than a rerun would be."""
    stored = plan.output.record(plan.day)
    if stored is None or stored.state != "done" or not plan.output.holds(plan.day):
        return None
    new, lost = plan.record(), _out_of_reach(plan.inputs, stored)
    # Without a neighbour a day may be redone, but its outage alone is no reason to.
    withheld = lost | {name: why for name, why in plan.window.out_of_reach.items() if name in stored.inputs}
    unchanged = (stored.settings, stored.version) == (new.settings, new.version) and all(
        stored.inputs.get(kind) == new.inputs.get(kind)
        for kind in {*stored.inputs, *new.inputs} - set(withheld)
    )
    outage = "; ".join(without_credentials(f"{kind} is {reason}") for kind, reason in withheld.items())
    if unchanged and not plan.force:
        if withheld:
            logger.warning("%s is kept as it is stored, since %s", plan.day, outage)
        return Outcome(plan.day, "skipped", record=stored)
    if lost:
        return Outcome(
            plan.day, "failed", f"{plan.day} was not redone, and is kept as it is stored: {outage}"
        )
    return None


def _out_of_reach(inputs: DayInputs, stored: DayRecord) -> dict[str, str]:
    """The inputs of the stored day that an outage withholds now, with the reason."""
    lost = {str(kind): inputs.missing[kind] for kind in sorted(inputs.unreachable) if kind in stored.inputs}
    offered, used = inputs.best_map, stored.inputs.get(Kind.IONEX, "").partition(" ")[2]
    if used and isinstance(offered, Cached) and offered.doubt and preference(used) < preference(offered.name):
        lost[Kind.IONEX] = f"unreachable as {used}: {offered.doubt}"
    return lost


def indices_fingerprint(indices: SolarIndices, day: date, today: date) -> str:
    """The values used. The 81-day mean changes daily until it is complete, and counts only from then."""
    mean = f"{indices.f107_mean:g}" if (today - day).days >= INDICES_LAG_DAYS else "provisional"
    return f"F10.7 {indices.f107:g}, mean {mean}, Ap {indices.ap:g}"


def _indices(inputs: DayInputs) -> SolarIndices | None:
    for file in inputs.read([Kind.INDICES]):
        if isinstance(file, InputFile):
            with suppress(InputError):
                return read_indices(file.content, inputs.day)
    return None
