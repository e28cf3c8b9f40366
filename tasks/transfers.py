"""The steps that run in the flow's own process, which alone reaches the archives and the stores."""

from datetime import date, timedelta

import numpy as np
import xarray as xr
from prefect import get_run_logger

from tasks.inputs import NotPublished, Unreachable
from tasks.outcome import Outcome, outcome_of
from tasks.parcel import Parcel, step
from tasks.planning import Plan, settled
from tasks.store import DayRecord, Output
from tomo_core.day.assembly import DayResult
from tomo_core.day.duplicates import stored_ids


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
def write(plan: Parcel[Plan], result: Parcel[DayResult]) -> Parcel[DayRecord]:
    """Write the day's stores, and record the day as done."""
    account = {name: value for name, value in vars(result.content).items() if name in DayRecord.model_fields}
    output = plan.content.output
    datasets = _under_stored_ids(result.content.datasets, output, plan.content.day)
    record = output.write_day(plan.content.record().model_copy(update=account), datasets)
    get_run_logger().info("Wrote %s to %s", ", ".join(datasets), output.url)
    return Parcel(record)


def _under_stored_ids(datasets: dict[str, xr.Dataset], output: Output, day: date) -> dict[str, xr.Dataset]:
    """An occultation that comes again in another product keeps its row, though its stamp may differ."""
    # An arc can cross midnight, and so can the difference between two ids.
    days = (day + timedelta(days=offset) for offset in (-1, 0, 1))
    found = (output.read_day("profiles", each, ["time", "satellite", "transmitter"]) for each in days)
    stored = [rows for rows in found if rows is not None]
    if not stored or not (renamed := stored_ids(datasets["profiles"], xr.concat(stored, "occultation"))):
        return datasets

    def relabelled(rows: xr.Dataset) -> xr.Dataset:
        ids = np.array([renamed.get(each, each) for each in rows.occultation.values], object)
        return rows.assign_coords(occultation=("occultation", ids, rows.occultation.attrs))

    return {name: relabelled(rows) if "occultation" in rows.dims else rows for name, rows in datasets.items()}
