"""The work of `departures`: choosing the quiet days of a store, and comparing other days with them."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta

import numpy as np
import xarray as xr

from tasks.export.provenance import Contents, as_attributes, provenance
from tasks.export.selection import Selection
from tasks.store import Output
from tomo_core.errors import CosmicTomoError
from tomo_core.products.analysis_model import has_total_vtec, has_values
from tomo_core.products.departures_dataset import FEWEST_QUIET_DAYS, MAPS, departures_dataset

_STORM_KP = 5.0
# Kp comes in thirds, which people write as 3.3 or 3.7.
_KP_ROUNDING = 0.05


def quiet_days(
    output: Output, days: Sequence[date], window: int, most_kp: float
) -> tuple[list[date], list[str]]:
    """The analysed days within `window` days of `days` whose Kp stays at or under `most_kp`, and warnings.

    The day after a storm is left out too, since the thermosphere takes that long to recover.
    """
    stored = _analysed(output, days)
    near = [day for day in stored if (days[0] - day).days <= window and (day - days[-1]).days <= window]
    near = [day for day in near if day not in days]
    kp = {day: _greatest_kp(output, day) for day in {*near, *(day - timedelta(1) for day in near)}}
    unknown = [day for day in near if np.isnan(kp[day])]
    quiet = [
        day
        for day in near
        if kp[day] <= most_kp + _KP_ROUNDING and not kp[day - timedelta(1)] >= max(_STORM_KP, most_kp + 0.1)
    ]
    without_kp = (
        f"no Kp is stored for {_listed(unknown)}. Run them again with a table of indices, or use --quiet."
    )
    if len(quiet) < FEWEST_QUIET_DAYS:
        raise CosmicTomoError(
            f"{FEWEST_QUIET_DAYS} quiet days are needed, and {len(quiet)} of the {len(near)} other analysed "
            f"days within {window} days are quiet"
            + (f": {without_kp}" if unknown else ". Backfill more, or raise --window or --max-kp.")
        )
    return quiet, [f"some days cannot count as quiet: {without_kp}"] if unknown else []


def _greatest_kp(output: Output, day: date) -> float:
    rows = output.read_day("profiles", day, narrow=lambda lazy: lazy[["occultation", *{"kp"} & set(lazy)]])
    return float(np.fmax.reduce(rows.kp.values)) if rows is not None and "kp" in rows else np.nan


def _analysed(output: Output, needed: Iterable[date]) -> list[date]:
    stored = output.stored_days("analysis")
    if absent := sorted(set(needed) - set(stored)):
        held = f"analyses from {stored[0]} to {stored[-1]}" if stored else "none"
        raise CosmicTomoError(
            f"There is no analysis of {_listed(absent)}; {output.url} holds {held}. "
            "`run` and `backfill` make it with the retrieval aided."
        )
    return stored


def compare_days(output: Output, days: Sequence[date], quiet: Sequence[date]) -> tuple[xr.Dataset, list[str]]:
    """The departures of `days`, and a warning for each thing that the stored days lack."""
    _analysed(output, [*days, *quiet])
    maps = {day: _hourly_maps(output, day) for day in (*days, *quiet)}
    warnings = []
    if partial := [day for day, each in maps.items() if not has_total_vtec(each)]:
        warnings.append(
            f"VTEC is compared up to 2,000 km only, where the analysis of {_listed(partial)} ends."
        )
    else:
        maps = {day: each.assign(vtec=each.total_vtec) for day, each in maps.items()}
    warnings += _what_is_lacking(maps, days)
    maps = {
        day: xr.Dataset({name: each.get(name, each.nmf2 * np.nan) for name in MAPS})
        for day, each in maps.items()
    }
    compared = Selection(datetime.combine(days[0], time.min), datetime.combine(days[-1], time.max))
    dataset = departures_dataset([maps[day] for day in days], [maps[day] for day in quiet]).assign_attrs(
        quiet_days=" ".join(map(str, quiet)),
        vtec_top="2,000 km" if partial else "the GNSS orbit",
        **({"warnings": "\n".join(warnings)} if warnings else {}),
        **as_attributes(provenance(output, compared, Contents(set(maps), {"analysis"}))),
    )
    return dataset, warnings


def _hourly_maps(output: Output, day: date) -> xr.Dataset:
    maps = output.read_day("analysis", day, narrow=lambda lazy: lazy.drop_dims("altitude"))
    if maps is None:
        raise CosmicTomoError(f"{output.url} has lost the analysis of {day}. Run that day again.")
    return maps.isel(time=slice(-1))  # The closing map is of the next day's first hour.


def _what_is_lacking(maps: dict[date, xr.Dataset], days: Sequence[date]) -> list[str]:
    warnings = []
    for name in (name for name in MAPS if name.endswith("_uncertainty")):
        if lacking := [day for day in days if not has_values(maps[day], name)]:
            warnings.append(
                f"no {name} is stored for {_listed(lacking)}, so that significance allows for the quiet "
                "days' spread alone."
            )
    if lacking := [day for day, each in maps.items() if not has_values(each, "error_reduction")]:
        warnings.append(
            f"no error_reduction is stored for {_listed(lacking)}, so places without data then are not "
            "greyed out. Run those days again."
        )
    versions = {
        float(each.get("processing_version", xr.DataArray(1.0)).fillna(1).max()) for each in maps.values()
    }
    if len(versions) > 1:
        warnings.append(
            "the days are of different processing versions, whose differences count as departures. "
            "Run the older ones again."
        )
    return warnings


def _listed(days: Sequence[date]) -> str:
    return (
        ", ".join(map(str, days)) if len(days) <= 3 else f"{len(days)} days from {min(days)} to {max(days)}"
    )
