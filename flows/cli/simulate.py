"""The command `simulate`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli import flags
from flows.cli.terminal import say, watching
from flows.days import parse_day
from flows.failures import UsageError
from tomo_core.errors import CosmicTomoError

if TYPE_CHECKING:
    from tomo_core.simulation.day_files import SimulatedDay


def simulate(
    day: flags.Day,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the files to.")],
    occultations: Annotated[int, typer.Option(metavar="N", min=1, help="How many occultations.")] = 2500,
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="Chooses the weather and the noise.")] = 0,
    level1: Annotated[
        int, typer.Option(metavar="N", min=0, help="How many occultations also get podTec and ionPhs files.")
    ] = 0,
) -> None:
    """Write a simulated day of input files, and their truth."""
    parsed = parse_day(day)
    simulated = write_day(parsed, out, occultations=occultations, seed=seed, level1=level1)
    say(f"Simulated {simulated.occultations} occultations of {parsed} in {out}")
    say(f"Truth: {simulated.truth}")
    say(f"Process them with: cosmic-tomo run {parsed} --source {out}")


def local_folder(folder: Path) -> Path:
    if folder.parts and folder.parts[0] in ("s3:", "http:", "https:"):
        raise UsageError("Simulated files go to a local folder: --out cannot be an address here.")
    return folder.expanduser()


def write_day(day: date, folder: Path, **choices: Any) -> "SimulatedDay":
    from tomo_core.simulation.day_files import simulate_day

    try:
        with watching() as watch:
            return simulate_day(day, local_folder(folder), watch=watch, **choices)
    except OSError as error:
        raise CosmicTomoError(f"Cannot write to {folder}: {error.strerror or error}") from None
