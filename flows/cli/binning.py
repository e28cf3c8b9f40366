"""The command `climatology`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags, selecting
from flows.cli.picture_files import check_picture, write_picture
from flows.cli.targets import NETCDF_ENDINGS, check_ending, check_target, replacing
from flows.cli.terminal import complain, say, watching
from flows.days import days_between, parse_day
from flows.failures import UsageError
from tomo_core.errors import CosmicTomoError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from tasks.export.sampling import Sampler
    from tasks.export.selection import Selection
    from tasks.store import Output
    from tomo_core.products.binned_dataset import BinAxis

_MOST_BINS = 720  # on one axis


def climatology(
    context: typer.Context,
    first: flags.First,
    last: flags.Last,
    out: flags.Out = None,
    quantity: Annotated[str, typer.Option(metavar="NAME", help="A variable of profiles.zarr.")] = "nmf2",
    by: Annotated[
        str, typer.Option(metavar="A,B", help="Two of magnetic_latitude, local_time, longitude and month.")
    ] = "magnetic_latitude,local_time",
    steps: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="A B", help="The bins' widths.", show_default="5 degrees, 1 hour, 15 degrees, 1 month"
        ),
    ] = None,
    altitude: Annotated[float | None, typer.Option(metavar="KM", help="For a quantity with levels.")] = None,
    retrieval: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose profiles.", show_default="aided, or else abel")
    ] = None,
    exclude_flags: selecting.ExcludeFlags = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="X.nc", help="The netCDF file.", show_default="in OUT/climatology"
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="X.png", help="The figure.", show_default="beside the netCDF file")
    ] = None,
    config: flags.Config = None,
) -> None:
    """Bin a stored quantity over a range of days: medians, spreads and counts, as netCDF and a figure."""
    days = days_between(parse_day(first), parse_day(last))
    selection = selecting.selection_from(str(days[0]), str(days[-1]), retrieval, exclude_flags)
    if len(selection.retrievals) > 1:
        raise UsageError("--retrieval takes one name.")
    axes = _axes(by, steps)
    if output:
        check_ending(output, NETCDF_ENDINGS)
        check_target(output, [])
        plot = plot or output.with_suffix(".png")
    if plot:
        check_picture(plot, [])
    store = flags.settings_from(context).output
    binned = _binned(store, selection, _typed_name(quantity), altitude, axes)
    binned.attrs["excluded_flags"] = exclude_flags or "none"
    say(f"{binned.title}: {binned.selection}.")
    say(f"{int((binned['count'] > 0).sum()):,} of {binned['count'].size:,} bins have values.")
    _save(store, binned, _figure(store, binned, selection), output, plot)


def _typed_name(text: str) -> str:
    return text.strip().lower().replace("-", "_")


def _axes(by: str, steps: tuple[float, float] | None) -> dict[str, "BinAxis"]:
    from tomo_core.products.binned_dataset import BIN_AXES

    names = _typed_name(by).replace(",", " ").split()
    if len(set(names)) != 2 or len(names) != 2 or not BIN_AXES.keys() >= set(names):
        raise UsageError(f"--by takes two of {', '.join(BIN_AXES)}, as in --by magnetic_latitude,month.")
    axes = {name: BIN_AXES[name] for name in names}
    for name, step in zip(names, steps or (), strict=False):
        span = axes[name].end - axes[name].start
        bins = span / step if step > 0 else 0
        fits = 1 <= bins <= _MOST_BINS and math.isclose(bins, round(bins))
        if not fits or (name == "month" and step % 1):
            raise UsageError(
                f"--steps: the width for {name} must divide {span:g} into 1 to {_MOST_BINS} whole bins."
            )
        axes[name] = replace(axes[name], step=step)
    return axes


def _binned(
    store: "Output", selection: "Selection", quantity: str, altitude: float | None, axes: dict[str, "BinAxis"]
) -> "xr.Dataset":
    import pandas as pd

    from tasks.export import sampling
    from tomo_core.products.binned_dataset import binned_dataset

    stored = selecting.describe_store(store)
    profiles = store.open("profiles")
    blocks = [] if profiles is None else sampling.row_blocks(profiles, selection)
    if profiles is None or not blocks:
        raise CosmicTomoError(f"There is no profile on these days. {stored}")
    _check_quantity(profiles, quantity, altitude, list(axes))
    retrieval = next(iter(selection.retrievals), "") or sampling.preferred_retrieval(
        profiles, quantity, blocks
    )
    if retrieval not in profiles.retrieval:
        raise CosmicTomoError(f"{store.url} holds no {retrieval} profile.")
    level = None if altitude is None else sampling.nearest_level(profiles, altitude)
    sampler = sampling.Sampler(profiles, quantity, retrieval, level)
    with watching() as watch:
        samples = pd.concat(sampler.samples(rows, selection, list(axes)) for rows in watch(blocks, "Reading"))
    binned = binned_dataset(samples, axes, sampler.declared)
    return _described(binned, sampler, selection, sum(map(len, blocks)))


def _check_quantity(profiles: "xr.Dataset", quantity: str, altitude: float | None, axes: list[str]) -> None:
    from tasks.export.sampling import quantities_in

    if quantity not in (known := quantities_in(profiles)):
        raise UsageError(
            f"--quantity {quantity} is no stored quantity with a median; choose from {', '.join(known)}."
        )
    if absent := [name for name in axes if name != "month" and name not in profiles]:
        raise CosmicTomoError(f"The store has no {absent[0]}. Run its days again, or choose another --by.")
    has_levels = quantity in profiles and "altitude" in profiles[quantity].dims
    if has_levels != (altitude is not None):
        problem = "has a value at each level: choose one with" if has_levels else "has no levels: leave out"
        raise UsageError(f"{quantity} {problem} --altitude.")


def _described(
    binned: "xr.Dataset", sampler: "Sampler", selection: "Selection", occultations: int
) -> "xr.Dataset":
    count = int(binned["count"].sum())
    what = sampler.quantity + ("" if sampler.altitude is None else f" at {sampler.altitude:g} km")
    if not count:
        raise CosmicTomoError(
            f"None of the {occultations:,} occultations of these days has a selected {sampler.retrieval} "
            f"profile with a value of {what}. Choose another --retrieval, or exclude fewer flags."
        )
    if 2 * count < occultations:
        complain(
            f"Warning: only {count:,} of the {occultations:,} occultations have a selected value of {what}."
        )
    first, last = f"{selection.first:%Y-%m-%d}", f"{selection.last:%Y-%m-%d}"
    return binned.assign_attrs(
        quantity=sampler.quantity,
        retrieval=sampler.retrieval,
        first_day=first,
        last_day=last,
        selection=f"{count:,} values of {what} from {sampler.retrieval}, {first} to {last}",
        **({} if sampler.altitude is None else {"altitude_km": sampler.altitude}),
    )


def _figure(store: "Output", binned: "xr.Dataset", selection: "Selection") -> "Figure":
    from tasks.export.sampling import OCCURRENCE
    from tasks.export.selection import is_simulated, stored_days
    from tomo_core.plots.binned_plot import plot_binned
    from tomo_core.plots.style import mark_simulated

    figure = plot_binned(binned, is_rate=binned.quantity == OCCURRENCE)
    if is_simulated(store, stored_days(store, selection)):
        binned.attrs["comment"] = "Made from simulated data."
        mark_simulated(figure)
    return figure


def _save(
    store: "Output", binned: "xr.Dataset", figure: "Figure", output: Path | None, plot: Path | None
) -> None:
    from tomo_core.plots.style import encoded

    level = [f"{binned.altitude_km:g}km"] if "altitude_km" in binned.attrs else []
    parts = [
        binned.first_day,
        binned.last_day,
        binned.retrieval,
        binned.quantity,
        *level,
        *binned["count"].dims,
    ]
    stem, content = "climatology/" + "_".join(map(str, parts)), bytes(binned.to_netcdf(engine="scipy"))
    if output:
        with replacing(output) as partial:
            partial.write_bytes(content)
    say(f"Output: {output or store.put(f'{stem}.nc', content)}")
    if plot:
        write_picture(figure, plot)
    say(f"Plot: {plot or store.put(f'{stem}.png', encoded(figure))}")
