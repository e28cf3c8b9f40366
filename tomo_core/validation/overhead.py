"""The stored analysis above the stations, and profiles carried to a station by its gradient.

With A the analysis, s the station at the sounding's time and p the profile at its own:

    foF2 -> foF2 sqrt(NmF2_A(s) / NmF2_A(p))
    hmF2 -> hmF2 + hmF2_A(s) - hmF2_A(p)
    foE  -> foE sqrt(N_A(s, 110 km) / N_A(p, 110 km))

The change does not depend on a retrieval's own values, so the retrievals differ as they did before.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from tomo_core.geometry.timescales import from_datetime64
from tomo_core.models.ionosphere import plasma_frequency
from tomo_core.products.profile_places import level_places
from tomo_core.records.reference import Station
from tomo_core.validation.collocation import with_ionosonde_slab

ANALYSIS, LAYERS = "analysis", "layers"
_E_REGION_KM = slice(80, 150)  # with a level to spare on each side of a peak

_E_PEAK_KM = 110.0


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
    # xarray warns if no point has a place, as for a retrieval that ends above the E region.
    inside = {axis: np.clip(np.nan_to_num(at), *closed[axis].values[[0, -1]]) for axis, at in points.items()}
    found = closed.interp({axis: ("match", at) for axis, at in inside.items()})
    return found.where(xr.Variable("match", np.isfinite(latitude + longitude)))


def _e_peak(density: np.ndarray) -> np.ndarray:
    """The highest local maximum of each (match, altitude) row; NaN where there is none."""
    middle = density[:, 1:-1]
    is_peak = (middle >= density[:, :-2]) & (middle > density[:, 2:])
    return np.fmax.reduce(np.where(is_peak, middle, np.nan), axis=1)


def carried(
    matches: pd.DataFrame, profiles: xr.Dataset, stations: Sequence[Station], analysis: xr.Dataset
) -> pd.DataFrame:
    """The `matches` with each retrieval's value at the station. The day's `profiles` need their tracks."""
    rows = profiles.sel(occultation=matches.occultation.to_numpy(), altitude=_E_PEAK_KM)
    time = matches.time.to_numpy()
    station = (matches.sounding_time.to_numpy(), *station_places(matches, stations))
    peaks = analysis[["nmf2", "hmf2"]]
    there, here = (
        interpolated(peaks, *station),
        interpolated(peaks, time, rows.latitude.values, rows.longitude.values),
    )
    factor = np.where(matches.quantity == "fof2", np.sqrt(there.nmf2.values / here.nmf2.values), 1.0)
    rise = np.where(matches.quantity == "hmf2", there.hmf2.values - here.hmf2.values, 0.0)
    is_e = (matches.quantity == "foe").to_numpy()
    values = {}
    for name in map(str, profiles.retrieval.values):
        if is_e.any():  # The tangent point in the E region lies hundreds of kilometres from the F2 peak.
            place = (each.values for each in level_places(rows, name))
            factor[is_e] = _e_factor(analysis, station, (time, *place))[is_e]
        values[name] = matches[name] * factor + rise
    return matches.assign(**values)


def _e_factor(
    analysis: xr.Dataset, station: tuple[np.ndarray, ...], profile: tuple[np.ndarray, ...]
) -> np.ndarray:
    layer = analysis[["electron_density"]].sel(altitude=_E_PEAK_KM)
    there, here = (interpolated(layer, *each).electron_density.values for each in (station, profile))
    return np.sqrt(there / np.where(here > 0, here, np.nan))
