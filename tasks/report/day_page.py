"""A day's page: its summary as plain HTML, and its arrays for the browser to draw."""

from collections import Counter
from datetime import date
from typing import Any

import numpy as np

from tasks.report.map_data import packed_maps, packed_world
from tasks.report.misfits import fit_rows
from tasks.report.profile_data import Profiles
from tasks.report.rendering import as_json, render
from tasks.report.tomography_data import commonest_reason, packed_fits
from tasks.store import DayRecord, Output
from tasks.store.folder import Files
from tasks.store.plain_rows import plain_rows
from tasks.wording import further_data, remarks, retrieval_rows
from tomo_core.errors import CosmicTomoError

# The ledger lists them all.
MAX_REJECTED = 100
_MAX_WARNINGS, _MAX_CAUSES = 20, 5
_SCRIPTS = ("unpacking", "charts", "series", "world", "profiles", "tomography", "occultation", "maps", "day")


def day_page(output: Output, day: date) -> bytes:
    record = output.record(day)
    if record is None:
        raise CosmicTomoError(f"{day} has not been run in {output.url}. `status` lists the days that have.")
    data, tables = _stored(output.files, record)
    return render(
        "day.html",
        _SCRIPTS,
        record=record,
        data=data,
        data_json=as_json(data),
        retrievals=retrieval_rows(record),
        remarks=remarks(record),
        warnings=record.warnings[:_MAX_WARNINGS],
        rejected=record.rejected[:MAX_REJECTED],
        causes=Counter(each.reason for each in record.rejected).most_common(_MAX_CAUSES),
        further=further_data(record),
        fit=fit_rows(record),
        **tables,
    )


def _stored(folder: Files, record: DayRecord) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the stores hold of the day: the scripts' data, and the template's tables."""
    day, skipped = record.day, record.skipped
    data: dict[str, Any] = {"day": str(day)}
    rows = plain_rows(folder, "profiles", day) if record.was_done else None
    if rows is None:
        nothing = dict.fromkeys(("profiles", "analysis", "tomography"), "no profiles of this day are stored")
        return data, {"absent": nothing, "satellites": {}, "flags": {}, "sensitivities": []}
    absent = {
        "profiles": "no retrieval gave a profile",
        "analysis": skipped.get("aided") or skipped.get("e_region") or "no retrieval that needs it was run",
        "tomography": skipped.get("tomography") or "it was not among the retrievals that were run",
    }
    profiles = Profiles(rows)
    data["world"] = packed_world(day.year)
    if profiles.retrievals:
        data["profiles"] = profiles.packed()
    if maps := plain_rows(folder, "analysis", day):
        data["maps"] = packed_maps(maps)
    if fits := plain_rows(folder, "tomography", day):
        data["tomography"] = packed_fits(fits, rows, profiles.ids, day.year)
        if reason := commonest_reason(fits):
            absent["tomography"] = f"no occultation has a fit; the commonest reason: {reason}"
    return data, {
        "absent": absent,
        "satellites": profiles.satellites(),
        "flags": profiles.flag_counts() if profiles.retrievals else {},
        "sensitivities": _sensitivities(folder, day),
    }


def _sensitivities(folder: Files, day: date) -> list[tuple[str, float, float, int]]:
    """Each satellite's sensitivity and its uncertainty in counts/s/R, and its number of fits."""
    row = plain_rows(folder, "tip_sensitivity", day)
    if row is None:
        return []
    columns = (row[name][0].tolist() for name in ("sensitivity", "sensitivity_uncertainty", "count"))
    cells = zip(row["satellite"].tolist(), *columns, strict=True)
    return sorted(cell for cell in cells if np.isfinite(cell[1]))
