"""`reports/days.js`: a few figures of each day, and the TIP sensitivities.

Pages load it as a script, since a page in a folder may fetch nothing. It also spares an update the reading
of the records that have not changed. Pages of earlier releases read it too, so its fields can only grow.
"""

import json
import logging
import math
import re
import zlib
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any, NotRequired, TypedDict

from tasks.report.misfits import fit_rows
from tasks.report.rendering import FOLDER, as_json, shortened
from tasks.store import DayRecord, ledger
from tasks.store.folder import Folder
from tasks.wording import MAIN_COUNTS

logger = logging.getLogger(__name__)

PATH = f"{FOLDER}/days.js"
_FORMAT = 1
_OPENING, _CLOSING = b"window.MISSION = JSON.parse(", b");\n"
_RECORDS_AT_ONCE = 256
# As `DayIndices.provenance` begins. An assumed flux is no observation.
_FLUX = re.compile(r"([\d.]+) sfu, (?!assumed)")


class Summary(TypedDict):
    """`stamp` is of the record. `misfit` holds the RMS before and after the analysis, by title and unit."""

    stamp: int
    state: str
    page: bool
    counts: dict[str, int]
    misfit: dict[str, list[float]]
    f107: NotRequired[float]
    note: NotRequired[str]


Days = dict[str, Summary]


def stamps_of(folder: Folder) -> dict[str, int]:
    return {str(day): zlib.crc32(stamp.encode()) for day, stamp in ledger.stamps(folder).items()}


def known_days(folder: Folder) -> Days:
    """As of the last update. Nothing if there was none."""
    content = folder.read([PATH]).get(PATH)
    if content is None:
        return {}
    try:
        mission = json.loads(json.loads(content.removeprefix(_OPENING).removesuffix(_CLOSING)))
        return mission["days"] if mission["format"] == _FORMAT else {}
    except (ValueError, KeyError, TypeError):
        logger.warning("%s/%s is damaged, and is made again from the ledger.", folder.url, PATH)
        return {}


def current_days(folder: Folder, known: Days, paged: Collection[date]) -> Days:
    """The ledger's days in order. `paged` are days that are known to have a page."""
    stamps, with_page = stamps_of(folder), set(map(str, paged))
    changed = [day for day, stamp in stamps.items() if day not in known or known[day]["stamp"] != stamp]
    if not with_page.issuperset(changed):
        with_page |= {name.removesuffix(".html") for name in folder.names(FOLDER) if name.endswith(".html")}
    days = dict(known)
    for first in range(0, len(changed), _RECORDS_AT_ONCE):
        batch = [date.fromisoformat(day) for day in changed[first : first + _RECORDS_AT_ONCE]]
        for day, record in ledger.read_records(folder, batch).items():
            days[str(day)] = _summary(record, stamps[str(day)])
    for name in with_page & days.keys():
        days[name] = {**days[name], "page": True}
    return {day: days[day] for day in stamps if day in days}


def as_script(days: Days, sensitivity: Mapping[str, Any]) -> bytes:
    """Browsers parse JSON in a string much faster than the same as code."""
    mission = as_json({"format": _FORMAT, "days": days, "sensitivity": sensitivity})
    return _OPENING + json.dumps(str(mission)).encode() + _CLOSING


def _summary(record: DayRecord, stamp: int) -> Summary:
    is_unusual = record.state == "done" and record.unusual
    summary = Summary(
        stamp=stamp,
        state="unusual" if is_unusual else record.state,
        page=False,
        counts={name: record.counts[name] for name in (*MAIN_COUNTS, "simulated") if name in record.counts},
        misfit={
            f"{title} ({unit})": [float(f"{value:.4g}") for value in figures[2:]]
            for title, figures, unit in fit_rows(record)
            if all(map(math.isfinite, figures[2:]))
        },
    )
    if flux := _FLUX.match(record.provenance.get("f107", "")):
        summary["f107"] = float(flux[1])
    if note := "; ".join(record.unusual) if is_unusual else record.error:
        summary["note"] = shortened(note)
    return summary
