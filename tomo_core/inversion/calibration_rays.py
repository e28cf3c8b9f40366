"""The two rays behind each value of calibrated TEC, and what they leave in it from above the orbit.

Calibrated TEC is an occulted ray's TEC less that of the far-side ray with the same impact parameter:

    TEC = content below the orbit + excess,    excess = occulted ray above the orbit - far-side ray.

An ionPrf has no orbits, but they follow from its rays. The receiver is half a chord from the tangent point,
and the transmitter is the other way, on the sides that give both their orbital speeds. In an inertial frame
both then go on along circles, to the far side.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from tomo_core.arrays import Flags, Floats, interpolated_rows
from tomo_core.geometry.ellipsoid import ray_direction, to_cartesian, unit
from tomo_core.geometry.frames import EARTH_ROTATION, GM_KM3_S2, turned_east
from tomo_core.models.ionosphere import Ionosphere, outward_points
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import ALTITUDE
from tomo_core.records.quality import Quality
from tomo_core.records.track import Track
from tomo_core.units import TECU_PER_DENSITY_KM

_GPS_RADIUS_KM, _GEOSYNCHRONOUS_RADIUS_KM = 26560.0, 42164.0
# By the constellation's letter: GLONASS, Galileo and BeiDou's medium orbits; QZSS, NavIC and SBAS.
_RADIUS_KM = {"R": 25510.0, "E": 29600.0, "C": 27906.0} | dict.fromkeys("JIS", _GEOSYNCHRONOUS_RADIUS_KM)
_GEOSYNCHRONOUS_BEIDOU = {f"C{number:02d}" for number in (*range(1, 11), 13, 16, 38, 39, 40, *range(59, 63))}
# Beyond this departure from the orbital speed, the file's times or azimuths are not those of real rays.
_SPEED_TOLERANCE = 0.2
# Real files give the receiver's speed to 0.5% and the transmitter's to 5%.
_CLEARLY_BETTER = 0.03
# The far side is sought for so many times the occultation's duration.
_DURATIONS = np.linspace(0, 2.5, 26)
# The excess is smooth, so it is worked out at these shares of the longest half chord, and is 0 at none.
NODES = np.array([0.2, 0.4, 0.6, 0.8, 1.0])
_HIGHEST_AND_LOWEST = np.array([-1, 0])
_SPLINE_TABLE = np.linspace(0, 1, 201)


class Circle(NamedTuple):
    """Circular orbits in the frame that is Earth-fixed at the highest ray, where they are at `start` (km).

    `ahead` is a quarter turn on, and `rate` is in rad/s.
    """

    start: Floats
    ahead: Floats
    rate: Floats

    @classmethod
    def through(cls, start: Floats, other: Floats, seconds_later: Floats) -> "Circle":
        normal = np.cross(start, other)
        angle = np.arctan2(np.linalg.norm(normal, axis=-1), np.vecdot(start, other))
        return cls(start, np.cross(unit(normal), start), angle / seconds_later)

    def at(self, seconds: Floats) -> Floats:
        """(orbit, time, 3), for `seconds` (orbit, time) after the highest ray."""
        angle = (self.rate[:, None] * seconds)[..., None]
        return self.start[:, None] * np.cos(angle) + self.ahead[:, None] * np.sin(angle)

    @property
    def speed_error(self) -> Floats:
        """Relative to Kepler's."""
        return np.abs(self.rate) / np.sqrt(GM_KM3_S2 / np.linalg.norm(self.start, axis=-1) ** 3) - 1

    @property
    def inclination(self) -> Floats:
        """In degrees."""
        return np.degrees(np.arccos(unit(np.cross(self.start, self.ahead))[..., 2] * np.sign(self.rate)))


class Orbits(NamedTuple):
    """`side` is 1 where the azimuth points to the transmitter, and -1 where it points to the receiver."""

    receiver: Circle
    transmitter: Circle
    side: Floats

    @property
    def plausible(self) -> Flags:
        return np.abs(self.receiver.speed_error) < _SPEED_TOLERANCE


def transmitter_radius(transmitter: str) -> float:
    """In km, of a transmitter such as `R07`."""
    if transmitter in _GEOSYNCHRONOUS_BEIDOU:
        return _GEOSYNCHRONOUS_RADIUS_KM
    return _RADIUS_KM.get(transmitter[:1], _GPS_RADIUS_KM)


def rebuilt_orbits(occultations: Sequence[Occultation]) -> Orbits:
    """From the lowest and the highest ray, whose times an ionPrf states."""
    ends = Track.joined((each.track, _HIGHEST_AND_LOWEST) for each in occultations).reshaped(-1, 2)
    seconds = ends.time - ends.time[:, :1]
    tangent = to_cartesian(ends.latitude, ends.longitude, ends.altitude)
    direction = ray_direction(tangent, ends.azimuth)
    radii = np.array([(o.orbit_radius, transmitter_radius(o.transmitter)) for o in occultations]).T
    reach = np.sqrt(np.maximum(radii[..., None] ** 2 - ends.radius**2, 0)) * [[[-1]], [[1]]]

    def orbits(side: Floats) -> Orbits:
        places = turned_east(
            tangent + (side[:, None] * reach)[..., None] * direction, EARTH_ROTATION * seconds
        )
        with np.errstate(divide="ignore", invalid="ignore"):  # Rays without times have no orbit.
            receiver, transmitter = (Circle.through(each[:, 0], each[:, 1], seconds[:, 1]) for each in places)
        return Orbits(receiver, transmitter, side)

    # The transmitter is far away, so a small error of azimuth changes its speed more.
    ahead, behind = (
        np.hypot(each.receiver.speed_error, each.transmitter.speed_error / 3)
        for each in (orbits(np.full(len(occultations), side)) for side in (1.0, -1.0))
    )
    # CDAAC's azimuths point to the transmitter. Both sides fit where it moves across the rays' plane.
    return orbits(np.where(behind + _CLEARLY_BETTER < ahead, -1.0, 1.0))


@dataclass(frozen=True)
class CalibrationRays:
    """The parts above the orbit of both rays, at the `NODES` of each occultation.

    Attributes:
        start, direction: (occultation, node, 2, 3), Earth-fixed: the occulted ray, then the far-side one.
        longest: the half chord of the last node, km. Lower rays, which the far side does not reach, are taken
            to have that node's excess.
        known: false where the orbits could not be rebuilt. The excess is then taken as zero.
    """

    start: Floats
    direction: Floats
    longest: Floats
    known: Flags

    def points(self, samples: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Latitude, longitude, altitude and signed length in km: (occultation, node, 2 x `samples`)."""
        *place, length = outward_points(self.start, self.direction, samples)
        length = length * [[1], [-1]] * self.known[:, None, None, None]
        latitude, longitude, altitude, length = (
            each.reshape(*length.shape[:2], -1) for each in (*place, length)
        )
        return latitude, longitude, altitude, length


def calibration_rays(occultations: Sequence[Occultation]) -> CalibrationRays:
    orbits = rebuilt_orbits(occultations)
    duration = np.array([each.track.time[-1] - each.track.time[0] for each in occultations])
    seconds = duration[:, None] * _DURATIONS
    reach = np.vecdot(*_sight(orbits, seconds))
    # The far side ends where the transmitter culminates.
    last = np.cumprod(np.diff(reach, axis=1) > 0, axis=1).sum(axis=1)[:, None]
    rising = np.minimum(np.arange(_DURATIONS.size), last)
    seconds, reach = (np.take_along_axis(each, rising, 1) for each in (seconds, reach))
    longest = np.array([_calibrated_half_chord(each) for each in occultations])
    uncalibrated = np.array([bool(each.quality & Quality.UNCALIBRATED_TEC) for each in occultations])
    known = orbits.plausible & (reach[:, -1] > 0) & (longest > 0) & ~uncalibrated
    longest = np.where(known, np.minimum(longest, reach[:, -1]), 1.0)
    half_chord = longest[:, None] * NODES
    seconds = np.array([np.interp(*each) for each in zip(half_chord, reach, seconds, strict=True)])
    near = _leaving_the_orbit(occultations, half_chord, orbits.side)
    far = (turned_east(each, -EARTH_ROTATION * seconds) for each in _sight(orbits, seconds))
    start, direction = (
        np.stack([one, np.where(known[:, None, None], other, one)], 2)
        for one, other in zip(near, far, strict=True)
    )
    return CalibrationRays(start, direction, longest, known)


def _sight(orbits: Orbits, seconds: Floats) -> tuple[Floats, Floats]:
    """The receiver, and the direction to the transmitter. Their product is the half chord on the far side."""
    with np.errstate(invalid="ignore"):
        receiver = orbits.receiver.at(seconds)
        return receiver, unit(orbits.transmitter.at(seconds) - receiver)


def _calibrated_half_chord(occultation: Occultation) -> float:
    track = occultation.track
    lowest = np.interp(ALTITUDE[0], track.altitude, track.radius)
    return float(np.sqrt(max(occultation.orbit_radius**2 - lowest**2, 0) * occultation.calibrated_share))


def _leaving_the_orbit(
    occultations: Sequence[Occultation], half_chord: Floats, side: Floats
) -> tuple[Floats, Floats]:
    """Where the occulted rays cross the orbit toward the transmitter, and their directions."""
    tracks = [
        each.track.at(
            np.interp(np.sqrt(each.orbit_radius**2 - chord**2), each.track.radius, each.track.altitude)
        )
        for each, chord in zip(occultations, half_chord, strict=True)
    ]
    rays = Track.joined((track, slice(None)) for track in tracks).reshaped(*half_chord.shape)
    tangent = to_cartesian(rays.latitude, rays.longitude, rays.altitude)
    direction = side[:, None, None] * ray_direction(tangent, rays.azimuth)
    return tangent + half_chord[..., None] * direction, direction


def node_weights(share: Floats) -> Floats:
    """(ray, node): the cubic spline from the `NODES` to rays with this share of the longest half chord."""
    return interpolated_rows(share, _SPLINE_TABLE, _spline_basis())


@cache
def _spline_basis() -> Floats:
    """A cubic spline whose first two pieces are one cubic, and whose last two are another."""

    def powers(share: Floats) -> Floats:
        return np.stack([share, share**2, share**3, *np.maximum(share - NODES[1:-2, None], 0) ** 3])

    return np.linalg.solve(powers(NODES), powers(_SPLINE_TABLE)).T.copy()


_POINTS_ON_RAY = 28


class AboveOrbitTec(NamedTuple):
    """In TECU: the excess of each ray, and the content of one ray above the orbit, which sets its error."""

    tec: Floats
    above: float


@dataclass(frozen=True, eq=False)
class OuterRays:
    """One occultation's `CalibrationRays` as points (node, point), with the signed km of each."""

    time: float
    longest: float
    latitude: Floats
    longitude: Floats
    altitude: Floats
    length: Floats

    def above_orbit(self, ionosphere: Ionosphere, half_chord: Floats) -> AboveOrbitTec:
        """What `ionosphere` predicts for the rays with these half chords, in km."""
        density = ionosphere.density(self.time, self.latitude, self.longitude, self.altitude)
        content = density * self.length * TECU_PER_DENSITY_KM
        tec = node_weights(half_chord / self.longest) @ content.sum(axis=1)
        return AboveOrbitTec(tec, float(np.abs(content).sum()) / (2 * len(content)))


def outer_rays(occultations: Sequence[Occultation]) -> list[OuterRays]:
    """Far cheaper for a whole batch than for each occultation in turn."""
    rays = calibration_rays(occultations)
    times = (each.time for each in occultations)
    return [OuterRays(*each) for each in zip(times, rays.longest, *rays.points(_POINTS_ON_RAY), strict=True)]
