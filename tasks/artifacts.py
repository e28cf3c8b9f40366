"""What a run leaves in Prefect's UI."""

import base64
import logging
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import cast
from uuid import UUID

import httpx
from prefect.artifacts import (
    create_image_artifact,
    create_markdown_artifact,
    create_progress_artifact,
    update_progress_artifact,
)
from prefect.events import emit_event

from tasks.planning import Outcome
from tasks.report import INDEX
from tasks.report.sensitivity_data import notes, read_sensitivities
from tasks.report.sensitivity_image import sensitivity_svg
from tasks.steps import step
from tasks.store import DayRecord, Output
from tasks.wording import printable, remarks, retrieval_rows, totals

logger = logging.getLogger(__name__)

UNUSUAL_EVENT = "cosmic-tomo.day.unusual"
# The ledger lists them all.
_MAX_REJECTED = 500
_PROGRESS_PAUSE_S = 2.0


def progress_artifact(description: str, is_wanted: bool) -> Callable[[float], None]:
    """A function that takes the fraction done, and tells the server of whole percents, now and then.

    The bar stops where the server fails, which must not fail the work that it shows.
    """
    artifact: UUID | None = None
    shown, next_time = -1 if is_wanted else 100, time.monotonic()

    def show(fraction: float) -> None:
        nonlocal artifact, shown, next_time
        if int(100 * fraction) <= shown or (fraction < 1 and time.monotonic() < next_time):
            return
        shown, next_time = int(100 * fraction), time.monotonic() + _PROGRESS_PAUSE_S
        try:
            if artifact:
                update_progress_artifact(artifact, shown)
            else:
                artifact = cast(UUID, create_progress_artifact(shown, description=description))
        except httpx.HTTPError as error:
            logger.info("%s is no longer shown (%s).", description, type(error).__name__)
            shown = 100

    show(0.0)
    return show


@step
def publish(outcome: Outcome, output: Output, is_in_range: bool = False) -> None:
    """Show the day's summary, its rejected files and its TIP sensitivities."""
    day, record = outcome.day, outcome.record
    if record and record.rejected:
        rows = [(each.name, each.reason) for each in record.rejected[:_MAX_REJECTED]]
        text = f"{len(record.rejected)} files were rejected.\n\n{_table(('File', 'Reason'), rows)}"
        create_markdown_artifact(text, f"rejected-{day}", f"Rejected files of {day}")
    if record and outcome.state == "done":
        summary = _summary(record, output, outcome.report)
        create_markdown_artifact(summary, f"summary-{day}", f"Summary of {day}")
        if record.unusual:
            _publish_unusual(record, output)
        # A range shows the series once, or a mission's history would hold thousands of copies.
        if _publish_sensitivity(day, output) and not is_in_range:
            _publish_series(output)


@step
def publish_days(outcomes: Sequence[Outcome], output: Output) -> None:
    """Show the table of a range's days, and the TIP sensitivities of all days."""
    rows = [(str(each.day), each.state, each.reason or _details(each.record)) for each in outcomes]
    create_markdown_artifact(_table(("Day", "State", "Details"), rows), "days", "The days of this run")
    if any(each.state == "done" for each in outcomes):
        _publish_series(output)


def _details(record: DayRecord | None) -> str:
    return " ".join([f"{totals(record.counts)}.", *remarks(record)]) if record else ""


def _publish_unusual(record: DayRecord, output: Output) -> None:
    text = "\n".join(f"- {trait}" for trait in record.unusual)
    create_markdown_artifact(
        f"**{record.day} is unusual.**\n\n{text}", "unusual-day", f"{record.day} is unusual"
    )
    resource = {
        "prefect.resource.id": f"cosmic-tomo.day.{record.day}",
        "prefect.resource.name": str(record.day),
    }
    emit_event(
        UNUSUAL_EVENT,
        resource,
        payload={"day": str(record.day), "reasons": record.unusual, "out": output.url},
    )


def _publish_sensitivity(day: date, output: Output) -> bool:
    """Whether the day has any."""
    of_day = output.read_day("tip_sensitivity", day)
    if of_day is None:
        return False
    columns = ["sensitivity", "sensitivity_uncertainty", "count"]
    rows = of_day[columns].isel(day=0).to_dataframe()[columns].dropna().itertuples(name=None)
    text = _table(("Satellite", "Sensitivity (counts/s/R)", "Uncertainty", "Fits"), rows)
    create_markdown_artifact(text, f"tip-sensitivity-{day}", f"TIP sensitivities of {day}")
    return True


def _publish_series(output: Output) -> None:
    if (series := read_sensitivities(output.files)).satellites:
        # A data URL, since the UI's browser may have no access to the output.
        image = base64.b64encode(sensitivity_svg(series.satellites).encode()).decode()
        title = " ".join(["TIP sensitivities of all days.", *map(_literal, notes(series))])
        create_image_artifact(f"data:image/svg+xml;base64,{image}", "tip-sensitivity-series", title)


def _summary(record: DayRecord, output: Output, report: str) -> str:
    """Addresses are text: a browser follows no link from the UI to a folder or to s3://."""
    page = _literal(report) or "not written; the run's log says why"
    parts = [
        f"**{record.day}**: {totals(record.counts)}.",
        f"The day's page: {page}. All days: {_literal(f'{output.url}/{INDEX}')}.",
        _table(("Retrieval", "Profiles", "Notes"), retrieval_rows(record)),
        *map(_literal, remarks(record)),
        *(f"Warning: {_literal(warning)}" for warning in record.warnings),
        f"Stored in {_literal(output.url)}.",
    ]
    return "\n\n".join(parts)


def _table(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> str:
    cells = [
        [_literal(cell) if isinstance(cell, str) else f"{round(cell, 1):g}" for cell in row] for row in rows
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *cells])


def _literal(text: str) -> str:
    """A code span, in which Markdown, HTML and addresses are mere text."""
    return "`{}`".format(printable(text).replace("`", "'").replace("|", "\N{BROKEN BAR}")) if text else ""
