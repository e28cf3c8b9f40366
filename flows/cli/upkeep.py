"""The commands that change a finished output: `remove` and `report`."""

import sys
from typing import Annotated

import typer

from flows.cli import flags
from flows.cli.terminal import complain, say
from flows.days import days_between, parse_day
from flows.failures import UsageError
from tomo_core.errors import CosmicTomoError


def remove(
    context: typer.Context,
    first: flags.First,
    last: flags.LastOrFirst = None,
    out: flags.Out = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    config: flags.Config = None,
) -> None:
    """Withdraw days: their rows in every store, their records and their reports."""
    asked = days_between(parse_day(first), parse_day(last or first))
    output = flags.settings_from(context).output
    span = f"{asked[0]} to {asked[-1]}" if len(asked) > 1 else str(asked[0])
    days = output.days_with_traces(asked)
    if not days:
        say(f"Nothing of {span} is stored in {output.url}")
        return
    what = f"{len(days)} days from {days[0]} to {days[-1]}" if len(days) > 1 else str(days[0])
    if not yes:
        _confirm(f"Remove {what} from {output.url}? This cannot be undone. [y/N]")
    output.check_writable()
    rows = ", ".join(f"{count} of {name}" for name, count in output.remove(days).items())
    say(f"Removed {what} from {output.url}" + (f", with these rows: {rows}." if rows else "."))
    from tasks.report import update_index

    try:
        update_index(output)
    except CosmicTomoError as error:
        raise CosmicTomoError(f"The index of the reports still has them: {error}") from error


def _confirm(question: str) -> None:
    complain(question)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        raise UsageError(
            "Nothing was removed, since no answer came. Give --yes to remove without being asked."
        )
    if answer.strip().lower() not in ("y", "yes"):
        raise CosmicTomoError("Nothing was removed.")


def report(
    context: typer.Context,
    day: Annotated[
        str | None, typer.Argument(metavar="[DAY]", help="A UTC day. Without one, only the index is written.")
    ] = None,
    last: Annotated[
        str | None, typer.Argument(metavar="[LAST]", help="The last day of a range that starts at DAY.")
    ] = None,
    out: flags.Out = None,
    config: flags.Config = None,
) -> None:
    """Write stored days' pages again, and the index of all days, under --out."""
    days = days_between(parse_day(day), parse_day(last or day)) if day else []
    output = flags.settings_from(context).output
    if len(days) != 1:
        recorded = output.days()
        days = sorted(set(days).intersection(recorded))
        if not (days if day else recorded):
            which = f"No day from {day} to {last}" if day else "No day"
            raise CosmicTomoError(f"{which} has been run in {output.url}.")
    from tasks.report import update_index, write_page

    for each in days:
        say(f"Report: {write_page(output, each)}")
    say(f"All days: {update_index(output, days, afresh=not days)}")
