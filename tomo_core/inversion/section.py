"""The slice of the ionosphere that an occultation's rays sweep, on a coarse lattice.

Horizontal gradients are smooth, so a guide is evaluated only where some fifty rays cross as many
shells: 2,500 points instead of 200,000.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tomo_core.arrays import Floats, Integers
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.ellipsoid import ray_direction, to_cartesian
from tomo_core.geometry.ray_points import points_along
from tomo_core.inversion.shells import Shells, ShellWeights, path_matrix
from tomo_core.kernels.compiling import kernel
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.records.track import Track

# Close enough for the layers' thickness at each height.
_NODES_KM = np.concatenate([np.arange(64, 160, 8), np.arange(160, 460, 15), np.arange(460, 2500, 30)])
_MIN_NODE_SPACING_KM = 4.0


@dataclass(frozen=True, eq=False)
class Section:
    """Rays with the tangent points `track`, and shells at the same `radius`; the last is the orbit.

    Values at the crossings have the shape (side, ray, shell): they are zero below the diagonal, and on
    the diagonal they are those of the track.
    """

    track: Track
    radius: Floats

    @cached_property
    def crossings(self) -> tuple[Integers, Integers]:
        """The ray and the shell of each crossing."""
        return upper_triangle(self.radius.size)

    @cached_property
    def paths(self) -> Floats:
        """The km by which each shell (column) counts on each ray (row)."""
        return path_matrix(self.radius)

    @cached_property
    def tangent(self) -> Floats:
        return to_cartesian(self.track.latitude, self.track.longitude, self.track.altitude)

    @cached_property
    def direction(self) -> Floats:
        return ray_direction(self.tangent, self.track.azimuth)

    @cached_property
    def reach(self) -> Floats:
        """The km from the tangent point to each crossing, with the side's sign: (side, crossing)."""
        ray, shell = self.crossings
        return np.array([[-1.0], [1.0]]) * np.sqrt(self.radius[shell] ** 2 - self.radius[ray] ** 2)

    @cached_property
    def points(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Time, latitude, longitude and altitude, which broadcast to (side, crossing)."""
        ray = self.crossings[0]
        tangent, direction = self.tangent.take(ray, 0), self.direction.take(ray, 0)
        return self.track.time[ray], *points_along(tangent, direction, self.reach)

    def density(self, ionosphere: Ionosphere) -> Floats:
        """The ionosphere's density at the crossings."""
        found = ionosphere.density(*self.points)
        if not np.isfinite(found).all():
            raise NotRetrievable("the rays leave the region that the map covers")
        return _in_triangles(np.array(np.broadcast_to(found, self.reach.shape), float), self.radius.size)

    def weights(self, density: Floats) -> ShellWeights:
        """How a positive `density` at the crossings compares with that on the track at the same radius."""
        both_sides = density[0] + density[1]
        return ShellWeights(self.radius, both_sides / both_sides.diagonal())


@kernel
def _in_triangles(values: Floats, size: int) -> Floats:
    """From (side, crossing) to (side, ray, shell)."""
    square, crossing = np.zeros((2, size, size)), 0
    for ray in range(size):
        for shell in range(ray, size):
            square[0, ray, shell], square[1, ray, shell] = values[0, crossing], values[1, crossing]
            crossing += 1
    return square


@lru_cache(maxsize=128)
def upper_triangle(size: int) -> tuple[Integers, Integers]:
    ray, shell = np.triu_indices(size)
    return ray, shell


def section_of(track: Track, shells: Shells) -> Section:
    """The coarse lattice between the lowest of an occultation's `shells` and its orbit."""
    bottom, top = shells.altitude[[0, -1]]
    inner = _NODES_KM[(bottom + _MIN_NODE_SPACING_KM < _NODES_KM) & (top - _MIN_NODE_SPACING_KM > _NODES_KM)]
    altitude = np.concatenate([[bottom], inner, [top]])
    return Section(track.at(altitude), np.interp(altitude, shells.altitude, shells.radius))
