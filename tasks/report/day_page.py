"""A day's page: its account as plain HTML, and its arrays for the browser to draw."""

import re
from collections import Counter
from datetime import date

import xarray as xr
from markupsafe import Markup

from tasks.report.day_data import NARROWING, DayData, pack_day
from tasks.report.mission import fit_rows, left_out
from tasks.report.rendering import render
from tasks.store import DayRecord, Output
from tasks.wording import further_data, remarks, retrieval_rows
from tomo_core.errors import CosmicTomoError

# The ledger lists them all.
MAX_REJECTED = 100
_MAX_WARNINGS, _MAX_CAUSES = 20, 5
_SCRIPTS = (
    *("unpacking", "charts", "meanings", "tables", "series", "address", "world", "coverage", "listing"),
    *("profiles", "tomography", "occultation", "maps", "day"),
)
# Such as "no VTEC map", before the details of why.
_CAUSE = re.compile(r"[^:(]*")


def day_page(output: Output, day: date) -> bytes:
    record = output.record(day)
    if record is None:
        raise CosmicTomoError(f"{day} has not been run in {output.url}. `status` lists the days that have.")
    packed = pack_day(day, _stored(output, record))
    return render(
        "day.html",
        _SCRIPTS,
        record=record,
        data=packed,
        data_json=Markup(packed.json),
        # Days of earlier releases have none in their records.
        false_density=record.false_density or packed.false_density,
        absent=_why_absent(record, packed),
        lacking=_lacking(record),
        left_out=left_out(record),
        retrievals=retrieval_rows(record),
        remarks=remarks(record),
        warnings=record.warnings[:_MAX_WARNINGS],
        rejected=record.rejected[:MAX_REJECTED],
        causes=Counter(each.reason for each in record.rejected).most_common(_MAX_CAUSES),
        further=further_data(record),
        fit=fit_rows(record),
    )


def _stored(output: Output, record: DayRecord) -> dict[str, xr.Dataset]:
    """The rows whose key is of the day, and the occultations about midnight that its run wrote."""
    found = {}
    for name, narrow in NARROWING.items() if record.was_done else ():
        has_ids = name in ("profiles", "tomography")
        if (rows := output.read_day(name, record.day, narrow=narrow, with_neighbours=has_ids)) is not None:
            found[name] = rows
    return found


def _why_absent(record: DayRecord, packed: DayData) -> dict[str, str]:
    """What each section says if it has nothing to show."""
    if not packed.ids:
        return dict.fromkeys(("profiles", "analysis", "tomography"), "no profiles of this day are stored")
    skipped = record.skipped
    no_fit = packed.no_fit and f"no occultation has a fit; the commonest reason: {packed.no_fit}"
    return {
        "profiles": "no retrieval gave a profile",
        "analysis": skipped.get("aided") or skipped.get("e_region") or "no retrieval that needs it was run",
        "tomography": no_fit or skipped.get("tomography") or "it was not among the retrievals that were run",
    }


def _lacking(record: DayRecord) -> dict[str, list[str]]:
    """Each input that the day lacked, in a few words, with the retrievals that did not run for that."""
    lacking: dict[str, list[str]] = {}
    for name, reason in record.skipped.items():
        cause = _CAUSE.findall(reason)[0].strip() or reason
        lacking.setdefault("an input was left out" if cause == "left out" else cause, []).append(name)
    # The analysis goes on without these, so no retrieval need have been skipped for them.
    if record.analysis and not (record.analysis.get("vtec_count") or "map" in record.provenance):
        lacking.setdefault("no VTEC map", [])
    if record.provenance.get("f107", "").partition(", ")[2].startswith("assumed"):
        lacking["no solar flux, so one was assumed"] = []
    if alone := [day for day, count in record.neighbours.items() if not count]:
        lacking[f"no occultations of {' or '.join(alone)}, which steady the analysis about midnight"] = []
    return lacking
