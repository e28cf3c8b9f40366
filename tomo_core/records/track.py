"""The rays of an occultation, by their tangent points."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Flags, Floats, Integers, ReadOnly
from tomo_core.errors import InputError
from tomo_core.geometry.ellipsoid import surface_radius, to_cartesian
from tomo_core.kernels.compiling import kernel

# Real tangent points drift by at most 130 km for each km of height.
_MOST_DRIFT = 400.0


@dataclass(frozen=True)
class Track(ReadOnly):
    """Rays by their tangent points: UTC seconds since 1970, degrees and km."""

    time: Floats
    latitude: Floats
    longitude: Floats
    altitude: Floats
    azimuth: Floats

    @classmethod
    def joined(cls, parts: Iterable[tuple["Track", Integers | slice]]) -> "Track":
        """The chosen rays of several tracks, end to end."""
        chosen = [[values[rays] for values in vars(track).values()] for track, rays in parts]
        return cls(*map(np.concatenate, zip(*chosen, strict=True)))

    def reshaped(self, *shape: int) -> "Track":
        return Track(*(values.reshape(shape) for values in vars(self).values()))

    def at(self, altitude: ArrayLike) -> "Track":
        """The rays with the given tangent altitudes; beyond the ends, those of the end rays."""
        altitude = np.asarray(altitude, dtype=float)
        rays = (np.ascontiguousarray(each, float) for each in vars(self).values())
        time, latitude, longitude, azimuth = _between(altitude.flatten(), *rays).reshape(4, *altitude.shape)
        return Track(time, latitude, longitude, altitude, azimuth)

    def spans(self, altitude: Floats) -> Flags:
        """Which of these altitudes lie between the lowest ray and the highest."""
        return (self.altitude[0] <= altitude) & (altitude <= self.altitude[-1])

    def check_continuity(self) -> None:
        """Raises `InputError` if the tangent point jumps between two rays, as no orbits allow."""
        moves = np.linalg.norm(np.diff(to_cartesian(self.latitude, self.longitude, 0.0), axis=0), axis=1)
        if (is_jump := moves > _MOST_DRIFT * np.maximum(np.diff(self.altitude), 1)).any():
            move, height = moves[is_jump][0], self.altitude[:-1][is_jump][0]
            raise InputError(f"the tangent point jumps by {move:.0f} km at a height of {height:.0f} km")

    @property
    def radius(self) -> Floats:
        """The tangent points' distance from the Earth's centre, km."""
        return surface_radius(self.latitude) + self.altitude


@kernel
def _between(
    wanted: Floats, time: Floats, latitude: Floats, longitude: Floats, altitude: Floats, azimuth: Floats
) -> Floats:
    """Time, latitude, longitude and azimuth at the `wanted` altitudes. Angles go the short way round."""
    values, below, last = np.full((4, wanted.size), np.nan), 0, altitude.size - 1
    for point in range(wanted.size):
        if np.isnan(wanted[point]):
            continue
        while below > 0 and wanted[point] < altitude[below]:
            below -= 1
        while below < last and wanted[point] >= altitude[below + 1]:
            below += 1
        above, rise = min(below + 1, last), wanted[point] - altitude[below]
        share = rise / (altitude[above] - altitude[below]) if above > below and rise > 0 else 0.0
        values[0, point] = time[below] + share * (time[above] - time[below])
        values[1, point] = latitude[below] + share * (latitude[above] - latitude[below])
        values[2, point] = _wrapped(longitude[below] + share * _wrapped(longitude[above] - longitude[below]))
        values[3, point] = _wrapped(azimuth[below] + share * _wrapped(azimuth[above] - azimuth[below]))
    return values


@kernel
def _wrapped(degrees: float) -> float:
    return float(degrees - 360 * np.floor((degrees + 180) / 360))
