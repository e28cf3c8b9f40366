"""What a run leaves in Prefect's UI."""

import base64
import threading
from collections.abc import Iterable, Sequence
from datetime import date

import xarray as xr
from prefect.artifacts import create_image_artifact, create_markdown_artifact
from prefect.events import emit_event

from tasks.outcome import Outcome
from tasks.parcel import Parcel, step
from tasks.report import INDEX
from tasks.store import DayRecord, Output
from tasks.wording import printable, remarks, retrieval_rows, totals

UNUSUAL_EVENT = "cosmic-tomo.day.unusual"
# The ledger lists them all.
_MAX_REJECTED = 500
# Days end in threads of their own, and matplotlib is not thread-safe.
_PLOTTING = threading.Lock()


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
    if (series := output.open("tip_sensitivity")) is not None:
        create_image_artifact(
            _series_image(series), "tip-sensitivity-series", "TIP sensitivities of all days"
        )


def _series_image(series: xr.Dataset) -> str:
    """A data URL, since the UI's browser may have no access to the output."""
    from tomo_core.plots.sensitivity_plot import plot_sensitivity
    from tomo_core.plots.style import encoded

    with _PLOTTING:
        image = encoded(plot_sensitivity(series), dpi=80)
    return f"data:image/png;base64,{base64.b64encode(image).decode()}"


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
