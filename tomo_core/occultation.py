"""The one record of an occultation, which every reader yields and every retrieval takes."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Flags, Floats, kernel
from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.geometry.timescales import day_of
from tomo_core.quality import GOOD, Quality

if TYPE_CHECKING:
    from tomo_core.level1.bending_angles import Bending

# The usual height of the F2 peak, where an occultation's time and place are taken.
REFERENCE_HEIGHT_KM = 300.0


@dataclass(frozen=True)
class Track:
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
            np.require(each, float, ["C", "W"])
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


@dataclass(frozen=True, eq=False, repr=False)
class Occultation:
    """One occultation: straight rays in order of rising tangent altitude, and their TEC.

    Attributes:
        id: satellite, year, day, hour, minute and transmitter, as in ``C006.2015.003.18.21.G08``.
        track: the rays.
        tec: the content of each ray below the receiver's orbit, in TECU (1e16 m^-2).
        orbit_altitude: the receiver's, in km, above the highest tangent point.
        product: the kind of file that the TEC came from.
        quality: doubts about the data, which pass to every profile.
        calibrated_share: how much of the rays' range of heights a measured far side calibrates, 0 to 1.
        bending: the bending angles, where there were excess phases.
    """

    id: str
    track: Track
    tec: Floats
    orbit_altitude: float
    product: str = "ionPrf"
    quality: Quality = GOOD
    calibrated_share: float = 1.0
    bending: "Bending | None" = None

    @property
    def satellite(self) -> str:
        return self.id.split(".")[0]

    @property
    def transmitter(self) -> str:
        return self.id.split(".")[-1]

    @cached_property
    def time(self) -> float:
        """When the tangent point passes the usual height of the F2 peak."""
        return float(np.interp(REFERENCE_HEIGHT_KM, self.track.altitude, self.track.time))

    @property
    def year(self) -> int:
        return day_of(self.time).year

    @cached_property
    def orbit_radius(self) -> float:
        return float(surface_radius(self.track.latitude[-1])) + self.orbit_altitude

    def __repr__(self) -> str:
        altitude = self.track.altitude
        return f"<Occultation {self.id}: {altitude.size} rays, {altitude[0]:.0f} to {altitude[-1]:.0f} km>"


def occultation_id(satellite: str, time: float, transmitter: str) -> str:
    return f"{satellite}.{datetime.fromtimestamp(time, UTC):%Y.%j.%H.%M}.{transmitter}"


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
