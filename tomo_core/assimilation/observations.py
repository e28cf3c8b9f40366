"""What the analysis is fitted to: TEC along paths, with the operator that predicts it and its adjoint."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.geometry.grid import GlobalGrid, gather, sample, scatter
from tomo_core.inversion.tec_steps import slip_offsets
from tomo_core.models.ionosphere import chord_points
from tomo_core.models.parametric import Parameter, profile_sensitivity
from tomo_core.models.vtec import VtecMap
from tomo_core.records.occultation import Occultation
from tomo_core.records.track import Track
from tomo_core.units import TECU_PER_DENSITY_KM

# As in IDA4D, only rays that stay above the E region: what lies below remains an independent test.
RAY_HEIGHTS_KM = np.array([152.0, 180, 210, 240, 270, 300, 330, 365, 400, 445, 500, 570, 660])
_RAY_POINTS = 36
_RAY_ERROR, _RAY_FLOOR_TECU = 0.03, 20.0
_TOP_MARGIN_KM = 30.0

_COLUMN_KM = np.concatenate([np.arange(80.0, 500, 20), np.geomspace(500, 2000, 9)])
_COLUMN_STEPS = (7200.0, 5.0, 15.0)  # s, degrees of latitude and of longitude
# A map is smooth, so it is compared with the mean of the model over these offsets in latitude.
_MAP_BLUR_DEG = np.array([-3.0, 3.0])
_MAP_ERROR, _MAP_FLOOR_TECU = 0.10, 10.0
_CHUNK_POINTS = 16_384


@dataclass(frozen=True)
class Observations:
    """Each is a sum over points in a column of the grid, and over heights in each of those.

    The misfit is log((tec + floor) / (model + floor)) / error: errors are relative, down to a floor.

    Attributes:
        indices: (observation, point, 3), the points' places in the grid.
        altitude: (observation, point, height), km.
        length: (observation, 1, height), the km of path that each height stands for.
        above: the share of `Parameter.ABOVE` that each point adds.
        group: observations of one group, an occultation, go wrong together.
    """

    indices: Floats
    altitude: Floats
    length: Floats
    above: float
    tec: Floats
    floor: Floats
    error: Floats
    group: Integers

    def linearize(self, parameters: Floats) -> "Linearized":
        model = np.empty(self.tec.size)
        derivatives = np.empty((*self.indices.shape[:2], len(Parameter)), np.float32)
        # In chunks that fit the processor's cache.
        step = _CHUNK_POINTS // self.altitude[0].size
        for part in (slice(start, start + step) for start in range(0, self.tec.size, step)):
            local = sample(parameters, self.indices[part])
            density, by_parameter = profile_sensitivity(local[:, :, None], self.altitude[part])
            length = self.length[part] * np.float32(TECU_PER_DENSITY_KM)
            above = self.above * np.exp(local[..., Parameter.ABOVE])
            model[part] = (density * length).sum(axis=(1, 2)) + above.sum(axis=1)
            derivatives[part] = np.einsum("ophk,oh->opk", by_parameter, length[:, 0])
            derivatives[part, :, Parameter.ABOVE] = above
        derivatives /= ((model + self.floor) * self.error).astype(np.float32)[:, None, None]
        misfit = np.log((np.maximum(self.tec, 0) + self.floor) / (model + self.floor)) / self.error
        return Linearized(model, misfit, self.indices, derivatives)


@dataclass(frozen=True)
class Linearized:
    """The predicted TEC, the misfit in standard errors, and H: how changed parameters lower the misfit."""

    model: Floats
    misfit: Floats
    indices: Floats
    derivatives: Floats

    def forward(self, change: Floats) -> Floats:
        return gather(change, self.indices, self.derivatives)

    def add_adjoint(self, values: Floats, field: Floats) -> None:
        scatter(values.astype(np.float32), self.indices, self.derivatives, field)


def ray_observations(occultations: Sequence[Occultation], grid: GlobalGrid) -> Observations | None:
    """The measured rays nearest to `RAY_HEIGHTS_KM`; None if there are none."""
    chosen = [_chosen_rays(occultation) for occultation in occultations]
    group = np.repeat(np.arange(len(chosen)), [rays.size for rays in chosen])
    if not group.size:
        return None
    pairs = list(zip(occultations, chosen, strict=True))
    track = Track(
        *(np.concatenate([getattr(o.track, f.name)[rays] for o, rays in pairs]) for f in fields(Track))
    )
    tec = np.concatenate([(o.tec - slip_offsets(o.track.altitude, o.tec))[rays] for o, rays in pairs])
    orbit = np.array([occultation.orbit_radius for occultation in occultations])[group]
    latitude, longitude, altitude, step = chord_points(track, orbit, _RAY_POINTS)
    return Observations(
        grid.locate(track.time[:, None], latitude, longitude),
        altitude[..., None].astype(np.float32),
        step[:, None, None].astype(np.float32),
        0.0,
        tec,
        np.full(tec.size, _RAY_FLOOR_TECU),
        np.full(tec.size, _RAY_ERROR),
        group,
    )


def _chosen_rays(occultation: Occultation) -> Integers:
    altitude = occultation.track.altitude
    rays = np.searchsorted(altitude, RAY_HEIGHTS_KM[altitude[-1] - _TOP_MARGIN_KM > RAY_HEIGHTS_KM])
    return np.unique(rays)


def column_observations(vtec: VtecMap, grid: GlobalGrid) -> Observations | None:
    """The map at a spacing where its errors are roughly independent; None if it has no values in the day."""
    time, latitude, longitude = (
        values.ravel()
        for values in np.meshgrid(
            np.arange(grid.start, grid.time[-1] + 1, _COLUMN_STEPS[0]),
            np.arange(-80.0, 81, _COLUMN_STEPS[1]),
            np.arange(-180.0, 180, _COLUMN_STEPS[2]),
        )
    )
    tec = vtec.at(time, latitude, longitude)
    # Zero is where a map's expansion went negative, and hours away from any map there is no measurement.
    used = (tec > 0) & (np.abs(time[:, None] - vtec.time).min(axis=1) <= _COLUMN_STEPS[0] / 2)
    time, latitude, longitude, tec = (values[used] for values in (time, latitude, longitude, tec))
    if not tec.size:
        return None
    points = _MAP_BLUR_DEG.size
    return Observations(
        grid.locate(time[:, None], latitude[:, None] + _MAP_BLUR_DEG, longitude[:, None]),
        np.broadcast_to(_COLUMN_KM.astype(np.float32), (tec.size, points, _COLUMN_KM.size)),
        np.broadcast_to(
            (np.gradient(_COLUMN_KM) / points).astype(np.float32), (tec.size, 1, _COLUMN_KM.size)
        ),
        1 / points,
        tec,
        np.full(tec.size, _MAP_FLOOR_TECU),
        _MAP_ERROR / np.sqrt(np.cos(np.radians(latitude))),
        np.arange(tec.size),
    )
