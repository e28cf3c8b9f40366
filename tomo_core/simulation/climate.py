"""The quiet F2 peak density under the simulated weather: URSI's maps, where the analysis has CCIR's."""

from functools import lru_cache

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.timescales import DAY_S, HOUR_S, from_datetime64, to_datetime64
from tomo_core.units import DENSITY_PER_MHZ2

_HOURLY = GlobalGrid(3.0, 15.0, 0.0, HOUR_S, 25)
# The fluxes, in sfu, of the two solar levels for which the maps are given.
_MAP_FLUXES = (71.0, 138.0)
_LEAST_FOF2_MHZ = 1.5


def quiet_nmf2(time: float, f107: float, latitude: Floats, longitude: Floats) -> Floats:
    """In m^-3; linear in foF2 between the middles of the months and between the solar levels."""
    months = to_datetime64(time - 14 * DAY_S).astype("M8[M]") + np.arange(2)
    middles = from_datetime64(months.astype("M8[D]")) + 14 * DAY_S
    late = float(np.interp(time, middles, [0, 1]))
    high = (f107 - _MAP_FLUXES[0]) / (_MAP_FLUXES[1] - _MAP_FLUXES[0])
    before, after = (
        _HOURLY.interpolate(_monthly_fof2(month.year, month.month), time % DAY_S, latitude, longitude)
        for month in months.tolist()
    )
    fof2 = ((1 - late) * before + late * after) @ np.array([1 - high, high])
    return DENSITY_PER_MHZ2 * np.maximum(fof2, _LEAST_FOF2_MHZ) ** 2


@lru_cache(maxsize=8)
def _monthly_fof2(year: int, month: int) -> Floats:
    """MHz on `_HOURLY`, at the two solar levels."""
    import PyIRI

    latitude, longitude = (values.ravel() for values in _HOURLY.mesh())
    with np.errstate(all="ignore"):
        f2, *_ = PyIRI.edp_update.IRI_monthly_mean_par(
            year, month, np.arange(24.0), longitude, latitude, PyIRI.coeff_dir, 1
        )
    return f2["fo"][np.arange(25) % 24].reshape(*_HOURLY.shape, 2).astype(np.float32)
