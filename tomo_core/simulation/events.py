"""When a transmitter rises or sets through the ionosphere, as seen from a receiver."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import MEAN_RADIUS_KM, ray_azimuth, tangent_point, to_geodetic
from tomo_core.geometry.timescales import DAY_S, day_start
from tomo_core.records.occultation import REFERENCE_HEIGHT_KM, occultation_id
from tomo_core.records.track import Track
from tomo_core.simulation.orbits import MISSIONS, Orbit

_SEARCH_STEP_S = 10.0
_BOTTOM_KM = 30.0
# Slower ones lie too far to the side for the fore and aft antennas.
_LONGEST_S = 800.0
_LEVEL_SPACING_KM = 1.0
# The time in which the far side must reach the impact parameter of the lowest ray.
_FAR_SIDE_S = 1200.0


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

    def reach(self, time: Floats) -> Floats:
        """Half the chord of the ray's line within the orbit, km: negative on the far side.

        Rays of equal and opposite reach have the same impact parameter.
        """
        return _reach(self.receiver.inertial(time), self.transmitter.inertial(time))

    def far_side_time(self, time: Floats) -> Floats:
        """When the far side has the impact parameters that the occulted rays have at `time`."""
        outward = np.sign(self.top_time - self.bottom_time)
        times = self.top_time + outward * np.arange(-2 * _SEARCH_STEP_S, _FAR_SIDE_S + 1)
        rising = -self.reach(times)
        end = rising.argmax() + 1
        return np.interp(self.reach(time), rising[:end], times[:end])


def find_events(day: date, mission: str = "cosmic1") -> list[Event]:
    """Those whose F region is seen on the day, in order of id. Some begin or end on the days beside it."""
    start, margin = day_start(day), _LONGEST_S + _FAR_SIDE_S
    time = start + np.arange(-margin, DAY_S + margin, _SEARCH_STEP_S)
    transmitters = {orbit: orbit.inertial(time) for orbit in MISSIONS[mission].transmitters}
    events = []
    for receiver in MISSIONS[mission].receivers:
        position = receiver.inertial(time)
        for transmitter, far in transmitters.items():
            passages = _passages(time, _reach(position, far), receiver.radius)
            events += [Event(receiver, transmitter, *ends) for ends in passages]
    return sorted((event for event in events if _is_on_day(event, start)), key=lambda event: event.id)


def _is_on_day(event: Event, start: float) -> bool:
    first, last = (start <= time < start + DAY_S for time in (event.top_time, event.bottom_time))
    if first == last:
        return first
    return bool(start <= event.track.at(REFERENCE_HEIGHT_KM).time < start + DAY_S)


def _reach(receiver: Floats, transmitter: Floats) -> Floats:
    line = transmitter - receiver
    return -np.einsum("...i,...i", receiver, line) / np.sqrt(np.einsum("...i,...i", line, line))


def _passages(time: Floats, reach: Floats, radius: float) -> Iterator[tuple[float, float]]:
    """The top and bottom times of each quick passage from above the horizon to behind the Earth, or back,
    that has a whole far side."""
    above = reach < 0
    hidden = reach > np.sqrt(radius**2 - (MEAN_RADIUS_KM + _BOTTOM_KM) ** 2)
    outside = np.flatnonzero(above | hidden)
    changes = np.flatnonzero(above[outside[1:]] != above[outside[:-1]])
    steps = round(_FAR_SIDE_S / _SEARCH_STEP_S)
    for first, last in zip(outside[changes], outside[changes + 1], strict=True):
        top, bottom = (first + 1, last) if above[first] else (last - 1, first)
        far_side = reach[max(top - steps, 0) : top] if above[first] else reach[top + 1 : top + steps + 1]
        if time[last] - time[first] <= _LONGEST_S and -far_side.min() >= reach[bottom]:
            yield time[top], time[bottom]
