"""The command `report`."""

from typing import Annotated

import typer

from flows.cli import flags
from flows.cli.terminal import say
from flows.days import days_between, parse_day
from tomo_core.errors import CosmicTomoError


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
