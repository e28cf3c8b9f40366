"""Finding what to draw in the datasets, whether they are whole stores, selections or single rows."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np
import xarray as xr

from tomo_core.errors import InputError
from tomo_core.records.quality import FLAGS, Quality
from tomo_core.retrieval_names import RETRIEVAL_NAMES

PLACE = ("time", "latitude", "longitude", "magnetic_latitude", "local_time")
DENSITIES = ("electron_density", "electron_density_uncertainty")
_PROFILE = ("occultation", "retrieval", "quality", *DENSITIES, *PLACE)
# Magnetic latitude and local time of the examples: the anomaly's crest, the equator by day, and so on.
_EXAMPLE_PLACES = ((15, 15), (45, 11), (15, 22), (0, 12), (45, 2), (70, 12))
_MAX_IDS_TO_SUGGEST_FROM = 10_000


def require(dataset: xr.Dataset, product: str, names: Iterable[str]) -> None:
    if missing := [name for name in names if name not in dataset.variables]:
        raise InputError(f"This is no dataset of {product}: it lacks {', '.join(missing)}.")
    if empty := [str(name) for name, size in dataset.sizes.items() if not size]:
        raise InputError(f"The dataset of {product} is empty: it has no {empty[0]}.")


def as_rows(dataset: xr.Dataset, dimension: str = "occultation") -> xr.Dataset:
    """With the dimension that selecting a single label takes away."""
    return dataset if dimension in dataset.dims else dataset.expand_dims(dimension)


def profile_rows(profiles: xr.Dataset, more: Iterable[str] = ()) -> xr.Dataset:
    require(profiles, "profiles", [*_PROFILE, *more])
    return as_rows(profiles)


def row_of(rows: xr.Dataset, occultation: str) -> xr.Dataset:
    """A store need not have an index on its ids."""
    ids = rows.occultation.values
    if not (found := np.flatnonzero(ids == occultation)).size:
        near = get_close_matches(occultation, ids[:_MAX_IDS_TO_SUGGEST_FROM].tolist(), n=3, cutoff=0)
        raise InputError(f"There is no occultation {occultation}. The closest ids: {', '.join(near)}.")
    return rows.isel(occultation=found[0]).compute()


def chosen_row(rows: xr.Dataset, occultation: str | None, retrieval: str = "abel") -> xr.Dataset:
    """The row of `occultation`, or else a good example of `retrieval`."""
    if occultation is not None:
        return row_of(rows, occultation)
    return rows.isel(occultation=example_rows(rows, 1, retrieval)[0]).compute()


def example_rows(rows: xr.Dataset, count: int, retrieval: str = "abel") -> list[int]:
    """The rows nearest to a few set places, with sound profiles first."""
    quality = by_retrieval(rows[["quality"]]).get(retrieval)
    flags = np.zeros(rows.sizes["occultation"], int) if quality is None else quality.quality.values
    # Abel's E region is so often negative that leaving those out would flatter it.
    doubt = (flags & ~int(Quality.NEGATIVE_E_REGION) != 0) + (flags & int(Quality.NOT_RETRIEVED))
    latitude, hour = np.abs(rows.magnetic_latitude.values), rows.local_time.values
    chosen: list[int] = []
    for place in _EXAMPLE_PLACES[: min(count, flags.size)]:
        distance = np.hypot((latitude - place[0]) / 5, (hour - place[1] + 12) % 24 - 12)
        chosen.append(next(int(row) for row in np.lexsort((distance, doubt)) if row not in chosen))
    return chosen


def example_fit(profiles: xr.Dataset, fits: xr.Dataset) -> str:
    """Chosen by its flags and its geometry, and not by how well it fits."""
    fits = fits.isel(occultation=np.flatnonzero(np.isin(fits.occultation, profiles.occultation)))
    quality = fits.quality.values
    if not (fitted := np.flatnonzero(quality & Quality.NOT_RETRIEVED == 0)).size:
        reasons, counts = np.unique(fits.reason.values, return_counts=True)
        why = f"; the commonest reason: {reasons[counts.argmax()]}" if counts.size else ""
        raise InputError(f"No occultation has a tomographic fit{why}.")
    passes = fits.tip_magnetic_latitude.isel(occultation=fitted).values
    samples_over_the_anomaly = (np.abs(passes) < 25).sum(axis=1)
    best = np.lexsort((-samples_over_the_anomaly, quality[fitted] != 0))[0]
    return str(fits.occultation.values[fitted[best]])


def by_retrieval(dataset: xr.Dataset) -> dict[str, xr.Dataset]:
    """In the usual order, whatever the order in which a store gained them."""
    if "retrieval" not in dataset.dims:
        return {str(dataset.retrieval.values): dataset}
    parts = {str(name): dataset.isel(retrieval=at) for at, name in enumerate(dataset.retrieval.values)}
    return {name: parts[name] for name in (*RETRIEVAL_NAMES, *parts) if name in parts}


def answers(row: xr.Dataset) -> dict[str, xr.Dataset]:
    """The retrievals that have a profile for one occultation."""
    return {name: each for name, each in by_retrieval(row).items() if each.electron_density.notnull().any()}


def year_of(dataset: xr.Dataset) -> int:
    return int(dataset.time.min().dt.year)


def span_of(dataset: xr.Dataset) -> str:
    """The day, or the first and last. A day's occultations may reach a little beyond its midnights."""
    time, margin = dataset.time.values, np.timedelta64(1, "h")
    days = np.datetime_as_string([np.nanmin(time) + margin, np.nanmax(time) - margin], "D")
    return " to ".join(days) if days[0] < days[1] else str(np.sort(time)[time.size // 2])[:10]


def whereabouts(row: xr.Dataset) -> str:
    latitude, longitude, magnetic, hour = (float(row[name]) for name in PLACE[1:])
    place = f"{abs(latitude):.0f}°{'NS'[latitude < 0]} {abs(longitude):.0f}°{'EW'[longitude < 0]}"
    return f"{place} (magnetic {magnetic:+.0f}°), {hour:.1f} h local time"


def heading(row: xr.Dataset) -> str:
    time = np.datetime_as_string(row.time.values, "m").replace("T", " ")
    return f"{row.occultation.values}: {time} UTC, {whereabouts(row)}"


def flag_names(quality: xr.DataArray) -> str:
    return ", ".join(name for name, flag in FLAGS.items() if int(quality) & flag)
