"""The dataset of `analysis.zarr`."""

import numpy as np
import xarray as xr

from tomo_core.arrays import Floats
from tomo_core.assimilation.analysis import Analysis
from tomo_core.assimilation.map_errors import MapErrors
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM, GriddedIonosphere, Ionosphere
from tomo_core.models.parametric import f2_end, plasmasphere_shape, profile_density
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
_BEYOND_KM = np.geomspace(ALTITUDE_KM[-1], GNSS_ALTITUDE_KM, 24)
# Far below what can be measured; it spares the store the digits of vanishing densities.
_LEAST_DENSITY = 1e7


def analysis_dataset(analysis: Analysis) -> xr.Dataset:
    grid = analysis.ionosphere.grid
    density = np.empty((*grid.shape, ALTITUDE_KM.size), np.float32)
    beyond = np.empty(grid.shape, np.float32)
    for hour, maps in enumerate(analysis.ionosphere.parameters):
        for rows in np.array_split(np.arange(len(maps)), 16):
            density[hour, rows] = profile_density(maps[rows, :, None], ALTITUDE_KM)
            beyond[hour, rows] = _content(profile_density(maps[rows, :, None], _BEYOND_KM), _BEYOND_KM)
    density[density < _LEAST_DENSITY] = 0
    time = grid.time
    nmf2, hmf2 = analysis.f2_layer(time[:, None, None], *grid.mesh())
    vtec = _content(density, ALTITUDE_KM)
    unknown = np.full(grid.shape, np.nan, np.float32)
    sigma = analysis.map_errors or MapErrors(unknown, unknown, unknown, unknown)
    start = np.stack([unknown] * 2, -1) if analysis.background_peaks is None else analysis.background_peaks
    # The closing map is dated a second early, so that it belongs to this day and not to the next.
    time[-1] -= 1
    maps = ("time", "latitude", "longitude")
    return xr.Dataset(
        {
            "electron_density": Declared("electron density", "m-3", 7)((*maps, "altitude"), density),
            "nmf2": Declared("F2 peak density", "m-3", 10)(maps, nmf2),
            "hmf2": Declared("F2 peak height", "km", 10)(maps, hmf2),
            "nmf2_uncertainty": Declared("one-sigma error of NmF2", "m-3", 5)(maps, nmf2 * sigma.nmf2),
            "hmf2_uncertainty": Declared("one-sigma error of hmF2", "km", 5)(maps, sigma.hmf2),
            "vtec": Declared("vertical TEC up to 2,000 km, in TECU", "1e16 m-2", 10)(maps, vtec),
            "total_vtec": Declared("vertical TEC up to the GNSS orbit, in TECU", "1e16 m-2", 10)(
                maps, vtec + beyond
            ),
            "vtec_uncertainty": Declared("one-sigma error of total_vtec, in TECU", "1e16 m-2", 5)(
                maps, (vtec + beyond) * sigma.vtec
            ),
            "background_nmf2": Declared("F2 peak density of the background", "m-3", 10)(maps, start[..., 0]),
            "background_hmf2": Declared("F2 peak height of the background", "km", 10)(maps, start[..., 1]),
            "error_reduction": Declared("share by which the data reduced the error of NmF2", "1", 5)(
                maps, sigma.reduction
            ),
        },
        {
            "time": variables.time_variable("time", time),
            "latitude": variables.latitude().axis("latitude", grid.latitude),
            "longitude": variables.longitude().axis("longitude", grid.longitude),
            "altitude": variables.ALTITUDE_AXIS.axis("altitude", ALTITUDE_KM),
        },
        variables.global_attributes("Three-dimensional variational analysis of the ionosphere"),
    )


def _content(density: Floats, altitude: Floats) -> Floats:
    """TECU by the trapezoid rule over the last axis."""
    steps = np.diff(altitude, prepend=altitude[0], append=altitude[-1])
    return density @ ((steps[1:] + steps[:-1]) / 2 * TECU_PER_DENSITY_KM).astype(np.float32)


def stored_ionosphere(maps: xr.Dataset) -> Ionosphere:
    """One day's hourly maps of `analysis.zarr`, interpolated in the logarithm of density.

    Above the stored altitudes, the highest stored density goes on as a sum of the F2 layer's tail and the
    plasmasphere, in the shares that give `total_vtec`. A day without that, of processing version 1, has
    nothing up there.
    """
    maps = maps.transpose("time", "latitude", "longitude", "altitude", ...)
    steps = (float(maps[name][1] - maps[name][0]) for name in ("latitude", "longitude"))
    start = float(maps.time.values[0].astype("datetime64[s]").astype(np.int64))
    grid = GlobalGrid(next(steps), next(steps), start, times=maps.sizes["time"])
    beyond = np.nan_to_num((maps.get("total_vtec", maps.vtec) - maps.vtec).values)
    stored = maps.electron_density.values
    # The first height is stored already; the next is close to it, to keep the content between the two small.
    altitude = np.append(_BEYOND_KM[0] + 1, _BEYOND_KM[1:])
    lasting, ending = (shape(altitude) / shape(_BEYOND_KM[0]) for shape in (plasmasphere_shape, f2_end))
    of_lasting, of_ending, top = _content(lasting, altitude), _content(ending, altitude), stored[..., -1]
    # Some of the plasmasphere stays, since the logarithm is interpolated.
    light_ions = np.maximum((beyond - top * of_ending) / (of_lasting - of_ending), 0.01 * top)[..., None]
    outer = (light_ions * (lasting - ending) + top[..., None] * ending) * (beyond > 0)[..., None]
    density = np.concatenate([stored, outer], -1, dtype=np.float32)
    return GriddedIonosphere(grid, np.append(maps.altitude.values, altitude), np.log(np.maximum(density, 1)))
