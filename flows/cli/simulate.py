"""The command `simulate`."""

from datetime import date, timedelta
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli import flags
from flows.cli.terminal import complain, say, watching
from flows.days import parse_day
from tomo_core.errors import CosmicTomoError

if TYPE_CHECKING:
    from tomo_core.simulation.day_files import SimulatedDay

# More than either mission sees in a day.
_MOST_OCCULTATIONS = 10_000
_MOST_DAYS, _MOST_STATIONS = 366, 40


class MissionName(StrEnum):
    cosmic1 = "cosmic1"
    cosmic2 = "cosmic2"


def _count(least: int, most: int, text: str) -> Any:
    return typer.Option(metavar="N", min=least, max=most, help=text)


def simulate(
    day: flags.Day,
    out: Annotated[
        Path, typer.Option(metavar="DIR", parser=flags.path, help="The folder to write the files to.")
    ],
    occultations: Annotated[int, _count(1, _MOST_OCCULTATIONS, "How many occultations a day.")] = 2500,
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="Chooses the weather and the noise.")] = 0,
    level1: Annotated[
        int, _count(0, _MOST_OCCULTATIONS, "How many of them also get podTec and ionPhs files, or podTc2.")
    ] = 0,
    mission: Annotated[MissionName, typer.Option(help="Whose orbits and products.")] = MissionName.cosmic1,
    days: Annotated[int, _count(1, _MOST_DAYS, "How many days in a row, with unbroken weather.")] = 1,
    stations: Annotated[int, _count(0, _MOST_STATIONS, "How many ionosondes.")] = 8,
    sporadic_e: Annotated[
        bool, typer.Option("--sporadic-e", help="Add thin layers in the E region.")
    ] = False,
    bubbles: Annotated[bool, typer.Option("--bubbles", help="Add equatorial plasma bubbles.")] = False,
    storm: Annotated[bool, typer.Option("--storm", help="Add a geomagnetic storm.")] = False,
    damage: Annotated[
        bool, typer.Option("--damage", help="Give some ionPrf files cycle slips or a lost signal.")
    ] = False,
) -> None:
    """Write simulated days of input files, and their truth."""
    from tomo_core.simulation.scenario import STORM_AP, USUAL, Scenario

    first, ap = parse_day(day), STORM_AP if storm else USUAL.ap
    scenario = Scenario(
        mission.value, ap=ap, sporadic_e=sporadic_e, bubbles=bubbles, storm=storm, damage=damage
    )
    choices = {"occultations": occultations, "seed": seed, "level1": level1, "stations": stations}
    for each in (first + timedelta(days=offset) for offset in range(days)):
        simulated = write_day(each, out, scenario=scenario, **choices)
        if simulated.occultations < occultations:
            complain(f"{mission.value} sees only {simulated.occultations} occultations on {each}.")
        say(f"Simulated {simulated.occultations} occultations of {each} in {out}")
        say(f"Truth: {simulated.truth}")
    command = f"run {first}" if days == 1 else f"backfill {first} {each}"
    say(f"Process them with: cosmic-tomo {command} --source {out}")


def write_day(day: date, folder: Path, **choices: Any) -> "SimulatedDay":
    from tomo_core.simulation.day_files import simulate_day

    try:
        with watching() as watch:
            return simulate_day(day, folder, watch=watch, **choices)
    except OSError as error:
        raise CosmicTomoError(f"Cannot write to {folder}: {error.strerror or error}") from None
