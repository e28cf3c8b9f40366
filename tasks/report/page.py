"""The report's page. Every value is escaped, since much of the text comes from input files."""

import re
from collections import Counter
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from tasks.report.content import Content
from tasks.report.pictures import Picture
from tasks.store import DayRecord, Output
from tasks.wording import further_data, printable, retrieval_rows

# The ledger lists them all.
MAX_REJECTED = 100
_MAX_WARNINGS, _MAX_CAUSES, _MAX_CHARACTERS = 20, 5, 300
# By their names in the analysis's statistics. Any other kind or unit is shown under its own name.
_OBSERVATIONS = {
    "ray": "Occultation rays",
    "neighbour_ray": "Neighbouring days' rays",
    "vtec": "VTEC map",
    "tip": "TIP counts",
    "fof2": "Ionosondes' foF2",
    "hmf2": "Ionosondes' hmF2",
    "absolute_tec": "Absolute TEC",
}
_UNITS = {"tecu": "TECU", "mhz": "MHz", "counts_per_s": "counts/s", "percent": "%"}
_MISFIT_BEFORE = re.compile(r"(?P<kind>\w+)_background_rms_(?P<unit>\w+)")


def save_page(output: Output, content: Content, pictures: Mapping[str, Picture]) -> str:
    return output.put(f"reports/{content.record.day}.html", _render(content, pictures).encode())


def _render(content: Content, pictures: Mapping[str, Picture]) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, finalize=_shown
    )
    template = environment.from_string(files("tasks.report").joinpath("page.html").read_text("utf-8"))
    record = content.record
    return template.render(
        record=record,
        content=content,
        pictures=pictures,
        absent=_why_absent(content),
        retrievals=retrieval_rows(record),
        warnings=record.warnings[:_MAX_WARNINGS],
        rejected=record.rejected[:MAX_REJECTED],
        causes=Counter(each.reason for each in record.rejected).most_common(_MAX_CAUSES),
        flags=_flag_rows(content.flags),
        further=further_data(record),
        fit=_fit_rows(record),
    )


def _shown(value: Any) -> Any:
    """Plain text becomes one line of bounded length. The template's own markup is left alone."""
    if type(value) is not str:
        return value
    text = printable(value)
    return text if len(text) <= _MAX_CHARACTERS else f"{text[:_MAX_CHARACTERS]}…"


def _flag_rows(flags: Mapping[str, Mapping[str, int]]) -> list[tuple[str, list[int]]]:
    """The flags that occur, with a count for each retrieval."""
    names = next(iter(flags.values()), {})
    table = [(name, [counts[name] for counts in flags.values()]) for name in names]
    return [(name, counts) for name, counts in table if any(counts) or name == "no flag"]


def _fit_rows(record: DayRecord) -> list[tuple[str, list[float], str]]:
    """For each kind of observation: number, down-weighted, the misfit before and after, and its unit."""
    rows = []
    for found in filter(None, map(_MISFIT_BEFORE.fullmatch, record.analysis)):
        kind, unit = found.groups()
        names = ("count", "downweighted", f"background_rms_{unit}", f"analysis_rms_{unit}")
        figures = [record.analysis[f"{kind}_{name}"] for name in names]
        rows.append((_OBSERVATIONS.get(kind, kind.replace("_", " ")), figures, _UNITS.get(unit, unit)))
    return rows


def _why_absent(content: Content) -> dict[str, str]:
    """What to say in a section that has no data."""
    sections = ("profiles", "analysis", "tomography")
    if not content.satellites:
        return dict.fromkeys(sections, "no profiles of this day are stored")
    skipped = content.record.skipped
    return {
        "profiles": "no retrieval gave a profile",
        "analysis": skipped.get("aided") or skipped.get("e_region") or "no retrieval that needs it was run",
        "tomography": skipped.get("tomography") or "it was not among the retrievals that were run",
    }
