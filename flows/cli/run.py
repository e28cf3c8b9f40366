"""The commands `run` and `backfill`."""

import typer

from flows.cli import flags
from flows.days import days_between, parse_day


def run(
    context: typer.Context,
    day: flags.Day,
    out: flags.Out = None,
    source: flags.Source = None,
    retrievals: flags.Retrievals = None,
    f107: flags.F107 = None,
    level1: flags.Level1 = None,
    ionosondes: flags.Ionosondes = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    force: flags.Force = None,
    config: flags.Config = None,
) -> None:
    """Process one day into the stores."""
    parsed, settings = parse_day(day), flags.settings_from(context)
    from flows.cli.processing import process_day

    process_day(parsed, settings)


def backfill(
    context: typer.Context,
    first: flags.First,
    last: flags.Last,
    out: flags.Out = None,
    source: flags.Source = None,
    retrievals: flags.Retrievals = None,
    f107: flags.F107 = None,
    level1: flags.Level1 = None,
    ionosondes: flags.Ionosondes = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    force: flags.Force = None,
    config: flags.Config = None,
) -> None:
    """Process a range of days. Run again, it does only what is missing or changed."""
    days, settings = days_between(parse_day(first), parse_day(last)), flags.settings_from(context)
    from flows.cli.processing import process_days

    if not process_days(days, settings):
        raise typer.Exit(1)
