"""The rays of an occultation, by their tangent points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Flags, Floats
from tomo_core.compiling import kernel
from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.records.read_only import ReadOnly


@dataclass(frozen=True)
class Track(ReadOnly):
    """Rays by their tangent points: UTC seconds since 1970, degrees and km."""

    time: Floats
    latitude: Floats
    longitude: Floats
    altitude: Floats
    azimuth: Floats

    def at(self, altitude: ArrayLike) -> "Track":
        """The rays with the given tangent altitudes; beyond the ends, those of the end rays."""
        altitude = np.asarray(altitude, dtype=float)
        rays = (
            np.ascontiguousarray(each, float)
            for each in (self.time, self.latitude, self.longitude, self.azimuth)
        )
        position = np.interp(altitude.ravel(), self.altitude, np.arange(self.altitude.size, dtype=float))
        time, latitude, longitude, azimuth = _between(position, *rays).reshape(4, *altitude.shape)
        return Track(time, latitude, longitude, altitude, azimuth)

    def spans(self, altitude: Floats) -> Flags:
        """Which of these altitudes lie between the lowest ray and the highest."""
        return (self.altitude[0] <= altitude) & (altitude <= self.altitude[-1])

    @property
    def radius(self) -> Floats:
        """The tangent points' distance from the Earth's centre, km."""
        return surface_radius(self.latitude) + self.altitude


@kernel
def _between(position: Floats, time: Floats, latitude: Floats, longitude: Floats, azimuth: Floats) -> Floats:
    """The four at fractional indices; the two angles go the short way round."""
    values = np.full((4, position.size), np.nan)
    for point in np.flatnonzero(np.isfinite(position)):
        below = int(position[point])
        above, share = min(below + 1, time.size - 1), position[point] - below
        values[0, point] = time[below] + share * (time[above] - time[below])
        values[1, point] = latitude[below] + share * (latitude[above] - latitude[below])
        for row, angle in ((2, longitude), (3, azimuth)):
            turn = (angle[above] - angle[below] + 180) % 360 - 180
            values[row, point] = (angle[below] + share * turn + 180) % 360 - 180
    return values
