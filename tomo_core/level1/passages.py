"""Finding the occultations in an arc: the ray's passages between the receiver's horizon and the limb."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.geometry.ellipsoid import ray_azimuth, surface_radius, tangent_point, to_geodetic
from tomo_core.records.arc import Arc
from tomo_core.records.track import Track

# An occultation comes this close to the orbit, and goes down at least to the foot of the F layer.
MAX_START_BELOW_ORBIT_KM = 100.0
MAX_BOTTOM_KM = 200.0
MAX_GAP_S = 300.0
# Lower rays are bent by the air.
_LOWEST_KM = 40.0
_RAY_SPACING_KM = 1.0
_MIN_RAYS = 20


@dataclass(frozen=True, eq=False)
class Passage:
    """The samples of one occultation, in order of rising elevation, whichever way time runs.

    Attributes:
        reach: km from the receiver to the point of the line that is nearest to the Earth's centre.
            It is positive on the occultation side and negative on the far side, above the horizon.
    """

    arc: Arc
    tangent: Floats
    direction: Floats
    reach: Floats

    @cached_property
    def impact(self) -> Floats:
        """Each line's distance from the Earth's centre, km."""
        return np.linalg.norm(self.tangent, axis=-1)

    @cached_property
    def orbit_radius(self) -> float:
        """The receiver's, when the ray is level."""
        return float(np.interp(0.0, -self.reach, np.hypot(self.impact, self.reach)))

    @cached_property
    def half_chord(self) -> Floats:
        """Half of each line's length inside the orbit's sphere, km: the same on both sides of the horizon."""
        return np.sqrt(np.maximum(self.orbit_radius**2 - self.impact**2, 0))

    @cached_property
    def rays(self) -> Integers:
        """The samples to invert, by rising altitude: one for each kilometre below the orbit at most."""
        near = np.flatnonzero(self.reach > 0)[::-1]
        level = np.floor((self.orbit_radius - self.impact[near]) / _RAY_SPACING_KM)
        near = near[level > np.maximum.accumulate(np.append(0, level[:-1]))]
        altitude = to_geodetic(self.tangent[near])[2]
        falling = altitude < np.minimum.accumulate(np.append(np.inf, altitude[:-1]))
        return near[falling & (altitude >= _LOWEST_KM)][::-1]

    @cached_property
    def track(self) -> Track:
        """The azimuths point toward the transmitter."""
        tangent = self.tangent[self.rays]
        azimuth = ray_azimuth(tangent, self.direction[self.rays])
        return Track(self.arc.time[self.rays], *to_geodetic(tangent), azimuth)

    @property
    def orbit_altitude(self) -> float:
        return self.orbit_radius - float(surface_radius(self.track.latitude[-1]))

    @property
    def is_occultation(self) -> bool:
        if (self.reach > 0).sum() < _MIN_RAYS or self.rays.size < _MIN_RAYS:
            return False
        bottom, top = self.track.altitude[[0, -1]]
        return bool(bottom <= MAX_BOTTOM_KM and self.orbit_altitude - top <= MAX_START_BELOW_ORBIT_KM)


def find_passages(arc: Arc) -> list[Passage]:
    """The arc's rising and setting occultations, in order of time."""
    tangent, direction = tangent_point(arc.receiver_position, arc.transmitter_position)
    reach = -(arc.receiver_position * direction).sum(-1)
    passages = (
        Passage(arc.part(run), tangent[run], direction[run], reach[run])
        for run in _one_way_runs(arc.time, reach)
    )
    return [passage for passage in passages if passage.is_occultation]


def _one_way_runs(time: Floats, reach: Floats) -> Iterator[slice]:
    """The stretches without a turn of the elevation or a long gap, each in order of rising elevation."""
    way = np.where(np.diff(time) > MAX_GAP_S, 0, np.sign(np.diff(reach)))
    turns = np.flatnonzero(np.diff(way, prepend=0, append=0))
    for first, last in pairwise(turns):
        if way[first] < 0:
            yield slice(first, last + 1)
        elif way[first] > 0:
            yield slice(last, first - 1 if first else None, -1)
