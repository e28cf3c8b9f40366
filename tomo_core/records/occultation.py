"""The one record of an occultation, which every reader yields and every retrieval takes."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from tomo_core.arrays import Floats, ReadOnly
from tomo_core.geometry.ellipsoid import surface_radius
from tomo_core.geometry.timescales import day_of
from tomo_core.records.bent_rays import Bending
from tomo_core.records.quality import GOOD, Quality
from tomo_core.records.track import Track

# The usual height of the F2 peak, where an occultation's time and place are taken.
REFERENCE_HEIGHT_KM = 300.0


@dataclass(frozen=True, eq=False, repr=False)
class Occultation(ReadOnly):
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
    bending: Bending | None = None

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

    @cached_property
    def reference_ray(self) -> Track:
        """The ray that is tangent at that height."""
        return self.track.at(REFERENCE_HEIGHT_KM)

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
