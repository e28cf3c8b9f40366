"""Calibrated TEC as an observation: the content below the orbit, plus the excess that calibration leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import scipy

from tomo_core.arrays import Floats, Integers, distinct
from tomo_core.assimilation.observations import ContentPaths, Linearized, diagonal, relative_misfit
from tomo_core.assimilation.stencil import Stencil
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.inversion.calibration_rays import NODES, calibration_rays, node_weights
from tomo_core.inversion.damage import find_damage
from tomo_core.models.ionosphere import chord_points
from tomo_core.records.occultation import REFERENCE_HEIGHT_KM, Occultation
from tomo_core.records.track import Track

# As in IDA4D, only rays that stay above the E region: what lies below remains an independent test.
RAY_HEIGHTS_KM = np.array([152.0, 180, 210, 240, 270, 300, 330, 365, 400, 445, 500, 570, 660])
_RAY_POINTS, _OUTWARD_POINTS = 36, 12
_TOP_MARGIN_KM = 30.0
# Every so many tangent points trace the track well enough to place the rays above the orbit.
_TRACK_STRIDE = 16
# The error is this share of a ray's TEC plus a floor. The floor is the measurement's own, in TECU, plus a
# share of the occultation's largest TEC, so that a thin night is fitted as closely as a bright day.
_ERROR, _FLOOR_TECU, _FLOOR_SHARE = 0.03, 3.0, 0.2
# The error is mostly structure that the analysis cannot resolve, which neighbouring rays share.
_CORRELATION = 0.7


@dataclass(frozen=True)
class OccultedRays:
    """`spline` (ray, path) carries the excess from the paths of `above` to the rays. `decorrelation`
    (ray, ray) makes their errors independent.

    `without_far_side` counts the occultations whose excess is taken as zero.
    """

    below: ContentPaths
    above: ContentPaths
    spline: "scipy.sparse.csr_array"
    values: Floats
    floor: Floats
    error: Floats
    decorrelation: "scipy.sparse.csr_array"
    group: Integers
    without_far_side: int
    name: str = "ray"
    unit: str = "tecu"
    nuisances: int = 0
    tails: float = 8.0

    @property
    def occultations(self) -> int:
        return int(self.group[-1]) + 1

    def linearize(self, state: Floats, nuisance: Floats) -> Linearized:
        (content, below), (outer_content, above) = self.below.linearize(state), self.above.linearize(state)
        model = content + self.spline @ outer_content
        misfit, slope = relative_misfit(self.values, model, self.floor, self.error)
        matrix = self.decorrelation @ diagonal(slope)
        return Linearized(
            model, self.decorrelation @ misfit, [(matrix, below), (matrix @ self.spline, above)]
        )


def occulted_rays(
    occultations: Sequence[Occultation], grid: GlobalGrid, name: str = "ray"
) -> OccultedRays | None:
    """The measured rays nearest to `RAY_HEIGHTS_KM`; None if there are none."""
    pairs = [(each, rays) for each in occultations if (rays := _chosen_rays(each)).size]
    if not pairs:
        return None
    occultations = [each for each, _ in pairs]
    group = np.repeat(np.arange(len(pairs)), [rays.size for _, rays in pairs])
    track = Track.joined((each.track, rays) for each, rays in pairs)
    tec = [_without_slips(each)[rays] for each, rays in pairs]
    floor = _FLOOR_TECU + _FLOOR_SHARE * np.array([each.max(initial=0) for each in tec])
    orbit = np.array([each.orbit_radius for each in occultations])[group]
    latitude, longitude, altitude, step = chord_points(track, orbit, _RAY_POINTS)
    below = ContentPaths(
        Stencil(grid, track.time, latitude, longitude), altitude[..., None], step[:, None, None]
    )

    outer = calibration_rays(occultations)
    latitude, longitude, altitude, length = (np.concatenate(each) for each in outer.points(_OUTWARD_POINTS))
    time = np.repeat([each.track.time[-1] for each in occultations], NODES.size)
    stencil = Stencil(grid, time, latitude, longitude, nearest=True)
    above = ContentPaths(stencil, altitude[..., None], length[..., None])
    weights = node_weights(step * _RAY_POINTS / 2 / outer.longest[group])
    paths = group[:, None] * NODES.size + np.arange(NODES.size)
    spline = scipy.sparse.csr_array(
        (weights.ravel(), paths.ravel(), np.arange(group.size + 1) * NODES.size),
        shape=(group.size, time.size),
    )
    error = np.full(group.size, _ERROR)
    unknown = int((~outer.known).sum())
    values, between = np.concatenate(tec), _decorrelation(group)
    return OccultedRays(below, above, spline, values, floor[group], error, between, group, unknown, name)


def _decorrelation(group: Integers) -> "scipy.sparse.csr_array":
    """Takes from each ray's misfit what the ray below it foretells."""
    shared = _CORRELATION * (np.diff(group, prepend=-1) == 0)
    own = np.sqrt(1 - shared**2)
    return scipy.sparse.diags_array([1 / own, -(shared / own)[1:]], offsets=[0, -1], format="csr")


def _chosen_rays(occultation: Occultation) -> Integers:
    altitude = occultation.track.altitude
    rays = np.searchsorted(altitude, RAY_HEIGHTS_KM[altitude[-1] - _TOP_MARGIN_KM > RAY_HEIGHTS_KM])
    return distinct(rays)


class _Thinned(Occultation):
    """Known to have no slips, which its few rays could no longer show."""


def thinned(occultation: Occultation) -> Occultation:
    """One without cycle slips, cut to the tenth of its rays that the analysis needs."""
    altitude = occultation.track.altitude
    kept = np.zeros(altitude.size, bool)
    kept[_chosen_rays(occultation)] = kept[::_TRACK_STRIDE] = kept[-1] = True
    # These two give its time.
    kept[max(altitude.searchsorted(REFERENCE_HEIGHT_KM) - 1, 0) :][:2] = True
    whole = {each.name: getattr(occultation, each.name) for each in fields(occultation)}
    track = Track.joined([(occultation.track, np.flatnonzero(kept))])
    return replace(_Thinned(**whole), track=track, tec=occultation.tec[kept], bending=None)


def _without_slips(occultation: Occultation) -> Floats:
    if isinstance(occultation, _Thinned):
        return occultation.tec
    return occultation.tec - find_damage(occultation.track.altitude, occultation.tec).offsets
