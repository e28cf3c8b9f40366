"""From good profiles to the rows that are mapped: time, latitude, longitude and the layers' `PARAMETERS`."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.geometry.timescales import from_datetime64
from tomo_core.layer_model.chapman_sum import PARAMETERS
from tomo_core.layer_model.layer_fit import fit_layers
from tomo_core.records.profile import Peak
from tomo_core.records.quality import Quality

STORED_VARIABLES = ("electron_density", "nmf2", "hmf2", "quality", "time", "latitude", "longitude")
# Negative densities under the peak are not among these. They mark strong gradients, which is where the
# maps need profiles most, and the fit's offset takes them up.
UNFIT = (
    Quality.NOT_RETRIEVED
    | Quality.NO_F2_PEAK
    | Quality.UNUSUAL_F2_PEAK
    | Quality.IRREGULAR
    | Quality.TOPSIDE_NOT_FALLING
    | Quality.NEGATIVE_TEC
    | Quality.UNCALIBRATED_TEC
    | Quality.DATA_GAP
    | Quality.NOT_CONVERGED
    | Quality.POOR_FIT
)


def is_good(f2: Peak, quality: int) -> bool:
    return bool(f2) and not quality & UNFIT


def fit_samples(profiles: Sequence[tuple[Sequence[float], Floats, Peak]]) -> Floats:
    """A row for each (time, latitude and longitude; density; peak) that shows both sides of its F2 layer."""
    rows = [np.concatenate([place, fit_layers(density, f2)]) for place, density, f2 in profiles]
    samples = np.reshape(rows, (-1, 3 + len(PARAMETERS)))
    return samples[np.isfinite(samples[:, :4]).all(axis=1)]


def stored_samples(profiles: xr.Dataset, preferred: Sequence[str]) -> dict[str, Floats]:
    """The rows by retrieval. Each occultation gives its profile of the first `preferred` one that it has."""
    places = np.column_stack([from_datetime64(profiles.time.values), profiles.latitude, profiles.longitude])
    waiting = np.ones(len(places), bool)
    samples = {}
    for name in (name for name in preferred if name in profiles.retrieval):
        stored = profiles.sel(retrieval=name)
        density, quality = stored.electron_density.values, stored.quality.values
        peaks = [
            Peak(*peak) for peak in zip(stored.nmf2.values.tolist(), stored.hmf2.values.tolist(), strict=True)
        ]
        rows = np.flatnonzero(waiting & (quality & Quality.NOT_RETRIEVED == 0))
        waiting[rows] = False
        samples[name] = fit_samples(
            [
                (places[row], density[row], peaks[row])
                for row in rows
                if is_good(peaks[row], int(quality[row]))
            ]
        )
    return samples
