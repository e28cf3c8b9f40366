"""Absolute TEC as an observation: the content from the receiver's orbit up to the transmitter.

podTec and podTc2 are levelled to the pseudoranges, and freed of code biases to a few TECU. What remains
is fitted: one bias for each arc, and one for each antenna. The change of TEC with elevation tells the two
from the content. Rays below the horizon are left to the occultations, which hold them already.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from tomo_core.arrays import Floats, Integers, evenly_thinned
from tomo_core.assimilation.observations import (
    ContentPaths,
    Linearized,
    diagonal,
    membership,
    relative_misfit,
)
from tomo_core.assimilation.stencil import Stencil
from tomo_core.geometry.ellipsoid import unit
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.models.ionosphere import outward_points
from tomo_core.records.arc import Arc

# In this time the receiver moves 450 km, which is about the grid's spacing.
SPACING_S = 60.0
# A day of COSMIC-2 has over 100,000 rays at that spacing. So many cost about as much as its occultations.
MAX_RAYS = 20_000
# A single ray would go into its arc's bias.
_LEAST_RAYS = 2
_POINTS = 12
# The error is this share of the ray's TEC plus the floor: mostly what the topside's shape cannot follow.
_ERROR, _FLOOR_TECU = 0.08, 10.0
# The biases' standard deviations, in TECU. Together they span the 1-3 TECU that CDAAC states.
_ARC_BIAS_TECU, _ANTENNA_BIAS_TECU = 2.5, 2.0


def upward_part(arc: Arc) -> Arc | None:
    """The calibrated rays above the horizon, one in each `SPACING_S`; None if there are too few."""
    is_upward = np.vecdot(arc.receiver_position, arc.transmitter_position - arc.receiver_position) >= 0
    rising = np.flatnonzero(is_upward if arc.uncalibrated is None else is_upward & ~arc.uncalibrated)
    kept = rising[np.unique(arc.time[rising] // SPACING_S, return_index=True)[1]]
    return arc.part(kept) if kept.size >= _LEAST_RAYS else None


@dataclass(frozen=True)
class UpwardRays:
    """`biases` (ray, nuisance) holds the TECU that each unknown adds: the arcs', then the antennas'."""

    paths: ContentPaths
    biases: "scipy.sparse.csr_array"
    values: Floats
    group: Integers
    name: str = "absolute_tec"
    unit: str = "tecu"
    tails: float = 2.0

    @property
    def nuisances(self) -> int:
        return int(self.biases.shape[1])

    def linearize(self, state: Floats, nuisance: Floats) -> Linearized:
        content, jacobian = self.paths.linearize(state)
        model = content + self.biases @ nuisance
        misfit, slope = relative_misfit(self.values, model, np.array(_FLOOR_TECU), np.array(_ERROR))
        return Linearized(model, misfit, [(diagonal(slope), jacobian)], diagonal(slope) @ self.biases)


def upward_rays(arcs: Sequence[Arc], grid: GlobalGrid) -> UpwardRays | None:
    """From what `upward_part` gives, thinned further if need be; None if there are no arcs."""
    if not arcs:
        return None
    arcs = _thinned(arcs)
    group = np.repeat(np.arange(len(arcs)), [arc.time.size for arc in arcs])
    time, receiver, transmitter, tec = (
        np.concatenate([getattr(arc, name) for arc in arcs])
        for name in ("time", "receiver_position", "transmitter_position", "tec")
    )
    latitude, longitude, altitude, length = outward_points(receiver, unit(transmitter - receiver), _POINTS)
    paths = ContentPaths(Stencil(grid, time, latitude, longitude), altitude[..., None], length[..., None])
    antenna = np.array([f"{arc.satellite} {arc.antenna}" for arc in arcs])[group]
    biases = scipy.sparse.hstack(
        [_ARC_BIAS_TECU * membership(group), _ANTENNA_BIAS_TECU * membership(antenna)], format="csr"
    )
    return UpwardRays(paths, biases, tec, group)


def _thinned(arcs: Sequence[Arc]) -> list[Arc]:
    """To about `MAX_RAYS`. Each arc keeps its ends, which differ most; if those are too many, arcs go."""
    arcs = evenly_thinned(arcs, MAX_RAYS // _LEAST_RAYS)
    inner = np.array([arc.time.size - _LEAST_RAYS for arc in arcs])
    share = min((MAX_RAYS - _LEAST_RAYS * len(arcs)) / max(inner.sum(), 1), 1.0)
    kept = _LEAST_RAYS + np.diff(np.floor(share * np.cumsum(inner)), prepend=0).astype(int)
    return [
        arc.part(np.linspace(0, arc.time.size - 1, rays).round().astype(int))
        for arc, rays in zip(arcs, kept, strict=True)
    ]
