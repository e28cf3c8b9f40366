"""A day's plan, or its outcome. It needs neither Prefect nor Dask, so a day without work ends at once."""

import logging
import traceback
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, Literal

from tasks.credentials import without_credentials
from tasks.inputs import DayInputs, InputSettings, NotPublished, Unreachable
from tasks.inputs.archives import INDICES_LAG_DAYS, kinds_for_bending
from tasks.inputs.items import Cached
from tasks.inputs.outages import NoSuchSource
from tasks.inputs.shared_days import SharedDays, Window, find_window
from tasks.store import DayRecord, Output, StoreError
from tomo_core.day.ancillary import wanted_ancillary
from tomo_core.day.day_indices import day_indices
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import OCCULTATION_KINDS, Kind
from tomo_core.formats.names import preference
from tomo_core.models.indices import SolarIndices
from tomo_core.options import Options

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """A `skipped` day was done before, and a `missing` one has no occultation files."""

    day: date
    state: Literal["done", "skipped", "missing", "failed"]
    reason: str = ""
    record: DayRecord | None = None
    report: str = ""  # the address of the page that this run wrote

    @property
    def succeeded(self) -> bool:
        return self.state in ("done", "skipped")


def outcome_of(day: date, error: Exception, output: Output | None) -> Outcome:
    """The outcome of a day that raised. A failure goes into the ledger of `output`, if it can."""
    reason = without_credentials(str(error))
    if isinstance(error, NotPublished):
        return Outcome(day, "missing", reason)
    if not isinstance(error, CosmicTomoError):
        reason = f"Unexpected {type(error).__name__}: {reason}"
        logger.error("%s", without_credentials("".join(traceback.format_exception(error))))
    rejected = getattr(error, "rejected", [])
    counts = {"rejected": len(rejected)} if rejected else {}
    try:
        stored = output.record(day) if output else None
        # An outage says nothing against a day that is done.
        if output and not (isinstance(error, Unreachable) and stored and stored.state == "done"):
            output.record_failure(day, reason, rejected=rejected, counts=counts)
    except StoreError as unrecorded:
        logger.info("The failure of %s is not in the ledger. %s", day, unrecorded)
    return Outcome(day, "failed", reason, DayRecord(day=day, rejected=rejected, counts=counts))


@dataclass(frozen=True, repr=False)
class Plan:
    """A day with its inputs found."""

    window: Window
    indices: SolarIndices | None
    options: Options
    output: Output
    force: bool
    replace: bool = False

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

    def reasons(self) -> list[str]:
        """Why the day is to be done or redone. None means that it is stored as this run would store it."""
        stored = self.output.record(self.day)
        if stored is None:
            return ["it has not been run"]
        if stored.state != "done":
            return [
                f"its last run failed: {stored.error}" if stored.error else "its last write was cut short"
            ]
        reasons = self.output.inspection().damage(stored) + _changes(
            stored, self.record(), _withheld(self, stored)
        )
        if self.replace and stored.left_over:
            reasons.append("it has rows left from an earlier run")
        return reasons + ["it is forced"] * self.force


def wanted_kinds(day: date, options: Options, settings: InputSettings, level1: bool) -> set[Kind]:
    """Level-1 tarballs reach a gigabyte, so they are downloaded only on request."""
    occultations: Collection[Kind] = (Kind.IONPRF,)
    if settings.source or level1:
        occultations = OCCULTATION_KINDS
    elif any(name.startswith("bending") for name in options.retrievals or ()):
        occultations = kinds_for_bending(day, settings)
    return {*occultations, *wanted_ancillary(options)}


def plan_day(
    day: date,
    settings: InputSettings,
    options: Options,
    output: Output,
    *,
    level1: bool,
    force: bool,
    replace: bool = False,
    is_dry: bool = False,
    days: SharedDays | None = None,
) -> Plan | Outcome:
    """The day's plan, or its outcome if there is nothing to compute. Raises for a mistyped source.

    The plans of one run share their `days`, since each needs its neighbours' files. A dry run's
    failures stay out of the ledger.
    """
    try:
        window = find_window(day, settings, options, wanted_kinds(day, options, settings, level1), days)
        plan = Plan(window, _indices(window.own.inputs), options, output, force, replace)
    except NoSuchSource:
        raise
    except (NotPublished, Unreachable) as error:
        return outcome_of(day, error, None if is_dry else output)
    return settled(plan) or plan


def settled(plan: Plan) -> Outcome | None:
    """The outcome, if the stored day is to stay as it is: unchanged, or richer than a rerun would be."""
    day, output = plan.day, plan.output
    stored = output.record(day) or DayRecord(day=day)
    withheld = _withheld(plan, stored)
    if stored.state == "done" and not plan.reasons():
        if withheld:
            logger.warning("%s is kept as it is stored, since %s", day, _in_words(withheld))
        return Outcome(day, "skipped", record=stored)
    # Without a record, or beside those of a narrower rerun, rows may have been made with any input.
    doubtful = withheld if stored.inputs and not stored.left_over else _outages(plan, stored)
    certain = _lost_for_certain(plan.inputs, stored)
    lost = certain if plan.replace else doubtful
    if lost and (output.holds(day) if stored.was_done else output.keys_written_by("profiles", day)):
        advice = "" if certain else ". --replace redoes it all the same."
        reason = f"{day} was not redone, and is kept as it is stored: {_in_words(lost).rstrip('.')}{advice}"
        return Outcome(day, "failed", reason)
    return None


def _in_words(outages: Mapping[str, str]) -> str:
    return "; ".join(without_credentials(f"{name} is {reason}") for name, reason in outages.items())


def _changes(stored: DayRecord, new: DayRecord, withheld: Collection[str]) -> list[str]:
    changes = []
    if stored.processing_version != new.processing_version:
        changes.append(f"its processing version is {stored.processing_version}, not {new.processing_version}")
    if stored.counts.get("faults") and stored.version != new.version:
        changes.append(f"it met unexpected errors in cosmic-tomo {stored.version}")
    # A setting that a later release adds changes no number at its default, or the processing version would.
    before, now = _flat(without_credentials(Options())) | _flat(stored.settings), _flat(new.settings)
    if names := _differing(before, now, besides=()):
        changes.append(f"other settings: {names}")
    if names := _differing(stored.inputs, new.inputs, besides=withheld):
        changes.append(f"other inputs: {names}")
    return changes


def _flat(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        flat |= _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def _differing(old: Mapping[str, Any], new: Mapping[str, Any], besides: Collection[str]) -> str:
    return ", ".join(sorted(name for name in {*old, *new} - {*besides} if old.get(name) != new.get(name)))


def _withheld(plan: Plan, stored: DayRecord) -> dict[str, str]:
    """The inputs of the stored day that an outage withholds now, or may. That is no reason to redo it."""
    return {name: why for name, why in _outages(plan, stored).items() if name in stored.inputs}


def _outages(plan: Plan, stored: DayRecord) -> dict[str, str]:
    """Each input that cannot be had in full, by its name in a day's record, with the reason."""
    inputs, outages = plan.inputs, {}
    if inputs.denied:
        absent = [*map(str, inputs.missing), *plan.window.absent_neighbours]
        why = f"perhaps in a folder that cannot be entered: {inputs.denied[0]}"
        outages = {name: why for name in absent if name in stored.inputs}
    rejected = {each.name for each in stored.rejected}
    for item in inputs.unopened:
        if item.name not in rejected:
            outages[str(item.kind)] = f"out of reach in part: {item.name}: {item.obstacle}"
    unreachable = {str(part): why for part, why in sorted(inputs.outages.items())}
    return outages | unreachable | plan.window.out_of_reach | _lost_for_certain(inputs, stored)


def _lost_for_certain(inputs: DayInputs, stored: DayRecord) -> dict[str, str]:
    """The day's own inputs that its record names, and whose archive or source is down."""
    lost = {str(part): why for part, why in sorted(inputs.outages.items()) if str(part) in stored.inputs}
    offered, used = inputs.best_map, stored.inputs.get(Kind.IONEX, "").partition(" ")[2]
    if used and isinstance(offered, Cached) and offered.doubt and preference(used) < preference(offered.name):
        lost[Kind.IONEX] = f"unreachable as {used}: {offered.doubt}"
    return lost


def indices_fingerprint(indices: SolarIndices, day: date, today: date) -> str:
    """The values used. The 81-day mean changes daily until it is complete, and counts only from then."""
    mean = f"{indices.f107_mean:g}" if (today - day).days >= INDICES_LAG_DAYS else "provisional"
    kp = "".join(f" {each:.1f}" for each in indices.kp)
    activity = f"Ap {indices.ap:g}" + (kp and f", Kp{kp}")
    return f"F10.7 {indices.f107:g} after {indices.f107_previous:g}, mean {mean}, {activity}"


def _indices(inputs: DayInputs) -> SolarIndices | None:
    found = day_indices(inputs.read([Kind.INDICES]), inputs.day, None)
    return found.indices if found.is_tabled else None
