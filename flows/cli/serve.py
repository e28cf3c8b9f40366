"""The command `serve`."""

import sys
from typing import Annotated

import typer

from flows.cli import flags
from flows.cli.terminal import say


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
