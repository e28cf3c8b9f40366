"""Pairing occultations with soundings, and the filters that rule out doubtful pairs.

A table of matches has one row for each occultation, station and quantity: `MATCH_COLUMNS`, and then the
value of each retrieval and of the analysis, under its name.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from tomo_core.formats.stations import at_sweep_end
from tomo_core.geometry.ellipsoid import angular_distance
from tomo_core.models.ionosphere import plasma_frequency
from tomo_core.records.reference import QUANTITIES, Station
from tomo_core.units import DENSITY_PER_MHZ2, TECU_PER_DENSITY_KM
from tomo_core.validation.criteria import Criteria

PROFILE_VARIABLES = ("time", "latitude", "longitude", "local_time", "fof2", "hmf2", "nme", "slab_thickness")
MATCH_COLUMNS = (
    "occultation",
    "station",
    "quantity",
    "time",
    "sounding_time",
    "local_time",
    "degrees",
    "confidence",
    "slab_thickness",
    "ionosonde_slab_thickness",
    "ionosonde",
)
# Those that follow the retrievals' columns: the first for ionosondes, the others for other measurements.
FURTHER_COLUMNS = ("assimilated", "latitude", "longitude", "altitude", "measured")
_PAIR = ["occultation", "station"]


@dataclass(frozen=True)
class Search:
    """What was looked through, and what each criterion left. A pair is an occultation and a station."""

    occultations: int = 0
    collocated: int = 0
    confident: int = 0
    nearest_degrees: float = np.inf  # among the pairs that are close enough in time

    def __add__(self, other: "Search") -> "Search":
        return Search(
            self.occultations + other.occultations,
            self.collocated + other.collocated,
            self.confident + other.confident,
            min(self.nearest_degrees, other.nearest_degrees),
        )


def without_sweep_end(station: Station, criteria: Criteria) -> tuple[Station, pd.Series]:
    """The station less the soundings whose foF2 is only a lower limit, and those values.

    Their hmF2 goes too, since it is the height of a layer whose top was not seen.
    """
    fof2 = station.soundings.fof2
    stuck = at_sweep_end(fof2) if criteria.max_fof2_mhz is None else fof2 >= criteria.max_fof2_mhz
    soundings = station.soundings.copy()
    soundings.loc[stuck, ["fof2", "hmf2"]] = np.nan
    return replace(station, soundings=soundings), fof2[stuck]


def with_one_slab(profiles: xr.Dataset) -> xr.Dataset:
    """Only the retrievals that use a VTEC map store a slab thickness. The first of them speaks for all."""
    first = pd.DataFrame(profiles.slab_thickness.values).bfill(axis=1)[0]
    return profiles.assign(slab_thickness=("occultation", first.to_numpy()))


def collocate(
    profiles: xr.Dataset, stations: Sequence[Station], criteria: Criteria
) -> tuple[list[pd.DataFrame], Search]:
    """Tables of matches, none empty, for profiles that have been through `with_one_slab`.

    Each quantity has the nearest confident sounding that gives it.
    """
    tables, search = [], Search(occultations=profiles.sizes["occultation"])
    for station in stations:
        degrees = angular_distance(
            profiles.latitude.values, profiles.longitude.values, station.latitude, station.longitude
        )
        measured = station.soundings.dropna(subset=list(QUANTITIES), how="all")
        timely = _nearest(measured, profiles.time.values, criteria) >= 0
        near = timely & (degrees <= criteria.degrees)
        found = []
        if near.any():
            found = _matches(profiles.assign(degrees=("occultation", degrees)), near, station, criteria)
        confident = count_pairs(pd.concat(found)) if found else 0
        search += Search(0, int(near.sum()), confident, float(degrees[timely].min(initial=np.inf)))
        tables += found
    return tables, search


def _nearest(soundings: pd.DataFrame, times: np.ndarray, criteria: Criteria) -> np.ndarray:
    """The row of the sounding nearest to each time; -1 where none is within the window."""
    window = pd.Timedelta(minutes=criteria.minutes)
    return soundings.index.get_indexer(pd.DatetimeIndex(times), method="nearest", tolerance=window)


def _matches(
    profiles: xr.Dataset, near: np.ndarray, station: Station, criteria: Criteria
) -> list[pd.DataFrame]:
    # An unknown score, -1, passes only when nothing is asked for.
    confident = station.soundings[station.soundings.confidence.clip(lower=0) >= criteria.min_confidence]
    tables = []
    for quantity in QUANTITIES:
        soundings = confident.dropna(subset=quantity)
        rows = _nearest(soundings, profiles.time.values, criteria)
        if (kept := near & (rows >= 0)).any():
            table = _table(profiles.isel(occultation=kept), soundings.iloc[rows[kept]], quantity)
            tables.append(table.assign(station=station.code))
    return tables


def _table(profiles: xr.Dataset, soundings: pd.DataFrame, quantity: str) -> pd.DataFrame:
    values = plasma_frequency(profiles.nme.values) if quantity == "foe" else profiles[quantity].values
    return pd.DataFrame(
        {
            **{name: profiles[name].values for name in ("occultation", "time", "local_time", "degrees")},
            "quantity": quantity,
            "sounding_time": soundings.index.to_numpy(),
            "confidence": soundings.confidence.to_numpy(int),
            "slab_thickness": profiles.slab_thickness.values,
            "ionosonde": soundings[quantity].to_numpy(),
            **dict(zip(profiles.retrieval.values, values.T, strict=True)),
        }
    )


def with_ionosonde_slab(matches: pd.DataFrame, vtec_tecu: np.ndarray) -> pd.DataFrame:
    """Add VTEC over the ionosonde's NmF2 (eq. 8) to every row of each pair that has both."""
    nmf2 = DENSITY_PER_MHZ2 * matches.ionosonde.where(matches.quantity == "fof2") ** 2
    slab = vtec_tecu / TECU_PER_DENSITY_KM / nmf2
    return matches.assign(
        ionosonde_slab_thickness=slab.groupby([matches[key] for key in _PAIR]).transform("max")
    )


def with_usual_slab(matches: pd.DataFrame, criteria: Criteria) -> pd.DataFrame:
    """The matches of which neither slab thickness is known to lie outside the limits."""
    least, most = criteria.slab_thickness_km
    slabs = matches[["slab_thickness", "ionosonde_slab_thickness"]]
    return matches[~((slabs < least) | (slabs > most)).any(axis=1)]


def count_pairs(matches: pd.DataFrame) -> int:
    return len(matches.drop_duplicates(_PAIR))
