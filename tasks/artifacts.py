"""What a run leaves in Prefect's UI."""

from collections.abc import Iterable, Sequence

from prefect.artifacts import create_markdown_artifact

from tasks.outcome import Outcome
from tasks.parcel import Parcel, step
from tasks.store import DayRecord, Output
from tasks.wording import printable, retrieval_rows, totals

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
        create_markdown_artifact(_summary(record, output), f"summary-{day}", f"Summary of {day}")


def publish_days(outcomes: Sequence[Outcome]) -> None:
    """Show the table of a range's days."""
    rows = [
        (str(each.day), each.state, each.reason or totals(each.record.counts if each.record else {}))
        for each in outcomes
    ]
    create_markdown_artifact(_table(("Day", "State", "Details"), rows), "days", "The days of this run")


def _summary(record: DayRecord, output: Output) -> str:
    parts = [
        f"**{record.day}**: {totals(record.counts)}.",
        _table(("Retrieval", "Profiles", "Notes"), retrieval_rows(record)),
        *(f"Warning: {_literal(warning)}" for warning in record.warnings),
        f"Stored in {_literal(output.url)}.",
    ]
    return "\n\n".join(parts)


def _table(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> str:
    cells = [[_literal(cell) if isinstance(cell, str) else f"{cell:g}" for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *cells])


def _literal(text: str) -> str:
    """A code span, in which Markdown, HTML and addresses are mere text."""
    return "`{}`".format(printable(text).replace("`", "'").replace("|", "\N{BROKEN BAR}")) if text else ""
