"""Measured VTEC and densities, set against the day's models and the profiles that pass near them.

The tables are tables of matches, as in `collocation`, with the file's name for the station. A row without
an occultation is a measurement on its own, against the models alone.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from tomo_core.arrays import Floats, Integers
from tomo_core.geometry.timescales import DAY_S, day_start, from_datetime64, local_time, to_datetime64
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM, Ionosphere, column_tec
from tomo_core.products.profile_places import PLACE_VARIABLES, level_places
from tomo_core.records.reference import Reference, ReferenceKind
from tomo_core.validation.comparison import BANDS, IN_SITU, VTEC
from tomo_core.validation.criteria import Criteria
from tomo_core.validation.overhead import ANALYSIS

DENSITY_MATCH_VARIABLES = ("electron_density", *PLACE_VARIABLES)
_COLUMNS_AT_ONCE = 1000


def samples_between(reference: Reference, start: float, end: float) -> pd.DataFrame:
    """From `start` up to but not at `end`, in UTC seconds."""
    return reference.samples.iloc[slice(*reference.samples.time.searchsorted([start, end]))]


def against_models(
    reference: Reference, samples: pd.DataFrame, models: Mapping[str, Ionosphere], criteria: Criteria
) -> pd.DataFrame:
    """A row for each of the samples, with each model's value at its own time and place."""
    time, latitude, longitude, altitude = (samples[name].to_numpy() for name in samples.columns.drop("value"))
    table = _table(reference, samples).assign(occultation="", time=to_datetime64(time))
    for name, model in models.items():
        if reference.kind is ReferenceKind.VTEC:
            top = np.full(time.size, criteria.vtec_top_km or GNSS_ALTITUDE_KM)
            parts = np.array_split(
                np.array([time, latitude, longitude, top]), 1 + time.size // _COLUMNS_AT_ONCE, axis=1
            )
            table[name] = np.concatenate([column_tec(model, *part) for part in parts])
        else:
            table[name] = model.density(time, latitude, longitude, altitude)
    return table


def against_profiles(
    reference: Reference, profiles: xr.Dataset, day: date, analysis: Ionosphere | None, criteria: Criteria
) -> pd.DataFrame:
    """A row for each measured density that is paired with an occultation of `day`."""
    time = from_datetime64(profiles.time.values)
    reach = 60 * criteria.minutes
    samples = samples_between(reference, time.min() - reach, time.max() + reach + 1)
    samples = samples[samples.altitude.between(*profiles.altitude.values[[0, -1]])]
    rows, chosen, degrees = _pairs(profiles, samples, criteria)
    samples = samples.iloc[chosen]
    table = _table(reference, samples).assign(
        occultation=profiles.occultation.values[rows], time=profiles.time.values[rows], degrees=degrees
    )
    if table.empty:
        return table
    altitude = samples.altitude.to_numpy()
    level = np.interp(altitude, profiles.altitude.values, np.arange(profiles.sizes["altitude"]))

    def modelled(time: Floats, latitude: Floats, longitude: Floats) -> Floats:
        """A time just outside the day takes the day's first or last map."""
        time = np.clip(time, day_start(day), day_start(day) + DAY_S)
        return (
            analysis.density(time, latitude, longitude, altitude) if analysis else np.full(time.size, np.nan)
        )

    there = modelled(*(samples[name].to_numpy() for name in ("time", "latitude", "longitude")))
    for name in map(str, profiles.retrieval.values):
        table[name] = _between_levels(profiles.electron_density.sel(retrieval=name).values, rows, level)
        if criteria.carry:
            place = (each.values[rows, level.round().astype(int)] for each in level_places(profiles, name))
            here = modelled(time[rows], *place)
            table[name] *= there / np.where(here > 0, here, np.nan)
    return table.assign(**{ANALYSIS: there})


def _table(reference: Reference, samples: pd.DataFrame) -> pd.DataFrame:
    time, altitude = samples.time.to_numpy(), samples.altitude.to_numpy()
    quantity: str | np.ndarray = VTEC if reference.kind is ReferenceKind.VTEC else IN_SITU
    if reference.kind is ReferenceKind.PROFILES:
        quantity = np.array(list(BANDS))[np.searchsorted(list(BANDS.values()), altitude, "right")]
    return pd.DataFrame(
        {
            "station": reference.name,
            "quantity": quantity,
            "sounding_time": to_datetime64(time),
            "local_time": local_time(time, samples.longitude.to_numpy()),
            **{name: samples[name].to_numpy() for name in ("latitude", "longitude", "altitude")},
            "measured": samples.value.to_numpy(),
        }
    )


def _pairs(
    profiles: xr.Dataset, samples: pd.DataFrame, criteria: Criteria
) -> tuple[Integers, Integers, Floats]:
    """Each pair's occultation and sample, by position, and the angle from the sample to the tangent point.

    An occultation takes the sample that is nearest, in units of the window, and the others of that time
    that are within the window: one in-situ density, or the levels of one profile.
    """
    time, reach = samples.time.to_numpy(), 60 * criteria.minutes
    points = _directions(samples.latitude.to_numpy(), samples.longitude.to_numpy())
    levels = profiles.altitude.values
    level = np.interp(samples.altitude, levels, np.arange(levels.size)).round().astype(int)
    latitude, longitude = profiles.track_latitude.values, profiles.track_longitude.values
    found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for row, moment in enumerate(from_datetime64(profiles.time.values)):
        timely = np.arange(time.searchsorted(moment - reach), time.searchsorted(moment + reach, "right"))
        tangent = _directions(latitude[row], longitude[row])[level[timely]]
        degrees = np.degrees(np.arccos(np.clip((tangent * points[timely]).sum(axis=1), -1, 1)))
        near, degrees = timely[degrees <= criteria.degrees], degrees[degrees <= criteria.degrees]
        if near.size:
            nearest = near[np.hypot(degrees / criteria.degrees, (time[near] - moment) / reach).argmin()]
            taken = time[near] == time[nearest]
            found.append((np.full(taken.sum(), row), near[taken], degrees[taken]))
    rows, chosen, angles = (np.concatenate(each) for each in zip(*found, strict=True))
    return rows, chosen, angles


def _directions(latitude: Floats, longitude: Floats) -> Floats:
    north, east = np.radians(latitude, dtype=float), np.radians(longitude, dtype=float)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def _between_levels(density: Floats, rows: Integers, level: Floats) -> Floats:
    below, above = (
        density[rows, each.astype(int)].astype(float) for each in (np.floor(level), np.ceil(level))
    )
    return below + (above - below) * (level % 1)
