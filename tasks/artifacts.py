"""What a run leaves in Prefect's UI."""

import base64
from collections.abc import Iterable, Sequence
from datetime import date

from prefect.artifacts import create_image_artifact, create_markdown_artifact
from prefect.events import emit_event

from tasks.outcome import Outcome
from tasks.parcel import Parcel, step
from tasks.report import INDEX
from tasks.report.sensitivity_data import read_sensitivities
from tasks.report.sensitivity_image import sensitivity_svg
from tasks.store import DayRecord, Output
from tasks.wording import printable, remarks, retrieval_rows, totals

UNUSUAL_EVENT = "cosmic-tomo.day.unusual"
# The ledger lists them all.
_MAX_REJECTED = 500


@step
def publish(outcome: Parcel[Outcome], output: Output) -> None:
    """Show the day's summary, its rejected files and its TIP sensitivities."""
    day, record = outcome.content.day, outcome.content.record
    if record and record.rejected:
        rows = [(each.name, each.reason) for each in record.rejected[:_MAX_REJECTED]]
        text = f"{len(record.rejected)} files were rejected.\n\n{_table(('File', 'Reason'), rows)}"
        create_markdown_artifact(text, f"rejected-{day}", f"Rejected files of {day}")
    if record and outcome.content.state == "done":
        summary = _summary(record, output, outcome.content.report)
        create_markdown_artifact(summary, f"summary-{day}", f"Summary of {day}")
        if record.unusual:
            _publish_unusual(record, output)
        _publish_sensitivity(day, output)


def publish_days(outcomes: Sequence[Outcome]) -> None:
    """Show the table of a range's days."""
    rows = [(str(each.day), each.state, each.reason or _details(each.record)) for each in outcomes]
    create_markdown_artifact(_table(("Day", "State", "Details"), rows), "days", "The days of this run")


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


def _publish_sensitivity(day: date, output: Output) -> None:
    of_day = output.read_day("tip_sensitivity", day)
    if of_day is None:
        return
    columns = ["sensitivity", "sensitivity_uncertainty", "count"]
    rows = of_day[columns].isel(day=0).to_dataframe()[columns].dropna().itertuples(name=None)
    text = _table(("Satellite", "Sensitivity (counts/s/R)", "Uncertainty", "Fits"), rows)
    create_markdown_artifact(text, f"tip-sensitivity-{day}", f"TIP sensitivities of {day}")
    if satellites := read_sensitivities(output.files)[0]:
        # A data URL, since the UI's browser may have no access to the output.
        image = base64.b64encode(sensitivity_svg(satellites).encode()).decode()
        create_image_artifact(
            f"data:image/svg+xml;base64,{image}", "tip-sensitivity-series", "TIP sensitivities of all days"
        )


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
