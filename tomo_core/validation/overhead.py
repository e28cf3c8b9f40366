"""The stored analysis above the stations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from tomo_core.geometry.timescales import from_datetime64
from tomo_core.models.ionosphere import plasma_frequency
from tomo_core.records.ionosonde import Station
from tomo_core.validation.collocation import with_ionosonde_slab

ANALYSIS, LAYERS = "analysis", "layers"
_E_REGION_KM = slice(80, 150)  # with a level to spare on each side of a peak


def analysis_variables(matches: pd.DataFrame) -> list[str]:
    """The densities are nearly all of the store, and only foE needs them."""
    return ["nmf2", "hmf2", "vtec", *(["electron_density"] if (matches.quantity == "foe").any() else [])]


def with_analysis(
    matches: pd.DataFrame, stations: Sequence[Station], analysis: xr.Dataset | None
) -> pd.DataFrame:
    """Add the day's `analysis` at each sounding, and the slab thickness that its VTEC gives the ionosonde."""
    if analysis is None:
        return matches.assign(ionosonde_slab_thickness=np.nan, **{ANALYSIS: np.nan})
    overhead = interpolated(analysis, matches.sounding_time.to_numpy(), *station_places(matches, stations))
    values = {"fof2": plasma_frequency(overhead.nmf2.values), "hmf2": overhead.hmf2.values}
    if "electron_density" in overhead:
        values["foe"] = plasma_frequency(_e_peak(overhead.electron_density.transpose("match", ...).values))
    column = np.select([matches.quantity == name for name in values], list(values.values()), np.nan)
    return with_ionosonde_slab(matches, overhead.vtec.values).assign(**{ANALYSIS: column})


def station_places(matches: pd.DataFrame, stations: Sequence[Station]) -> np.ndarray:
    """The latitudes and the longitudes of the matches' stations."""
    by_code = {station.code: (station.latitude, station.longitude) for station in stations}
    return np.array([by_code[code] for code in matches.station]).T


def interpolated(
    analysis: xr.Dataset, time: np.ndarray, latitude: np.ndarray, longitude: np.ndarray
) -> xr.Dataset:
    """Linearly, and around the globe. A sounding just outside the day takes the day's first or last map."""
    if "altitude" in analysis.dims:
        analysis = analysis.sel(altitude=_E_REGION_KM)
    west = analysis.longitude.values[0]
    closed = analysis.isel(longitude=[*range(analysis.sizes["longitude"]), 0]).assign_coords(
        longitude=[*analysis.longitude.values, west + 360], time=from_datetime64(analysis.time.values)
    )
    points = {
        "time": from_datetime64(time),
        "latitude": latitude,
        "longitude": (longitude - west) % 360 + west,
    }
    return closed.interp(
        {axis: ("match", np.clip(at, *closed[axis].values[[0, -1]])) for axis, at in points.items()}
    )


def _e_peak(density: np.ndarray) -> np.ndarray:
    """The highest local maximum of each (match, altitude) row; NaN where there is none."""
    middle = density[:, 1:-1]
    is_peak = (middle >= density[:, :-2]) & (middle > density[:, 2:])
    return np.fmax.reduce(np.where(is_peak, middle, np.nan), axis=1)
