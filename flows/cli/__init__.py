"""The command line. A command imports what is heavy inside its function, so that the help is quick."""

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from flows.cli import (
    demo,
    departures,
    doctor,
    export,
    invert,
    plot,
    run,
    simulate,
    status,
    summaries,
    upkeep,
    validate,
)
from flows.cli.terminal import complain, show_warnings
from flows.failures import UsageError, first_signal, watch_signals
from flows.services import use_one_thread
from tomo_core import __version__
from tomo_core.errors import CosmicTomoError

_INTERRUPTED = 128 + signal.SIGINT

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    demo.demo,
    run.run,
    run.backfill,
    invert.invert,
    simulate.simulate,
    status.status,
    upkeep.remove,
    upkeep.report,
    plot.plot,
    summaries.maps,
    validate.validate,
    export.export,
    summaries.climatology,
    departures.departures,
    run.serve,
    doctor.doctor,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"cosmic-tomo {__version__}")
        raise typer.Exit


@app.callback()
def _describe(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Electron-density profiles from COSMIC radio occultations. Start with: cosmic-tomo demo"""


def main() -> None:
    use_one_thread()
    show_warnings()
    watch_signals()
    try:
        app(prog_name="cosmic-tomo")
    except Exception as error:
        if number := first_signal():
            _leave_at_once(128 + number)
        if not isinstance(error, CosmicTomoError):
            raise
        complain(f"Error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except SystemExit as ending:
        if ending.code == _INTERRUPTED or (ending.code and first_signal()):
            _leave_at_once(128 + (first_signal() or signal.SIGINT))
        gc.freeze()  # Spares the exit a collection of everything that was imported.
        raise


def _leave_at_once(code: int) -> None:
    """The services have stopped. A thread may still wait for an archive, and a cut-off write is safe."""
    with suppress(OSError):
        complain("Interrupted.")
        sys.stdout.flush()
    os._exit(code)
