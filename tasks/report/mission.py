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
# By their names in the analysis's statistics. Any other kind or unit is shown under its own name.
_OBSERVATIONS = {
    "ray": "Occultation rays",
    "neighbour_ray": "Neighbouring days' rays",
    "vtec": "VTEC map",
    "tip": "TIP counts",
    "fof2": "Ionosondes' foF2",
    "hmf2": "Ionosondes' hmF2",
    "absolute_tec": "Absolute TEC",
    "ground_tec": "Ground receivers' TEC",
}
_UNITS = {"tecu": "TECU", "mhz": "MHz", "counts_per_s": "counts/s", "percent": "%"}
_MISFIT_BEFORE = re.compile(r"(?P<kind>\w+)_background_rms_(?P<unit>\w+)")


class Summary(TypedDict):
    """`stamp` is of the record. `misfit` holds the RMS before and after the analysis, by title and unit.

    `flagged` and `falseDensity`, which is over Abel's, are by retrieval.
    """

    stamp: int
    state: str
    page: bool
    counts: dict[str, int]
    misfit: dict[str, list[float]]
    flagged: NotRequired[dict[str, int]]
    falseDensity: NotRequired[dict[str, float]]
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
        records = ledger.read_records(folder, batch)
        for day, record in records.items():
            days[str(day)] = _summary(record, stamps[str(day)])
        for day, why in ledger.why_missing(folder, [day for day in batch if day not in records]).items():
            days[str(day)] = Summary(
                stamp=stamps[str(day)], state="missing", page=False, counts={}, misfit={}, note=shortened(why)
            )
    for name in with_page & days.keys():
        days[name] = {**days[name], "page": days[name]["state"] != "missing"}
    return {day: days[day] for day in stamps if day in days}


def edition_of(days: Days) -> str:
    """Names this state of the days, by which an index knows that it came from a browser's cache."""
    return (
        f"{zlib.crc32(repr([(day, each['stamp'], each['page']) for day, each in days.items()]).encode()):08x}"
    )


def as_script(days: Days, sensitivity: Mapping[str, Any]) -> bytes:
    """Browsers parse JSON in a string much faster than the same as code."""
    mission = as_json(
        {"format": _FORMAT, "edition": edition_of(days), "days": days, "sensitivity": sensitivity}
    )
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
    if record.rejected:  # After a failed rerun, earlier releases listed more than they counted.
        summary["counts"]["rejected"] = len(record.rejected)
    if "aided" in record.flagged:
        summary["flagged"] = {"aided": record.flagged["aided"]}
    if record.false_density:
        summary["falseDensity"] = {name: round(each.ratio, 3) for name, each in record.false_density.items()}
    flux = _FLUX.match(record.provenance.get("f107", ""))
    if flux and "f107_left_out" not in record.analysis:  # Nor is a fitted flux an observation.
        summary["f107"] = float(flux[1])
    if note := "; ".join(record.unusual) if is_unusual else record.error:
        summary["note"] = shortened(note)
    return summary


def left_out(record: DayRecord) -> list[str]:
    """The titles of the inputs that the analysis found to contradict the occultations."""
    kinds = (name.removesuffix("_left_out") for name in record.analysis if name.endswith("_left_out"))
    return [(_OBSERVATIONS | {"f107": "F10.7"}).get(kind, kind.replace("_", " ")) for kind in kinds]


def fit_rows(record: DayRecord) -> list[tuple[str, list[float], str]]:
    """For each kind of observation: number, down-weighted, the misfit before and after, and its unit."""
    rows = []
    for found in filter(None, map(_MISFIT_BEFORE.fullmatch, record.analysis)):
        kind, unit = found.groups()
        names = ("count", "downweighted", f"background_rms_{unit}", f"analysis_rms_{unit}")
        figures = [record.analysis[f"{kind}_{name}"] for name in names]
        rows.append((_OBSERVATIONS.get(kind, kind.replace("_", " ")), figures, _UNITS.get(unit, unit)))
    return rows
