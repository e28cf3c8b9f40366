"""The command `report`."""

import typer

from flows.cli import flags
from flows.cli.terminal import say
from flows.days import parse_day


def report(
    context: typer.Context, day: flags.Day, out: flags.Out = None, config: flags.Config = None
) -> None:
    """Write a stored day's report: one HTML page under --out."""
    parsed, output = parse_day(day), flags.settings_from(context).output
    from tasks.report import write_report

    say(f"Report: {write_report(output, parsed)}")
