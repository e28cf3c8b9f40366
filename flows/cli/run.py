"""The commands `run`, `backfill` and `serve`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags
from flows.cli.terminal import say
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
    with lasting_objects():
        from flows.cli.processing import print_plans, run_day

    if dry_run:
        print_plans([parsed], settings, replace)
    else:
        run_day(parsed, settings, replace)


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
    with lasting_objects():
        from flows.cli.processing import print_plans, run_range

    if dry_run:
        print_plans(days, settings, replace)
    elif not run_range(days, settings, replace):
        raise typer.Exit(1)


def _settings(context: typer.Context) -> "Settings":
    settings = flags.settings_from(context)
    implies_force = context.params["replace"] and context.params["force"] is None
    return settings.model_copy(update={"force": True}) if implies_force else settings


def serve(
    context: typer.Context,
    out: flags.Out = None,
    source: flags.Source = None,
    retrievals: flags.Retrievals = None,
    f107: flags.F107 = None,
    level1: flags.Level1 = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="Port of the UI, on 127.0.0.1.", show_default="4200")
    ] = None,
    schedule: Annotated[
        str | None,
        typer.Option(metavar="CRON", help="When the daily run starts, in UTC.", show_default="0 9 * * *"),
    ] = None,
    config: flags.Config = None,
) -> None:
    """Start the Prefect server and UI, and process each new day on a schedule."""
    settings = flags.settings_from(context)
    output = settings.output.url
    from flows.serving import serve_deployments

    def announce(address: str) -> None:
        say(f"Prefect UI: {address}")
        say(f"Serving daily ({settings.schedule}, UTC) and backfill into {output}. Ctrl-C stops.")
        sys.stdout.flush()

    serve_deployments(settings, announce)
