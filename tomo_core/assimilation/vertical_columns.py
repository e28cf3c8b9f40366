"""Vertical TEC as an observation: the content up to the GNSS orbit, from a global map or ground receivers.

Each has an unknown offset and scale. The receivers' biases also leave an offset at each place, all day.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from tomo_core.arrays import Floats, Integers
from tomo_core.assimilation.observations import (
    ContentPaths,
    Linearized,
    Observations,
    diagonal,
    membership,
    relative_misfit,
)
from tomo_core.assimilation.stencil import Stencil
from tomo_core.geometry.ellipsoid import to_cartesian
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.models.ionosphere import GNSS_ALTITUDE_KM
from tomo_core.models.vtec import VtecMap
from tomo_core.records.ground_tec import CELL, GroundTec

_COLUMN_KM = np.concatenate([np.arange(80.0, 500, 25), np.geomspace(505, GNSS_ALTITUDE_KM, 17)])
# A spacing at which a map's errors are roughly independent: s, degrees of latitude and of longitude.
_STEPS = (7200.0, 5.0, 15.0)
# A map is smooth, so it is compared with the mean of the model over these offsets in latitude.
_BLUR_DEG = np.array([-3.0, 3.0])
# The error is this share of the VTEC plus the floor. The receivers' is mostly that of their mapping.
_MAP_ERROR, _GROUND_ERROR, _FLOOR_TECU = 0.10, 0.05, 10.0
# The deviations of the offset, in TECU, and of the scale. They are a sixth of the real ones: the values'
# errors are correlated, and so many would pull these far to make up for a map's blur, and spoil the topside.
_BIAS_TECU, _BIAS_SHARE = 0.3, 0.005
# That of the receivers' offset at one place.
_PLACE_BIAS_TECU = 1.5
# So near to receivers' values, in km and s, a map only repeats them.
_REPEATED = (500.0, 3600.0)


@dataclass(frozen=True)
class Columns:
    """`place` is (time, latitude, longitude) by value. `offsets` (value, nuisance) holds the TECU that each
    unknown adds, but for the last, which is the scale."""

    name: str
    grid: GlobalGrid
    place: Floats
    columns: ContentPaths
    values: Floats
    error: Floats
    offsets: "scipy.sparse.csr_array"
    group: Integers
    unit: str = "tecu"
    tails: float = 8.0

    @property
    def nuisances(self) -> int:
        return int(self.offsets.shape[1]) + 1

    def linearize(self, state: Floats, nuisance: Floats) -> Linearized:
        content, jacobian = self.columns.linearize(state)
        gain = np.exp(_BIAS_SHARE * nuisance[-1])
        model = gain * content + self.offsets @ nuisance[:-1]
        misfit, slope = relative_misfit(self.values, model, np.array(_FLOOR_TECU), self.error)
        by_nuisance = scipy.sparse.hstack(
            [self.offsets, (_BIAS_SHARE * gain * content)[:, None]], format="csr"
        )
        return Linearized(model, misfit, [(diagonal(slope * gain), jacobian)], diagonal(slope) @ by_nuisance)


def map_columns(vtec: VtecMap, grid: GlobalGrid) -> Columns | None:
    """None if the map has no values in the grid's hours."""
    axes = (
        np.arange(grid.start, grid.time[-1] + 1, _STEPS[0]),
        np.arange(-80.0, 81, _STEPS[1]),
        np.arange(-180.0, 180, _STEPS[2]),
    )
    place = np.reshape(np.meshgrid(*axes, indexing="ij"), (3, -1))
    tec = vtec.at(*place)
    # Zero is where a map's expansion went negative, and hours away from any map there is no measurement.
    used = (tec > 0) & (np.abs(place[0, :, None] - vtec.time).min(axis=1) <= _STEPS[0] / 2)
    return _of_map(grid, place[:, used], tec[used])


def _of_map(grid: GlobalGrid, place: Floats, tec: Floats) -> Columns | None:
    if not tec.size:
        return None
    error, offset = (
        _MAP_ERROR / np.sqrt(np.cos(np.radians(place[1]))),
        _BIAS_TECU * membership(np.zeros(tec.size)),
    )
    return Columns(
        "vtec", grid, place, _paths(grid, place, _BLUR_DEG), tec, error, offset, np.arange(tec.size)
    )


def ground_columns(cells: GroundTec, grid: GlobalGrid) -> Columns:
    """One place's values go wrong together."""
    place = np.array([cells.time, cells.latitude, cells.longitude])
    nodes = np.floor((place[1:].T + np.array([90, 180])) / CELL[1:] + 0.5)
    group = np.unique(nodes, axis=0, return_inverse=True)[1]
    offsets = scipy.sparse.hstack(
        [_BIAS_TECU * membership(0 * group), _PLACE_BIAS_TECU * membership(group)], format="csr"
    )
    error = np.full(group.size, _GROUND_ERROR)
    return Columns(
        "ground_tec", grid, place, _paths(grid, place, np.zeros(1)), cells.tec, error, offsets, group
    )


def counted_once(observations: Sequence[Observations]) -> list[Observations]:
    """A global map is made from the same receivers. So where those have values, the map's are dropped."""
    kinds = {each.name: each for each in observations if isinstance(each, Columns)}
    if len(kinds) < 2:
        return list(observations)
    whole = kinds["vtec"]
    distance, _ = scipy.spatial.KDTree(_scaled(kinds["ground_tec"].place)).query(
        _scaled(whole.place), distance_upper_bound=1
    )
    rest = _of_map(whole.grid, whole.place[:, distance > 1], whole.values[distance > 1])
    return [kept for each in observations if (kept := rest if each is whole else each)]


def _scaled(place: Floats) -> Floats:
    return np.column_stack([to_cartesian(place[1], place[2], 0.0) / _REPEATED[0], place[0] / _REPEATED[1]])


def _paths(grid: GlobalGrid, place: Floats, blur_deg: Floats) -> ContentPaths:
    time, latitude, longitude = place
    stencil = Stencil(grid, time, latitude[:, None] + blur_deg, longitude[:, None])
    return ContentPaths(stencil, _COLUMN_KM, np.gradient(_COLUMN_KM) / blur_deg.size)
