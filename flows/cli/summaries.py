"""The commands that sum up the stored profiles of a range of days: `maps` and `climatology`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags, selecting
from flows.cli.targets import checked_plot, save_dataset, save_figure
from flows.cli.terminal import complain, say, watching
from flows.days import days_between, parse_day
from flows.failures import UsageError
from tomo_core.errors import CosmicTomoError
from tomo_core.layer_model import Mode
from tomo_core.retrieval_names import RetrievalName

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from tasks.export.selection import Selection
    from tasks.store import Output
    from tasks.summarizing import Binning
    from tomo_core.products.binned_dataset import BinAxis

_MOST_BINS = 720  # on one axis
_MOST_QUANTITIES = 6  # in one figure


def maps(
    context: typer.Context,
    first: flags.First,
    last: flags.Last,
    out: flags.Out = None,
    mode: Annotated[Mode, typer.Option(help="The clock that each map holds fixed.")] = Mode.LOCAL_TIME,
    hour: Annotated[int, typer.Option(min=0, max=23, help="The hour to draw, on that clock.")] = 12,
    retrieval: Annotated[
        RetrievalName | None,
        typer.Option(metavar="NAME", help="Whose profiles to fit.", show_default="aided, or else abel"),
    ] = None,
    quality: selecting.Quality = None,
    kp: selecting.Kp = None,
    config: flags.Config = None,
) -> None:
    """Fit the layer model to the stored profiles of a range of days, and draw its maps."""
    days, output = days_between(parse_day(first), parse_day(last)), flags.settings_from(context).output
    selection = selecting.selection_from(str(days[0]), str(days[-1]), retrieval, None, quality, kp)
    selecting.check_kp(output.open("profiles") if kp else None, selection)
    from tasks.summarizing import fit_layer_maps
    from tomo_core.plots.map_plots import plot_layer_maps
    from tomo_core.plots.style import encoded
    from tomo_core.products.layers_dataset import layers_dataset

    with watching() as watch:
        fitted, counts, warning = fit_layer_maps(output, days, mode, selection, watch)
    if warning:
        complain(f"Warning: {warning}")
    used = " and ".join(f"{count:,} {name}" for name, count in counts.items())
    say(f"{fitted.period}: {used} profiles, {mode} mode, harmonics up to degree {fitted.terms[:, 0].max()}")
    layers = layers_dataset(fitted)
    output.write("layers", layers)
    picture = encoded(plot_layer_maps(layers, hour))
    say(f"Maps: {output.put(f'maps/{days[0]}_{days[-1]}_{mode}_{hour:02d}.png', picture)}")
    say(f"Model: {output.url_of('layers')}, period {layers.period.values[0]}")


def climatology(
    context: typer.Context,
    first: flags.First,
    last: flags.Last,
    out: flags.Out = None,
    quantity: Annotated[
        str, typer.Option(metavar="NAMES", help="Variables of profiles.zarr, such as nmf2,hmf2.")
    ] = "nmf2",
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
    quality: selecting.Quality = None,
    kp: selecting.Kp = None,
    min_count: Annotated[
        int, typer.Option(metavar="N", min=1, help="Leave bins with fewer values empty.")
    ] = 1,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="X.nc",
            parser=flags.file_path,
            help="The netCDF file.",
            show_default="in OUT/climatology",
        ),
    ] = None,
    plot: flags.Plot = None,
    config: flags.Config = None,
) -> None:
    """Bin stored quantities over a range of days: medians, spreads and counts, as netCDF and a figure."""
    days = days_between(parse_day(first), parse_day(last))
    selection = selecting.selection_from(str(days[0]), str(days[-1]), retrieval, exclude_flags, quality, kp)
    if len(selection.retrievals) > 1:
        raise UsageError("--retrieval takes one name.")
    axes = _axes(by, steps)
    plot = checked_plot(output, plot)
    store = flags.settings_from(context).output
    from tasks.summarizing import Binning, climatology_dataset

    binned = _binned(store, selection, _typed_names(quantity), Binning(axes, altitude, min_count))
    for each in binned.values():
        say(f"{each.title}: {each.selection}.")
        say(f"{int(each['median'].count()):,} of {each['count'].size:,} bins have values.")
    dataset = climatology_dataset(store, selection, binned)
    stem, figure = _stem(binned, selection), _figure(binned, dataset)
    save_dataset(dataset, output, store, stem)
    save_figure(figure, plot, store, stem)


def _typed_names(text: str) -> list[str]:
    return text.lower().replace("-", "_").replace(",", " ").split()


def _axes(by: str, steps: tuple[float, float] | None) -> dict[str, "BinAxis"]:
    from tomo_core.products.binned_dataset import BIN_AXES

    names = _typed_names(by)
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
    store: "Output", selection: "Selection", quantities: list[str], binning: "Binning"
) -> dict[str, "xr.Dataset"]:
    from tasks.export.sampling import row_blocks
    from tasks.summarizing import bin_profiles

    stored = selecting.describe_store(store, selection)
    profiles = store.open("profiles")
    blocks = [] if profiles is None else row_blocks(profiles, selection)
    if profiles is None or not blocks:
        raise CosmicTomoError(f"There is no profile on these days. {stored}")
    _check_quantities(profiles, quantities, binning)
    binned = {}
    for name in dict.fromkeys(quantities):
        with watching() as watch:
            binned[name], warnings = bin_profiles(profiles, blocks, selection, name, binning, watch)
        for warning in warnings:
            complain(f"Warning: {warning}")
    return binned


def _check_quantities(profiles: "xr.Dataset", quantities: list[str], binning: "Binning") -> None:
    from tasks.export.sampling import quantities_in

    if not 1 <= len(quantities) <= _MOST_QUANTITIES:
        raise UsageError(f"--quantity takes 1 to {_MOST_QUANTITIES} names, as in nmf2,hmf2.")
    known = quantities_in(profiles)
    if unknown := [name for name in quantities if name not in known]:
        raise UsageError(
            f"--quantity {unknown[0]} is no stored quantity with a median; choose from {', '.join(known)}."
        )
    if absent := [name for name in binning.axes if name != "month" and name not in profiles]:
        raise CosmicTomoError(f"The store has no {absent[0]}. Run its days again, or choose another --by.")
    with_levels = [name for name in quantities if name in profiles and "altitude" in profiles[name].dims]
    if bool(with_levels) != (binning.altitude is not None):
        problem = "has a value at each level: choose one with" if with_levels else "has no levels: leave out"
        raise UsageError(f"{(with_levels or quantities)[0]} {problem} --altitude.")


def _figure(binned: dict[str, "xr.Dataset"], dataset: "xr.Dataset") -> "Figure":
    from tasks.export.provenance import SIMULATED
    from tasks.export.sampling import OCCURRENCE
    from tomo_core.plots.binned_plot import plot_binned
    from tomo_core.plots.style import mark_simulated

    figure = plot_binned(list(binned.values()), rates=[OCCURRENCE])
    if dataset.attrs.get("comment") == SIMULATED:
        mark_simulated(figure)
    return figure


def _stem(binned: dict[str, "xr.Dataset"], selection: "Selection") -> str:
    """Named for the choices, so that a storm's climatology does not replace that of the quiet hours."""
    each = list(binned.values())
    parts = [
        each[0].first_day,
        each[0].last_day,
        *dict.fromkeys(one.retrieval for one in each),
        *binned,
        *{f"{one.altitude_km:g}km" for one in each if "altitude_km" in one.attrs},
        *each[0]["count"].dims,
        *([selection.preset.name] if selection.preset else []),
        *(["kp{:g}-{:g}".format(*selection.kp)] if selection.kp else []),
    ]
    return "climatology/" + "_".join(map(str, parts))
