"""A global map's VTEC as an observation: the content up to the GNSS orbit, with the map's own bias."""

from dataclasses import dataclass

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.assimilation.observations import ContentPaths, Linearized, diagonal, relative_misfit
from tomo_core.assimilation.stencil import Stencil
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM
from tomo_core.models.vtec import VtecMap

_COLUMN_KM = np.concatenate([np.arange(80.0, 500, 25), np.geomspace(505, GNSS_ALTITUDE_KM, 17)])
# A spacing at which a map's errors are roughly independent: s, degrees of latitude and of longitude.
_STEPS = (7200.0, 5.0, 15.0)
# A map is smooth, so it is compared with the mean of the model over these offsets in latitude.
_BLUR_DEG = np.array([-3.0, 3.0])
_ERROR, _FLOOR_TECU = 0.10, 10.0
# A map is taken to be off by about this many TECU, and this share.
_BIAS_TECU, _BIAS_SHARE = 2.0, 0.03


@dataclass(frozen=True)
class MapColumns:
    columns: ContentPaths
    values: Floats
    error: Floats
    group: Integers
    name: str = "vtec"
    unit: str = "tecu"
    nuisances: int = 2

    def linearize(self, state: Floats, nuisance: Floats) -> Linearized:
        content, jacobian = self.columns.linearize(state)
        gain = np.exp(_BIAS_SHARE * nuisance[1])
        model = gain * content + _BIAS_TECU * nuisance[0]
        misfit, slope = relative_misfit(self.values, model, np.array(_FLOOR_TECU), self.error)
        by_nuisance = np.stack([slope * _BIAS_TECU, slope * _BIAS_SHARE * gain * content], -1)
        return Linearized(model, misfit, [(diagonal(slope * gain), jacobian)], by_nuisance)


def map_columns(vtec: VtecMap, grid: GlobalGrid) -> MapColumns | None:
    """None if the map has no values in the grid's hours."""
    time, latitude, longitude = (
        values.ravel()
        for values in np.meshgrid(
            np.arange(grid.start, grid.time[-1] + 1, _STEPS[0]),
            np.arange(-80.0, 81, _STEPS[1]),
            np.arange(-180.0, 180, _STEPS[2]),
            indexing="ij",
        )
    )
    tec = vtec.at(time, latitude, longitude)
    # Zero is where a map's expansion went negative, and hours away from any map there is no measurement.
    used = (tec > 0) & (np.abs(time[:, None] - vtec.time).min(axis=1) <= _STEPS[0] / 2)
    time, latitude, longitude, tec = (values[used] for values in (time, latitude, longitude, tec))
    if not tec.size:
        return None
    stencil = Stencil(grid, time, latitude[:, None] + _BLUR_DEG, longitude[:, None])
    columns = ContentPaths(stencil, _COLUMN_KM, np.gradient(_COLUMN_KM) / _BLUR_DEG.size)
    return MapColumns(columns, tec, _ERROR / np.sqrt(np.cos(np.radians(latitude))), np.arange(tec.size))
