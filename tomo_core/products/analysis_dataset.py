"""The dataset of `analysis.zarr`."""

import numpy as np
import xarray as xr

from tomo_core.assimilation.analysis import Analysis
from tomo_core.models.parametric import profile_density
from tomo_core.products import variables
from tomo_core.products.variables import Declared
from tomo_core.units import TECU_PER_DENSITY_KM

ALTITUDE_KM = np.concatenate(
    [
        np.arange(60.0, 460, 10),
        np.arange(460, 700, 20),
        np.arange(700, 1000, 50),
        [1000, 1100, 1250, 1500, 1750, 2000],
    ]
)
# Far below what can be measured; it spares the store the digits of vanishing densities.
_LEAST_DENSITY = 1e7


def analysis_dataset(analysis: Analysis) -> xr.Dataset:
    grid = analysis.ionosphere.grid
    density = np.empty((*grid.shape, ALTITUDE_KM.size), np.float32)
    for hour, maps in enumerate(analysis.ionosphere.parameters):
        for row, parameters in enumerate(maps):
            density[hour, row] = profile_density(parameters[:, None], ALTITUDE_KM)
    density[density < _LEAST_DENSITY] = 0
    time = grid.time
    nmf2, hmf2 = analysis.f2_layer(time[:, None, None], *grid.mesh())
    vtec = density @ (np.gradient(ALTITUDE_KM) * TECU_PER_DENSITY_KM).astype(np.float32)
    # The closing map is dated a second early, so that it belongs to this day and not to the next.
    time[-1] -= 1
    maps = ("time", "latitude", "longitude")
    return xr.Dataset(
        {
            "electron_density": Declared("electron density", "m-3", 7)((*maps, "altitude"), density),
            "nmf2": Declared("F2 peak density", "m-3", 10)(maps, nmf2),
            "hmf2": Declared("F2 peak height", "km", 10)(maps, hmf2),
            "vtec": Declared("vertical TEC up to 2,000 km, in TECU", "1e16 m-2", 10)(maps, vtec),
        },
        {
            "time": variables.time_variable("time", time),
            "latitude": variables.latitude().axis("latitude", grid.latitude),
            "longitude": variables.longitude().axis("longitude", grid.longitude),
            "altitude": variables.ALTITUDE_AXIS.axis("altitude", ALTITUDE_KM),
        },
        variables.global_attributes("Three-dimensional variational analysis of the ionosphere"),
    )
