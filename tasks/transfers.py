"""The steps that run in the flow's own process, which alone reaches the archives and the stores."""

import logging
from datetime import date, timedelta

import numpy as np
import xarray as xr
from prefect import get_run_logger

from tasks.inputs import NotPublished, Unreachable
from tasks.outcome import Outcome, outcome_of
from tasks.parcel import Parcel, step
from tasks.planning import Plan, settled
from tasks.store import DayRecord, Output
from tasks.store.store_error import DamagedStore
from tasks.unusual_days import recent_records, unusual_traits
from tomo_core.day.assembly import DayResult
from tomo_core.day.duplicates import stored_ids
from tomo_core.formats.files import Kind
from tomo_core.retrievals.bending import NO_PHASES

logger = logging.getLogger(__name__)

_IDENTITY = ["time", "satellite", "transmitter"]


@step
def fetch(plan: Parcel[Plan]) -> Outcome | None:
    """Download the day's inputs. Gives an outcome if failed downloads leave nothing to do."""
    inputs = plan.content.inputs
    try:
        plan.content.window.download()
    except (NotPublished, Unreachable) as error:
        return outcome_of(inputs.day, error, plan.content.output)
    get_run_logger().info("Inputs: %s", ", ".join(sorted(inputs.kinds)))
    return settled(plan.content)


@step
def write(
    plan: Parcel[Plan], result: Parcel[DayResult], upcoming: Parcel[list[date] | None]
) -> Parcel[DayRecord]:
    """Write the day's stores, and record the day as done. `upcoming` is as for `Output.write_day`."""
    account = {name: value for name, value in vars(result.content).items() if name in DayRecord.model_fields}
    output, day, replace = plan.content.output, plan.content.day, plan.content.replace
    record = plan.content.record().model_copy(update=account)
    if why := plan.content.inputs.missing.get(Kind.IONPHS):
        more = {name: f"{text} ({why})" for name, text in record.skipped.items() if text == NO_PHASES}
        record = record.model_copy(update={"skipped": record.skipped | more})
    record = record.model_copy(update={"unusual": unusual_traits(record, recent_records(output, day))})
    datasets = _under_stored_ids(result.content.datasets, output, day, replace)
    record = output.write_day(record, datasets, replace, upcoming.content)
    get_run_logger().info("Wrote %s to %s", ", ".join(datasets), output.url)
    return Parcel(record)


def _stored_rows(output: Output, day: date, replace: bool) -> list[xr.Dataset]:
    """The rows that the day's occultations may have already, unless they are about to be replaced."""
    # An arc can cross midnight, and so can the difference between two ids.
    days = (day + timedelta(days=offset) for offset in (-1, 0, 1))
    try:
        found = [output.read_day("profiles", each, _IDENTITY) for each in days]
        replaced = list(output.keys_written_by("profiles", day)) if replace else []
    except DamagedStore as error:  # The write will mend it, or refuse.
        logger.warning("%s. The occultations of %s are matched with stored ones by id alone.", error, day)
        return []
    return [rows.drop_sel(occultation=replaced, errors="ignore") for rows in found if rows is not None]


def _under_stored_ids(
    datasets: dict[str, xr.Dataset], output: Output, day: date, replace: bool = False
) -> dict[str, xr.Dataset]:
    """An occultation that comes again in another product keeps its row, though its stamp may differ."""
    stored = _stored_rows(output, day, replace)
    if not stored or not (renamed := stored_ids(datasets["profiles"], xr.concat(stored, "occultation"))):
        return datasets

    def relabelled(rows: xr.Dataset) -> xr.Dataset:
        ids = np.array([renamed.get(each, each) for each in rows.occultation.values], object)
        return rows.assign_coords(occultation=("occultation", ids, rows.occultation.attrs))

    return {name: relabelled(rows) if "occultation" in rows.dims else rows for name, rows in datasets.items()}
