"""The dataset of `tip_sensitivity.zarr`: one day's row."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import xarray as xr

from tomo_core.geometry.timescales import day_start, from_datetime64
from tomo_core.options import Options
from tomo_core.products import variables
from tomo_core.products.profiles_dataset import SATELLITE
from tomo_core.products.variables import Declared
from tomo_core.records.quality import Quality
from tomo_core.tip.calibration import Calibration
from tomo_core.tip.sensitivity import (
    PHYSICS_NOT_RECORDED,
    SENSITIVITY_UNITS,
    Physics,
    daily_sensitivity,
    pooled_sensitivity,
)

_UNFIT = Quality.NOT_RETRIEVED | Quality.NOT_CONVERGED | Quality.POOR_FIT | Quality.UNCALIBRATED_TEC
# A fit that knows the sensitivity less well than this holds little but its first guess.
_MAX_RELATIVE_ERROR = 0.5
_CF_FLAGS = {
    "flag_masks": np.array([int(flag) for flag in Physics], np.int64),
    "flag_meanings": " ".join(str(flag.name).lower() for flag in Physics),
}
_VARIABLES = {
    "sensitivity": Declared("TIP sensitivity", SENSITIVITY_UNITS),
    "sensitivity_uncertainty": Declared("one-sigma error", SENSITIVITY_UNITS),
    "sensitivity_systematic_uncertainty": Declared("error from the physics of the glow", SENSITIVITY_UNITS),
    "background": Declared("mean TIP background, with moonlight", "count s-1"),
    "count": Declared("usable fits"),
    "physics": Declared("how the sensitivity was found", more=_CF_FLAGS, unwritten=PHYSICS_NOT_RECORDED),
    "recombination_rate": Declared("assumed rate coefficient of the 135.6 nm emission", "cm3 s-1"),
}


def sensitivity_dataset(
    tomography: xr.Dataset,
    day: date,
    satellites: Sequence[str],
    calibrations: Mapping[str, Calibration] | None = None,
    options: Options | None = None,
) -> xr.Dataset:
    """For the `satellites` that have TIP data: from the day's rows of `tomography.zarr`, and their
    `calibrations` against the analysis."""
    value, error = tomography.sensitivity.values, tomography.sensitivity_uncertainty.values
    time = from_datetime64(tomography.time.values)
    # All fits share the error of the background, so pooling cannot shrink it: bright passes must count most.
    with np.errstate(all="ignore"):
        error = np.hypot(error, (tomography.background / tomography.radiance_fit.mean("sample")).values / 2)
    usable = (tomography.quality.values & int(_UNFIT) == 0) & (error < _MAX_RELATIVE_ERROR * value)
    cells = []
    for satellite in satellites:
        rows = usable & (tomography.satellite.values == satellite)
        pooled = pooled_sensitivity(value[rows], error[rows], time[rows])
        cells.append(
            _cell(pooled, int(rows.sum()), (calibrations or {}).get(satellite), options or Options())
        )
    return xr.Dataset(
        {
            name: declared(("day", "satellite"), np.array([[cell[name] for cell in cells]]))
            for name, declared in _VARIABLES.items()
        },
        {
            "day": variables.time_variable("day", [day_start(day)], "day, UTC"),
            "satellite": SATELLITE("satellite", list(satellites)),
        },
        variables.global_attributes("On-orbit sensitivity of the Tiny Ionospheric Photometers"),
    )


def _cell(
    pooled: tuple[float, float], fits: int, calibration: Calibration | None, options: Options
) -> dict[str, float | np.integer]:
    """`dymond2009` keeps the value of its own fits."""
    whole_day = calibration if options.tomography.is_guided else None
    sensitivity, uncertainty = daily_sensitivity(pooled, whole_day) if whole_day else pooled
    systematic = calibration.systematic_error if calibration else np.nan
    return {
        "sensitivity": sensitivity,
        "sensitivity_uncertainty": uncertainty,
        "sensitivity_systematic_uncertainty": sensitivity * systematic,
        "background": float(whole_day.stray.mean()) if whole_day else np.nan,
        "count": np.int32(fits),
        "physics": np.int64(Physics.of(options)),
        "recombination_rate": options.tomography.recombination_rate,
    }
