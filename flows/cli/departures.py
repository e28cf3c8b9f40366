"""The command `departures`: the analysis of a storm against that of quiet days."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags
from flows.cli.targets import checked_plot, save_dataset, save_figure
from flows.cli.terminal import complain, print_table, say
from flows.days import days_between, parse_day, parse_moment
from flows.failures import UsageError

if TYPE_CHECKING:
    import xarray as xr

# One solar rotation. Over a longer time no one set of quiet days is a reference for all.
_MOST_DAYS = 27


def departures(
    context: typer.Context,
    day: Annotated[str, typer.Argument(metavar="DAY", help="2006-09-15 or 2006.258.")],
    last: Annotated[str | None, typer.Argument(metavar="[LAST]", help="The last day of a range.")] = None,
    out: flags.Out = None,
    window: Annotated[
        int, typer.Option(min=1, max=366, metavar="DAYS", help="How far before and after to seek quiet days.")
    ] = 13,
    max_kp: Annotated[
        float, typer.Option(min=0, max=9, metavar="KP", help="The greatest Kp of a quiet day; 3.7 is 4-.")
    ] = 3.7,
    quiet: Annotated[
        str | None,
        typer.Option(metavar="DAY,DAY,...", help="The quiet days, in place of --window and --max-kp."),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(
            "--time",
            metavar="TIME",
            help="Of the maps drawn: 2006-09-15T18:00.",
            show_default="most disturbed",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="X.nc",
            parser=flags.file_path,
            help="The netCDF file.",
            show_default="in OUT/departures",
        ),
    ] = None,
    plot: flags.Plot = None,
    config: flags.Config = None,
) -> None:
    """Compare the analysis's NmF2, hmF2 and VTEC with those of quiet days, as netCDF and a figure."""
    days = days_between(parse_day(day), parse_day(last or day))
    if len(days) > _MOST_DAYS:
        raise UsageError(f"{len(days)} days cannot share one set of quiet days. Take {_MOST_DAYS} at most.")
    moment = None if time is None else parse_moment(time)
    if moment and moment.date() not in days:
        raise UsageError(f"--time {time} is not on the days that are compared.")
    plot = checked_plot(output, plot)
    store = flags.settings_from(context).output
    import numpy as np

    from tasks.departures import compare_days, quiet_days
    from tomo_core.plots.departures_plot import plot_departures
    from tomo_core.plots.style import mark_simulated

    reference, passed_over = (
        quiet_days(store, days, window, max_kp) if quiet is None else (_named(quiet, days), [])
    )
    found, warnings = compare_days(store, days, reference)
    for warning in passed_over + warnings:
        complain(f"Warning: {warning}")
    say(f"{len(reference)} quiet days: {', '.join(map(str, reference))}.")
    _print_shares(found, days)

    stem = f"departures/{days[0]}_{days[-1]}"
    save_dataset(found, output, store, stem)
    figure = plot_departures(found, None if moment is None else np.datetime64(moment))
    if "comment" in found.attrs:
        mark_simulated(figure)
    save_figure(figure, plot, store, stem)


def _named(text: str, days: Sequence[date]) -> list[date]:
    from tomo_core.products.departures_dataset import FEWEST_QUIET_DAYS

    named = sorted({parse_day(each) for each in text.replace(",", " ").split()})
    if len(named) < FEWEST_QUIET_DAYS or set(named) & set(days):
        raise UsageError(
            f"--quiet takes {FEWEST_QUIET_DAYS} days or more, other than those that are compared."
        )
    return named


def _print_shares(found: "xr.Dataset", days: Sequence[date]) -> None:
    from tomo_core.products.departures_dataset import COMPARED, SIGNIFICANT_SIGMAS, area_shares

    say(f"Of the area with data, beyond {SIGNIFICANT_SIGMAS:g} sigma (by chance, up to 2.3% each way):")
    rows = []
    for day in map(str, days):
        shares = [area_shares(found[f"{name}_significance"].sel(time=day)) for name in COMPARED]
        seen = shares[0][0]
        rows.append(
            [day, f"{seen:.0%}", *(f"{each:.1%}" if seen else "" for _, *both in shares for each in both)]
        )
    header = [f"{each.label} {side}" for each in COMPARED.values() for side in ("low", "high")]
    print_table(["Day", "With data", *header], rows, numbers=range(1, 2 + len(header)))
