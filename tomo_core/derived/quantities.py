"""The quantities that are stored with each occultation, beside its profiles."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tomo_core.derived.conductivity import conductivities
from tomo_core.derived.irregularities import irregularity_index
from tomo_core.derived.sporadic_e import SporadicE, find_sporadic_e
from tomo_core.geometry.magnetic import magnetic_local_time
from tomo_core.geometry.sun import solar_zenith_angle
from tomo_core.geometry.timescales import day_start, from_datetime64
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.products.screening import CONDUCTANCE_RETRIEVAL, CONDUCTANCES
from tomo_core.products.variables import Declared
from tomo_core.records.quality import Quality
from tomo_core.retrievals.case import DayContext

NO_FINE_STRUCTURE = (*SporadicE(), np.nan)
_SFU = "1e-22 W m-2 Hz-1"
_DECLARED = {
    "solar_zenith_angle": Declared(
        "solar zenith angle at the F2 peak", "degree", more={"standard_name": "solar_zenith_angle"}
    ),
    "magnetic_local_time": Declared("magnetic local time at the F2 peak", "hour"),
    "f107": Declared("the day's solar flux at 10.7 cm as the models took it, in sfu", _SFU),
    "f107_previous": Declared("solar flux at 10.7 cm of the day before, in sfu", _SFU),
    "f107_mean": Declared("centred 81-day mean of the solar flux at 10.7 cm, in sfu", _SFU),
    "ap": Declared("the day's geomagnetic index Ap as the models took it", "1"),
    "kp": Declared("three-hourly geomagnetic index Kp", "1"),
    "pedersen_conductance": Declared("Pedersen conductance above 90 km, of the aided profile", "S"),
    "pedersen_conductance_uncertainty": Declared("one-sigma error of the Pedersen conductance", "S"),
    "hall_conductance": Declared("Hall conductance above 90 km, of the aided profile", "S"),
    "hall_conductance_uncertainty": Declared("one-sigma error of the Hall conductance", "S"),
    "sporadic_e_height": Declared("height of the strongest sporadic E layer", "km"),
    "sporadic_e_density": Declared("density of that layer over the background", "m-3"),
    "sporadic_e_threshold": Declared("least detectable sporadic E; missing where not observed", "m-3"),
    "irregularity_index": Declared("mean departure of the F region's TEC from smooth, in TECU", "1e16 m-2"),
}
DERIVED_VARIABLES = tuple(_DECLARED)


def with_derived(
    profiles: xr.Dataset, structure: Sequence[tuple[float, ...]], context: DayContext
) -> xr.Dataset:
    """The profiles with every quantity, NaN where one has no value. `structure` is each `fine_structure`."""
    place = from_datetime64(profiles.time.values), profiles.latitude.values, profiles.longitude.values
    height, density, threshold, roughness = np.transpose(structure)
    indices = {name: getattr(context.indices, name) for name in ("f107", "f107_previous", "f107_mean", "ap")}
    values = {
        "solar_zenith_angle": solar_zenith_angle(*place),
        "magnetic_local_time": magnetic_local_time(*place, context.day.year),
        "sporadic_e_height": height,
        "sporadic_e_density": density,
        "sporadic_e_threshold": threshold,
        "irregularity_index": roughness,
        "kp": context.indices.kp_at(place[0] - day_start(context.day)),
        **indices,
        **_conductances(profiles.assign(indices)),
    }
    return profiles.assign(
        {
            name: declared("occultation", np.full(len(structure), values.get(name, np.nan), float))
            for name, declared in _DECLARED.items()
        }
    )


def fine_structure(scan: LimbScan) -> tuple[float, ...]:
    """The fields of `SporadicE`, and the irregularity index."""
    return *find_sporadic_e(scan.shells), irregularity_index(scan.shells)


def _conductances(profiles: xr.Dataset) -> dict[str, np.ndarray]:
    if CONDUCTANCE_RETRIEVAL not in profiles.retrieval.values:
        return {}
    found = conductivities(profiles.sel(retrieval=CONDUCTANCE_RETRIEVAL))
    is_sound = profiles.quality.sel(retrieval=CONDUCTANCE_RETRIEVAL) & int(Quality.DAMAGED_RAYS) == 0
    return {name: found[name].where(is_sound).values for name in CONDUCTANCES}
