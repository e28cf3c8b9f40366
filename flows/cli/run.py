"""The commands `run` and `backfill`."""

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags
from flows.days import days_between, parse_day
from flows.services import lasting_objects

if TYPE_CHECKING:
    from flows.settings import Settings

Replace = Annotated[
    bool,
    typer.Option(
        "--replace",
        help="Keep nothing of a day's earlier runs. Implies --force, unless --no-force is given.",
    ),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only say which days would be done, and why.")]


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
    replace: Replace = False,
    dry_run: DryRun = False,
    config: flags.Config = None,
) -> None:
    """Process one day into the stores."""
    parsed, settings = parse_day(day), _settings(context)
    if dry_run:
        _only_plan([parsed], settings, replace)
        return
    with lasting_objects():
        from flows.cli.processing import process_day

    process_day(parsed, settings, replace)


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
    replace: Replace = False,
    dry_run: DryRun = False,
    config: flags.Config = None,
) -> None:
    """Process a range of days. Run again, it does only what is missing or changed."""
    days, settings = days_between(parse_day(first), parse_day(last)), _settings(context)
    if dry_run:
        _only_plan(days, settings, replace)
        return
    with lasting_objects():
        from flows.cli.processing import process_days

    if not process_days(days, settings, replace):
        raise typer.Exit(1)


def _settings(context: typer.Context) -> "Settings":
    settings = flags.settings_from(context)
    implies_force = context.params["replace"] and context.params["force"] is None
    return settings.model_copy(update={"force": True}) if implies_force else settings


def _only_plan(days: list[date], settings: "Settings", replace: bool) -> None:
    from flows.cli.dry_run import print_plans

    print_plans(days, settings, replace)
