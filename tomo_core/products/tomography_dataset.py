"""The dataset of `tomography.zarr`: each occultation's fit, or the reason why it has none."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tomo_core.products import variables
from tomo_core.products.profiles_dataset import OCCULTATION_ID, QUALITY, SATELLITE
from tomo_core.products.variables import Declared
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import Profile
from tomo_core.records.quality import Quality
from tomo_core.retrievals.tomography import Tomogram
from tomo_core.tip.pairing import MAX_BINS
from tomo_core.tip.sensitivity import SENSITIVITY_UNITS
from tomo_core.tomography.slices import MAX_NODES, SLICE_ALTITUDE

_ROW = "occultation"
_SIZES = {"node": MAX_NODES, "sample": MAX_BINS, "altitude": SLICE_ALTITUDE.size}
_TECU = "1e16 m-2"
_PARAMETERS = {
    "peak_height": Declared("hmF2 of the Chapman layer", "km"),
    "scale_height": Declared("H0, half the plasma scale height", "km"),
    "scale_height_slope": Declared("H1", "1"),
    "scale_height_curvature": Declared("H2", "km-1"),
    "sensitivity": Declared("TIP sensitivity", SENSITIVITY_UNITS),
    "background": Declared("TIP background", "count s-1"),
    "tec_bias": Declared("TEC bias, in TECU", _TECU),
}
# By their dimensions after the row's.
_VARIABLES: dict[tuple[str, ...], dict[str, Declared]] = {
    (): {
        **_PARAMETERS,
        **{
            f"{name}_uncertainty": Declared(f"one-sigma error of {name}", declared.units)
            for name, declared in _PARAMETERS.items()
        },
        "tec_misfit": Declared("RMS residual of TEC over its largest value", "1"),
        "tip_misfit": Declared("RMS residual of the count rate over its largest value", "1"),
        "chi_squared": Declared("chi-squared over the number of measurements", "1"),
        "steps": Declared("steps of the fit", "1"),
        "tip_distance": Declared("angle from the tangent point to the nearest TIP sample", "degree"),
        "longitude": variables.longitude("longitude of the slice"),
    },
    ("node",): {
        "magnetic_latitude": Declared("quasi-dipole latitude of the node", "degree"),
        "latitude": variables.latitude("latitude of the node in the slice", 12),
        "nmf2": Declared("F2 peak density", "m-3", 12),
        "nmf2_uncertainty": Declared("one-sigma error of NmF2", "m-3", 5),
        "hmf2": Declared("F2 peak height", "km", 10),
    },
    ("node", "altitude"): {"electron_density": Declared("electron density in the slice", "m-3", 5)},
    ("altitude",): {
        "tec": Declared("measured TEC by tangent altitude, in TECU", _TECU, 12),
        "tec_fit": Declared("fitted TEC by tangent altitude, in TECU", _TECU, 12),
    },
    ("sample",): {
        "tip_magnetic_latitude": Declared("quasi-dipole latitude below TIP", "degree", 12),
        "radiance": Declared("135.6 nm radiance from the counts and the fit's calibration", "R", 10),
        "radiance_fit": Declared("135.6 nm radiance of the fitted ionosphere", "R", 10),
        "radiance_91_nm": Declared("91.1 nm radiance of the fitted ionosphere", "R", 8),
    },
}


def tomography_dataset(occultations: Sequence[Occultation], outcomes: Sequence[Profile | str]) -> xr.Dataset:
    """`outcomes` holds each occultation's `Tomogram`, or the reason why there is none."""
    fits = {row: each for row, each in enumerate(outcomes) if isinstance(each, Tomogram)}
    data = {}
    for dimensions, group in _VARIABLES.items():
        for name, declared in group.items():
            table = np.full((len(outcomes), *(_SIZES[each] for each in dimensions)), np.nan, np.float32)
            with np.errstate(over="ignore"):
                for row, tomogram in fits.items():
                    values = np.asarray(tomogram.summary[name])
                    table[(slice(row, row + 1), *(slice(size) for size in values.shape))] = values
            data[name] = declared((_ROW, *dimensions), table)
    quality = [fits[row].quality if row in fits else Quality.NOT_RETRIEVED for row in range(len(outcomes))]
    reasons = [each if isinstance(each, str) else "" for each in outcomes]
    data |= {
        "quality": QUALITY(_ROW, np.array(quality, np.int64)),
        "reason": Declared("why there is no fit; empty if there is one")(_ROW, reasons),
        "satellite": SATELLITE(_ROW, [each.satellite for each in occultations]),
        "time": variables.time_variable(_ROW, [each.time for each in occultations], "time at 300 km, UTC"),
    }
    data["quality"].encoding["unwritten"] = int(Quality.NOT_RETRIEVED)
    coordinates = {
        _ROW: OCCULTATION_ID(_ROW, [each.id for each in occultations]),
        "altitude": variables.ALTITUDE_AXIS.axis("altitude", SLICE_ALTITUDE),
    }
    return xr.Dataset(data, coordinates, variables.global_attributes("Tomography from TIP and occultations"))
