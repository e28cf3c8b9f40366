"""The steps that run in the flow's own process, which alone reaches the archives and the stores."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import xarray as xr
from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from tasks.assessment import assessment
from tasks.credentials import without_credentials
from tasks.inputs import NotPublished, Unreachable
from tasks.joining import JoinedDay, encode_chunks, join, make_page
from tasks.planning import Outcome, Plan, outcome_of, settled
from tasks.report import page_files, report_day
from tasks.store import DayRecord, Output
from tasks.store.day_writer import Order, Planned
from tasks.store.encoding import relabelled
from tasks.store.excerpt import Excerpt, NotCopied
from tasks.store.folder import DamagedStore
from tasks.unusual_days import recent_records, unusual_traits
from tomo_core.day.ancillary import wanted_ancillary
from tomo_core.day.duplicates import stored_ids
from tomo_core.day.executors import Executor
from tomo_core.day.ionosondes import DayIonosondes
from tomo_core.day.pipeline import AnalysedDay, AnalysisInputs, DayReadings, read_inputs
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.formats.files import Kind
from tomo_core.retrievals.bending import NO_PHASES

logger = logging.getLogger(__name__)

_IDENTITY = ["occultation", "time", "satellite", "transmitter"]

# Results stay in memory: the stores are the only lasting copy.
step = task(cache_policy=NO_CACHE, persist_result=False)


@step
def fetch(plan: Plan) -> Outcome | None:
    """Download the day's inputs. Gives an outcome if failed downloads leave nothing to do."""
    try:
        plan.window.download()
    except (NotPublished, Unreachable) as error:
        return outcome_of(plan.day, error, plan.output)
    get_run_logger().info("Inputs: %s", ", ".join(sorted(plan.inputs.kinds)))
    return settled(plan)


def read(plan: Plan, executor: Executor) -> DayReadings:
    """Read the day's files, and its neighbours' occultations. The executor makes a task of each batch."""
    window, options, kinds = plan.window, plan.options, wanted_ancillary(plan.options)
    readings, packed = window.own.occultations(options, executor, kinds)
    # An occultation among the other inputs is rare, and not worth a trip to the workers.
    strays, ancillary = read_inputs(window.own.other_files(packed, kinds), options, Executor())
    theirs = window.neighbours_occultations(options, executor, kinds)
    around = AnalysisInputs(theirs, window.warnings, window.ground or DayIonosondes())
    absent = {kind: without_credentials(reason) for kind, reason in plan.inputs.missing.items()}
    return DayReadings(plan.day, options, readings + strays, ancillary, absent, around)


@dataclass(frozen=True, repr=False)
class RetrievedDay:
    """A day's result, whose `rows` stay with the `executor`."""

    joined: JoinedDay
    rows: object
    executor: Executor


def retrieve(day: AnalysedDay, executor: Executor) -> RetrievedDay:
    """As `retrieve_day`, but the profiles never come to this process."""
    batches = executor.split([entry.occultation for entry in day.reading.entries])
    kept = executor.map_and_keep("retrieve", retrieve_batch, batches, day.context)
    without_rays = replace(day, reading=replace(day.reading, entries=[]))
    return RetrievedDay(*executor.keep("join", join, without_rays, day.reading.files, *kept), executor)


@step
def write(plan: Plan, result: RetrievedDay, upcoming: list[date] | None, sources: Sequence[str]) -> DayRecord:
    """Write the day's stores, and record the day as done. `upcoming` is as for `Output.write_day`."""
    output, day, account = plan.output, plan.day, result.joined.account
    profiles = account.datasets["profiles"]
    fields = {name: value for name, value in vars(account).items() if name in DayRecord.model_fields}
    record = plan.record().model_copy(update=fields | assessment(day, profiles, sources))
    if why := plan.inputs.missing.get(Kind.IONPHS):
        more = {name: f"{text} ({why})" for name, text in record.skipped.items() if text == NO_PHASES}
        record = record.model_copy(update={"skipped": record.skipped | more})
    record = record.model_copy(update={"unusual": unusual_traits(record, recent_records(output, day))})
    ids = _ids_in_store(profiles, output, day, plan.replace)

    def on_worker(order: Order, excerpt: Excerpt) -> Planned | NotCopied:
        return result.executor.submit("encode", encode_chunks, order, ids, excerpt, result.rows)()

    outlines = relabelled(result.joined.outlines, ids)
    record = output.write_day_from_afar(record, outlines, on_worker, plan.replace, upcoming)
    get_run_logger().info("Wrote %s to %s", ", ".join(outlines), output.url)
    return record


@step
def report(day: date, output: Output, executor: Executor) -> str:
    """Write the day's page and the index. Gives the page's address, which is empty after a failure."""

    def on_worker(output: Output, day: date) -> dict[str, bytes]:
        return output.excerpt(day).completed_for(
            lambda excerpt: executor.submit("page", make_page, page_files, day, excerpt)()
        )

    return report_day(day, output, on_worker)


def _ids_in_store(profiles: xr.Dataset, output: Output, day: date, replace: bool = False) -> dict[str, str]:
    """An occultation that comes again in another product keeps its row, though its stamp may differ."""
    # An arc can cross midnight, and so can the difference between two ids.
    days = [day + timedelta(days=offset) for offset in (-1, 0, 1)]
    try:
        stored = output.columns("profiles", days, _IDENTITY)
        replaced = list(output.keys_written_by("profiles", day)) if replace else []
    except DamagedStore as error:  # The write will mend it, or refuse.
        logger.warning("%s. The occultations of %s are matched with stored ones by id alone.", error, day)
        return {}
    if not stored:
        return {}
    stored["time"] = stored["time"].view("datetime64[us]")
    rows = xr.Dataset({name: ("occultation", values) for name, values in stored.items()})
    return stored_ids(profiles, rows.drop_sel(occultation=replaced, errors="ignore"))
