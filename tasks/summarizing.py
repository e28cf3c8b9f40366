"""The work of `climatology` and `maps`: the stored profiles of a range of days, in bins or as layer maps."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tasks.export import provenance
from tasks.export.sampling import Sampler, nearest_level, retrieval_behind
from tasks.export.selection import PREFERRED_RETRIEVALS, Selection, held, stored_days, with_others_blank
from tasks.store import Output
from tomo_core.arrays import Floats
from tomo_core.errors import CosmicTomoError, NotRetrievable
from tomo_core.layer_model import Mode
from tomo_core.layer_model.harmonic_maps import LayerMaps, map_layers
from tomo_core.layer_model.profile_samples import STORED_VARIABLES, stored_samples
from tomo_core.products.binned_dataset import BinAxis, binned_dataset, side_by_side
from tomo_core.products.screening import CONDUCTANCES

# Passes on the items of a named step, and shows the progress through them.
Watch = Callable[[Iterable[Any], str], Iterable[Any]]


@dataclass(frozen=True)
class Binning:
    """`altitude` is for the quantities that have levels. A bin with under `min_count` values stays empty."""

    axes: dict[str, BinAxis]
    altitude: float | None = None
    min_count: int = 1


def bin_profiles(
    profiles: xr.Dataset,
    blocks: Sequence[np.ndarray],
    selection: Selection,
    quantity: str,
    binning: Binning,
    watch: Watch,
) -> tuple[xr.Dataset, list[str]]:
    """The bins of `quantity` over these `blocks` of the stored rows, and warnings."""
    asked = next(iter(selection.retrievals), "")
    retrieval = retrieval_behind(profiles, quantity, blocks, asked)
    if retrieval not in profiles.retrieval:
        raise CosmicTomoError(f"The store holds no {retrieval} profile to give {quantity}.")
    has_levels = quantity in profiles and "altitude" in profiles[quantity].dims
    level = nearest_level(profiles, binning.altitude) if has_levels and binning.altitude is not None else None
    sampler, axes = Sampler(profiles, quantity, retrieval, level), binning.axes
    samples = pd.concat(sampler.samples(rows, selection, list(axes)) for rows in watch(blocks, "Reading"))
    binned = binned_dataset(samples, axes, sampler.declared, binning.min_count)

    count, occultations = int(binned["count"].sum()), sum(map(len, blocks))
    what = quantity + ("" if level is None else f" at {level:g} km")
    if not count:
        raise CosmicTomoError(
            f"None of the {occultations:,} occultations of these days has a selected {retrieval} "
            f"profile with a value of {what}. Choose another --retrieval, or select less strictly."
        )
    if (fullest := int(binned["count"].max())) < binning.min_count:
        raise CosmicTomoError(
            f"No bin has {binning.min_count:,} values of {what}; the fullest has {fullest:,}. "
            "Lower --min-count, or choose wider --steps or more days."
        )
    first, last = f"{selection.first:%Y-%m-%d}", f"{selection.last:%Y-%m-%d}"
    values = f"{count:,} values of {what} from {retrieval}, {first} to {last}"
    binned = binned.assign_attrs(
        quantity=quantity,
        retrieval=retrieval,
        first_day=first,
        last_day=last,
        selection="; ".join(filter(None, [values, selection.caption()])),
        excluded_flags=selection.criteria().get("excluded_flags", "none"),
        min_count=binning.min_count,
        **({} if level is None else {"altitude_km": level}),
    )
    warnings = []
    if asked and asked != retrieval:
        warnings.append(f"{quantity} comes from {retrieval}, and is screened by it and not by {asked}.")
    if 2 * count < occultations:
        warnings.append(
            f"only {count:,} of the {occultations:,} occultations have a selected value of {what}."
        )
    return binned, warnings


def climatology_dataset(output: Output, selection: Selection, binned: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The bins of all quantities as one file's content, which says what it was made from."""
    products = {each.retrieval for each in binned.values()} | {
        "conductance" for n in binned if n in CONDUCTANCES
    }
    first = next(iter(binned.values()))
    days = {day for day in stored_days(output, selection) if first.first_day <= str(day) <= first.last_day}
    contents = provenance.Contents(days or set(stored_days(output, selection)), products)
    joined = side_by_side(binned)
    return joined.assign_attrs(
        provenance.as_attributes(provenance.provenance(output, selection, contents)) | joined.attrs
    )


def fit_layer_maps(
    output: Output, days: Sequence[date], mode: Mode, selection: Selection, watch: Watch
) -> tuple[LayerMaps, Counter[str], str]:
    """The layer model, how many profiles each retrieval gave to it, and a warning if some days gave none.

    One day is in memory at a time.
    """
    preferred = selection.retrievals or PREFERRED_RETRIEVALS
    samples: list[Floats] = []
    counts: Counter[str] = Counter()
    variables, empty = held(output, (*STORED_VARIABLES, *selection.variables)), []
    for day in watch(days, "Fitting layers"):
        profiles = output.read_day("profiles", day, variables)
        found = {} if profiles is None else stored_samples(with_others_blank(profiles, selection), preferred)
        samples += found.values()
        counts += Counter({name: len(rows) for name, rows in found.items()})
        if not any(map(len, found.values())):
            empty.append(day)
    wanted = f"{' or '.join(preferred)} profile"
    if not counts:
        raise CosmicTomoError(
            f"{output.url} holds no good {wanted} from {days[0]} to {days[-1]}. `backfill` makes them."
        )
    warning = (
        empty and f"no good {wanted} on {len(empty)} of the {len(days)} days, the first being {empty[0]}."
    )
    origin = "; ".join(filter(None, [", ".join(counts), selection.caption()]))
    try:
        fitted = map_layers(np.concatenate(samples), f"{days[0]}/{days[-1]}", origin, mode)
    except NotRetrievable as error:
        advice = "Choose more days, or another --retrieval."
        raise CosmicTomoError(f"Too few {wanted}s: {error}. {advice}") from None
    return fitted, counts, warning or ""
