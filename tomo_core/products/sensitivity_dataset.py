"""The dataset of `tip_sensitivity.zarr`: one day's row."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import xarray as xr

from tomo_core.geometry.timescales import day_start, from_datetime64
from tomo_core.products import variables
from tomo_core.products.profiles_dataset import SATELLITE
from tomo_core.products.variables import Declared
from tomo_core.records.quality import Quality
from tomo_core.tip.sensitivity import SENSITIVITY_UNITS, pooled_sensitivity

_UNFIT = Quality.NOT_RETRIEVED | Quality.NOT_CONVERGED | Quality.POOR_FIT | Quality.UNCALIBRATED_TEC
# A fit that knows the sensitivity less well than this holds little but its first guess.
_MAX_RELATIVE_ERROR = 0.5


def sensitivity_dataset(tomography: xr.Dataset, day: date, satellites: Sequence[str]) -> xr.Dataset:
    """From the day's rows of `tomography.zarr`, for the `satellites` that have TIP data."""
    value, error = tomography.sensitivity.values, tomography.sensitivity_uncertainty.values
    time = from_datetime64(tomography.time.values)
    # All fits share the error of the background, so pooling cannot shrink it: bright passes must count most.
    with np.errstate(all="ignore"):
        error = np.hypot(error, (tomography.background / tomography.radiance_fit.mean("sample")).values / 2)
    usable = (tomography.quality.values & int(_UNFIT) == 0) & (error < _MAX_RELATIVE_ERROR * value)
    groups = [usable & (tomography.satellite.values == satellite) for satellite in satellites]
    pooled = np.array([[pooled_sensitivity(value[rows], error[rows], time[rows]) for rows in groups]], float)
    cell = ("day", "satellite")
    return xr.Dataset(
        {
            "sensitivity": Declared("TIP sensitivity", SENSITIVITY_UNITS)(cell, pooled[..., 0]),
            "sensitivity_uncertainty": Declared("one-sigma error", SENSITIVITY_UNITS)(cell, pooled[..., 1]),
            "count": Declared("usable fits")(cell, np.array([[rows.sum() for rows in groups]], np.int32)),
        },
        {
            "day": variables.time_variable("day", [day_start(day)], "day, UTC"),
            "satellite": SATELLITE("satellite", list(satellites)),
        },
        variables.global_attributes("On-orbit sensitivity of the Tiny Ionospheric Photometers"),
    )
