"""The plane of an occultation's rays, with the analysis sampled in it and the TEC that is to be fitted."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats, Integers, distinct
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.ellipsoid import ray_direction, to_cartesian, unit
from tomo_core.geometry.magnetic import magnetic_latitude
from tomo_core.inversion.gradient_errors import ELONGATION
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.inversion.shells import Shells
from tomo_core.inversion.smoothing import running_median, smoothed
from tomo_core.models.ionosphere import Ionosphere, chord_points
from tomo_core.plane_fit.field import Points, node_altitude, node_index
from tomo_core.records.occultation import REFERENCE_HEIGHT_KM, Occultation
from tomo_core.records.profile import ALTITUDE
from tomo_core.records.track import Track
from tomo_core.units import TECU_PER_DENSITY_KM

# Evenly spaced, so that the error of the sum changes smoothly from ray to ray.
_POINTS_ON_RAY = 56
_MIN_RAYS = 4
# Fine structure is what a running median and mean take away, on a grid with so many levels to a node.
_LEVELS_A_NODE, _MEDIAN_LEVELS, _MEAN_LEVELS = 4, 3, 2.0
# The magnetic latitude is differenced over this distance, km.
_STEP_KM = 500.0


@dataclass(frozen=True, eq=False)
class Frame:
    """Horizontal distances as the ionosphere's structures see them: these are `ELONGATION` times longer from
    magnetic east to west than along a meridian, so a km in that direction counts less.

    `origin` is the tangent point at 300 km, and `axes` (2, 3) point from it to magnetic north and east, in
    Earth-fixed axes. `bearing` is the rays' direction in those two.
    """

    origin: Floats
    axes: Floats
    bearing: Floats
    magnetic_latitude: float

    @property
    def stretch(self) -> float:
        """What one km of the rays counts."""
        return math.hypot(self.bearing[0], self.bearing[1] / ELONGATION)

    def locate(
        self, latitude: ArrayLike, longitude: ArrayLike, elongation: float = ELONGATION
    ) -> tuple[Floats, Floats]:
        """For columns at these degrees: the distance of the nearest place on the rays, and the km from there,
        among structures with this `elongation`."""
        north, east = self.axes @ (to_cartesian(latitude, longitude, REFERENCE_HEIGHT_KM) - self.origin).T
        east, (northward, eastward) = east / elongation, self.bearing / [1, elongation]
        length = math.hypot(northward, eastward)
        along = (north * northward + east * eastward) / length**2
        return self.stretch * along, (east * northward - north * eastward) / length


def frame_of(occultation: Occultation) -> Frame:
    ray = occultation.reference_ray
    origin = to_cartesian(ray.latitude, ray.longitude, ray.altitude)
    flat = ray_direction(origin, ray.azimuth + np.array([0.0, 90.0]))
    x, y, z = unit(origin + _STEP_KM * np.vstack([np.zeros(3), flat, -flat])).T
    magnetic = magnetic_latitude(np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x)), occultation.year)
    angle = math.atan2(magnetic[2] - magnetic[4], magnetic[1] - magnetic[3])
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    return Frame(origin, turn @ flat, turn[:, 0], float(magnetic[0]))


@dataclass(frozen=True, eq=False)
class Plane:
    """
    Attributes:
        nodes: the heights of the field's nodes, km.
        rays: one sound ray near each node.
        tec: their content below the orbit in TECU, without slips and without the `fine_structure`.
        fine_tec: what the fine structure adds to each.
        slips: what the slips that were taken out had added to each.
        above_orbit: the analysis's TECU on one ray above the orbit, which sets the error of the calibration.
        points, altitude, analysed: the rays' points (ray, point), their km of height and the analysis's m^-3.
        weight: the TECU that 1 m^-3 at one of a ray's points gives.
        track, track_distance, analysed_on_track: the tangent points at `ALTITUDE`, their km along the rays,
            and the analysis's m^-3.
        fine_structure: on `ALTITUDE`, the m^-3 in layers too thin for the nodes; NaN beyond the sound rays.
    """

    frame: Frame
    nodes: Floats
    rays: Track
    tec: Floats
    fine_tec: Floats
    slips: Floats
    above_orbit: float
    points: Points
    altitude: Floats
    analysed: Floats
    weight: Floats
    track: Track
    track_distance: Floats
    analysed_on_track: Floats
    fine_structure: Floats

    @cached_property
    def on_track(self) -> Points:
        """The tangent points at `ALTITUDE`, as one row."""
        return Points.in_plane(ALTITUDE[None], self.track_distance[None])


def plane_of(scan: LimbScan, analysis: Ionosphere) -> Plane:
    """Raises `NotRetrievable` if too few rays are sound, or if the analysis does not cover them."""
    occultation, shells = scan.occultation, scan.shells
    frame, track = frame_of(occultation), scan.levels
    nodes = node_altitude(np.arange(int(node_index(occultation.orbit_altitude)) + 3))
    chosen = _nearest_sound_rays(shells, nodes)
    rays = occultation.track.at(shells.altitude[chosen])
    latitude, longitude, altitude, step = chord_points(rays, occultation.orbit_radius, _POINTS_ON_RAY)
    analysed = analysis.density(rays.time[:, None], latitude, longitude, altitude)
    analysed_on_track = analysis.density(track.time, track.latitude, track.longitude, ALTITUDE)
    if not (np.isfinite(analysed).all() and np.isfinite(analysed_on_track).all()):
        raise NotRetrievable("the rays leave the region that the analysis covers")

    tangent = frame.locate(rays.latitude, rays.longitude)[0]
    reach = step[:, None] * (np.arange(_POINTS_ON_RAY) - (_POINTS_ON_RAY - 1) / 2)
    outer = scan.above_orbit(analysis)
    fine = _fine_structure(shells, analysed_on_track)
    fine_tec = shells.content(fine, chosen)
    return Plane(
        frame,
        nodes,
        rays,
        shells.slip_free_tec[chosen] - outer.tec[chosen] - fine_tec,
        fine_tec,
        shells.damage.offsets[chosen],
        outer.above,
        Points.in_plane(altitude, tangent[:, None] + frame.stretch * reach),
        altitude,
        analysed,
        step * TECU_PER_DENSITY_KM,
        track,
        np.interp(ALTITUDE, rays.altitude, tangent),
        analysed_on_track,
        np.where(shells.lowest_sound_km <= ALTITUDE, shells.on_grid(fine), np.nan),
    )


def _nearest_sound_rays(shells: Shells, nodes: Floats) -> Integers:
    sound = np.flatnonzero(~shells.damage.is_wild)
    nearest = np.rint(np.interp(nodes, shells.altitude[sound], np.arange(sound.size))).astype(int)
    chosen = sound[distinct(nearest)]
    if chosen.size < _MIN_RAYS:
        raise NotRetrievable("too few sound rays")
    return chosen


def _fine_structure(shells: Shells, analysed_on_track: Floats) -> Floats:
    """At the shells' levels: the part of the Abel profile's departure from the analysis that the nodes cannot
    hold. Horizontal gradients spoil only the smooth part. The median leaves a thin layer its whole height."""
    sound = shells.altitude >= shells.lowest_sound_km
    departure = shells.slip_free_density - np.interp(shells.altitude, ALTITUDE, analysed_on_track)
    index = node_index(shells.altitude)
    even = np.arange(index[sound][0], index[-1], 1 / _LEVELS_A_NODE)
    smooth = smoothed(running_median(np.interp(even, index, departure), _MEDIAN_LEVELS), _MEAN_LEVELS)
    return np.where(sound, departure - np.interp(index, even, smooth), 0.0)
