"""The dataset of the layer model: the layout of `layers.zarr`."""

import numpy as np
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.errors import InputError
from tomo_core.geometry.timescales import HOUR_S
from tomo_core.layer_model import Mode
from tomo_core.layer_model.chapman_sum import F2, PARAMETERS, SCALE, TOP_SCALE, layer_vtec, summed_peak
from tomo_core.layer_model.harmonic_maps import MAX_TERMS, LayerMaps
from tomo_core.models.ionosphere import plasma_frequency
from tomo_core.products import variables
from tomo_core.products.variables import Declared, with_processing_version

_HOUR = np.arange(24.0)
_LATITUDE = np.linspace(-90, 90, 73)
_LONGITUDE = np.arange(-180.0, 180, 10)
_UNUSED = -1
_TERMS = {
    "degree": Declared("degree of the term; -1 where there is none"),
    "order": Declared("order of the term: its waves in longitude"),
    "harmonic": Declared("diurnal harmonic of the term: its waves in universal time"),
    "phase": Declared("0 for a cosine term, 1 for a sine term"),
}
_COEFFICIENT = Declared(
    "coefficient of the term",
    more={"comment": "In m-3 or km; for f2_density and the scale heights, of the natural logarithm"},
)
_MODEL = ("coefficient", "profiles", "mode", "retrieval", "period", *_TERMS)


def layers_dataset(maps: LayerMaps) -> xr.Dataset:
    """One period. Terms are padded to a fixed number, so that all periods fit one store."""
    padding = ((0, MAX_TERMS - len(maps.terms)), (0, 0))
    terms = np.pad(maps.terms, padding, constant_values=_UNUSED).astype(np.int16)
    coefficients = np.pad(maps.coefficients, padding, constant_values=np.nan)
    data = {
        "mode": Declared("the clock of the maps' hour")("period", [maps.mode.value]),
        "retrieval": Declared("the retrievals whose profiles were fitted")("period", [maps.retrieval]),
        "profiles": Declared("profiles that gave the parameter")(
            ("period", "parameter"), maps.profiles[None].astype(np.int32)
        ),
        "coefficient": _COEFFICIENT(("period", "parameter", "term"), coefficients.T[None]),
        **{name: _TERMS[name](("period", "term"), terms[None, :, row]) for row, name in enumerate(_TERMS)},
    }
    coordinates = {
        "period": Declared("the day, or the first and last days")("period", [maps.period]),
        "parameter": Declared("parameter of a Chapman layer")("parameter", list(PARAMETERS)),
        "hour": Declared("local or universal time, as the mode says", "hour").axis("hour", _HOUR),
        "latitude": variables.latitude().axis("latitude", _LATITUDE),
        "longitude": variables.longitude().axis("longitude", _LONGITUDE),
    }
    attributes = variables.global_attributes("Chapman layers mapped with spherical harmonics")
    dataset = xr.Dataset(data | _hourly_maps(maps), coordinates, attributes)
    return with_processing_version(dataset.set_coords(["mode", "retrieval"]))


def _hourly_maps(maps: LayerMaps) -> dict[str, xr.Variable]:
    ahead = _LONGITUDE / 15 if maps.mode is Mode.LOCAL_TIME else 0.0
    parameters = maps.parameters((_HOUR[:, None, None] - ahead) * HOUR_S, _LATITUDE[:, None], _LONGITUDE)
    nmf2, hmf2 = summed_peak(parameters)
    fields: dict[str, tuple[str, str, Floats]] = {
        "fof2": ("F2 critical frequency", "MHz", plasma_frequency(nmf2)),
        "hmf2": ("F2 peak height", "km", hmf2),
        "top_scale_height": ("Chapman scale height above the F2 peak", "km", parameters[..., TOP_SCALE]),
        "bottom_scale_height": ("Chapman scale height below the F2 peak", "km", parameters[..., F2 + SCALE]),
        "vtec": ("vertical TEC of the layers, in TECU", "1e16 m-2", layer_vtec(parameters)),
    }
    return {
        name: Declared(long_name, units, 9)(("period", "hour", "latitude", "longitude"), values[None])
        for name, (long_name, units, values) in fields.items()
    }


def stored_maps(dataset: xr.Dataset) -> LayerMaps:
    """The inverse of `layers_dataset`."""
    if missing := [name for name in _MODEL if name not in dataset.variables]:
        raise InputError(f"This is no dataset from layers.zarr: it lacks {', '.join(missing)}.")
    if dataset.period.size != 1:
        raise InputError(
            f"The dataset holds {dataset.period.size} periods: choose one with .sel(period=...)."
        )
    row = dataset[list(_MODEL)].squeeze().sel(parameter=list(PARAMETERS)).compute()
    used = row.degree.values != _UNUSED
    return LayerMaps(
        str(row.period.values),
        str(row.retrieval.values),
        Mode(str(row.mode.values)),
        np.column_stack([row[name].values[used] for name in _TERMS]).astype(int),
        row.coefficient.transpose("term", "parameter").values[used],
        row.profiles.values,
    )
