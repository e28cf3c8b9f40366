"""All that a day's page shows of its datasets. Packing them touches no store."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import xarray as xr

from tasks.assessment import false_density
from tasks.report import map_data, profile_data, tomography_data
from tasks.report.profile_data import Profiles, Summary
from tasks.report.rendering import as_json
from tasks.report.tomography_data import Photometer
from tasks.store.ledger import FalseDensity

# By store, what cuts a day's dataset to the part that a page needs.
NARROWING: dict[str, Callable[[xr.Dataset], xr.Dataset]] = {
    "profiles": profile_data.shown_of,
    "analysis": map_data.shown_of,
    "tomography": tomography_data.shown_of,
    "tip_sensitivity": lambda row: row,
}


@dataclass(frozen=True, repr=False)
class DayData:
    """`json` is for the page's scripts, and the rest for its text. `no_fit` is why no tomography has one."""

    json: str
    ids: list[str] = field(default_factory=list)
    profiles: Summary | None = None
    false_density: dict[str, FalseDensity] = field(default_factory=dict)
    hours: int = 0
    maps: list[str] = field(default_factory=list)
    fits: int = 0
    no_fit: str | None = None
    photometers: list[Photometer] = field(default_factory=list)


def pack_day(day: date, shown: Mapping[str, xr.Dataset]) -> DayData:
    """From a day's datasets by store, each cut by its `NARROWING`."""
    data: dict[str, Any] = {"day": str(day)}
    if "profiles" not in shown:
        return DayData(as_json(data))
    rows = shown["profiles"]
    profiles = Profiles(rows)
    text: dict[str, Any] = {"ids": profiles.ids, "false_density": false_density(rows)}
    data["world"] = map_data.packed_world(day.year)
    if profiles.retrievals:
        data["profiles"], text["profiles"] = profiles.packed(), profiles.summary()
    if "analysis" in shown:
        data["maps"] = maps = map_data.packed_maps(shown["analysis"])
        text |= {"hours": len(maps["times"]), "maps": list(maps["fields"])}
    if "tomography" in shown:
        fits = shown["tomography"]
        data["tomography"] = tomography_data.packed_fits(fits, rows, day.year)
        text |= {
            "fits": len(data["tomography"]["rows"]),
            "no_fit": tomography_data.commonest_reason(fits.reason.values, fits.quality.values),
            "photometers": tomography_data.photometers(fits, shown.get("tip_sensitivity")),
        }
    return DayData(as_json(data), **text)
