"""When a transmitter rises or sets through the ionosphere, as seen from a receiver."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM, ray_azimuth, tangent_point, to_geodetic
from tomo_core.geometry.timescales import DAY_S, day_start
from tomo_core.records.occultation import occultation_id
from tomo_core.records.track import Track
from tomo_core.simulation.orbits import RECEIVERS, TRANSMITTERS, Orbit

_SEARCH_STEP_S = 10.0
_BOTTOM_KM = 30.0
# Slower ones lie too far to the side for the fore and aft antennas.
_LONGEST_S = 800.0
_LEVEL_SPACING_KM = 1.0


@dataclass(frozen=True)
class Event:
    """An occultation: the ray grazes the orbit at `top_time`, and the ground at `bottom_time`."""

    receiver: Orbit
    transmitter: Orbit
    top_time: float
    bottom_time: float

    @property
    def id(self) -> str:
        return occultation_id(
            self.receiver.name, (self.top_time + self.bottom_time) / 2, self.transmitter.name
        )

    @property
    def is_setting(self) -> bool:
        return self.top_time < self.bottom_time

    @cached_property
    def track(self) -> Track:
        """A ray each second, thinned near the top to levels 1 km apart, as CDAAC does."""
        time = np.linspace(self.bottom_time, self.top_time, round(abs(self.top_time - self.bottom_time)) + 1)
        tangent, direction = tangent_point(
            self.receiver.earth_fixed(time), self.transmitter.earth_fixed(time)
        )
        latitude, longitude, altitude = to_geodetic(tangent)
        below_orbit = self.receiver.radius - np.linalg.norm(tangent, axis=-1)
        _, used = np.unique(-np.floor(below_orbit / _LEVEL_SPACING_KM), return_index=True)
        used = used[
            (below_orbit[used] >= _LEVEL_SPACING_KM)
            & (altitude[used] >= np.maximum.accumulate(altitude)[used])
        ]
        return Track(
            time[used], latitude[used], longitude[used], altitude[used], ray_azimuth(tangent, direction)[used]
        )


def find_events(day: date) -> list[Event]:
    """All that lie within the day, in order of id: about 3,000."""
    time = day_start(day) + np.arange(0, DAY_S, _SEARCH_STEP_S)
    transmitters = {orbit: orbit.inertial(time) for orbit in TRANSMITTERS}
    events = []
    for receiver in RECEIVERS:
        position = receiver.inertial(time)
        for transmitter, far in transmitters.items():
            events += [Event(receiver, transmitter, *ends) for ends in _passages(time, position, far)]
    return sorted(events, key=lambda event: event.id)


def _passages(time: Floats, receiver: Floats, transmitter: Floats) -> list[tuple[float, float]]:
    """The top and bottom times of each quick passage from above the horizon to behind the Earth, or back."""
    tangent, direction = tangent_point(receiver, transmitter)
    above = (receiver * direction).sum(-1) > 0
    hidden = ~above & (np.linalg.norm(tangent, axis=-1) < MEAN_RADIUS_KM + _BOTTOM_KM)
    outside = np.flatnonzero(above | hidden)
    changes = np.flatnonzero(above[outside[1:]] != above[outside[:-1]])
    return [
        (time[first + 1], time[last]) if above[first] else (time[last - 1], time[first])
        for first, last in zip(outside[changes], outside[changes + 1], strict=True)
        if time[last] - time[first] <= _LONGEST_S
    ]
