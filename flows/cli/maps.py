"""The command `maps`."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import flags
from flows.cli.terminal import complain, say, watching
from flows.days import days_between, parse_day
from tomo_core.errors import CosmicTomoError, NotRetrievable
from tomo_core.layer_model import Mode
from tomo_core.retrieval_names import RetrievalName

if TYPE_CHECKING:
    import xarray as xr

    from tasks.store import Output
    from tomo_core.arrays import Floats

_PREFERRED = ("aided", "abel")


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
    config: flags.Config = None,
) -> None:
    """Fit the layer model to the stored profiles of a range of days, and draw its maps."""
    days, output = days_between(parse_day(first), parse_day(last)), flags.settings_from(context).output
    layers = _fit_range(output, days, mode, [retrieval] if retrieval else _PREFERRED)
    output.write("layers", layers)
    say(f"Maps: {output.put(f'maps/{days[0]}_{days[-1]}_{mode}_{hour:02d}.png', _picture(layers, hour))}")
    say(f"Model: {output.url_of('layers')}, period {layers.period.values[0]}")


def _fit_range(output: "Output", days: Sequence[date], mode: Mode, preferred: Sequence[str]) -> "xr.Dataset":
    from tomo_core.layer_model.harmonic_maps import map_layers
    from tomo_core.products.layers_dataset import layers_dataset

    samples, counts = _read_samples(output, days, preferred)
    try:
        fitted = map_layers(samples, f"{days[0]}/{days[-1]}", ", ".join(counts), mode)
    except NotRetrievable as error:
        raise CosmicTomoError(
            f"Too few {' or '.join(preferred)} profiles: {error}. Choose more days, or another --retrieval."
        ) from None
    used = " and ".join(f"{count:,} {name}" for name, count in counts.items())
    say(f"{fitted.period}: {used} profiles, {mode} mode, harmonics up to degree {fitted.terms[:, 0].max()}")
    return layers_dataset(fitted)


def _read_samples(
    output: "Output", days: Sequence[date], preferred: Sequence[str]
) -> tuple["Floats", Counter[str]]:
    """The layers of every good profile, and how many each retrieval gave. One day is in memory at a time."""
    import numpy as np

    from tomo_core.layer_model.profile_samples import STORED_VARIABLES, stored_samples

    samples: list[Floats] = []
    counts: Counter[str] = Counter()
    empty = []
    with watching() as watch:
        for day in watch(days, "Fitting layers"):
            profiles = output.read_day("profiles", day, STORED_VARIABLES)
            found = {} if profiles is None else stored_samples(profiles, preferred)
            samples += found.values()
            counts += Counter({name: len(rows) for name, rows in found.items()})
            if not any(map(len, found.values())):
                empty.append(day)
    wanted = f"good {' or '.join(preferred)} profile"
    if not counts:
        raise CosmicTomoError(
            f"{output.url} holds no {wanted} from {days[0]} to {days[-1]}. `backfill` makes them."
        )
    if empty:
        complain(f"Warning: no {wanted} on {len(empty)} of the {len(days)} days, the first being {empty[0]}.")
    return np.concatenate(samples), counts


def _picture(layers: "xr.Dataset", hour: int) -> bytes:
    from tomo_core.plots.layer_maps import plot_layer_maps
    from tomo_core.plots.style import encoded

    return encoded(plot_layer_maps(layers, hour))
