"""Carrying each profile to the station by the analysis's gradient.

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

from tomo_core.products.profile_places import level_places
from tomo_core.records.ionosonde import Station
from tomo_core.validation.overhead import interpolated, station_places

_E_PEAK_KM = 110.0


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
