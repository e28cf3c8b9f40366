"""What lies above the orbit, where it is not measured (Aragon-Angel et al. 2011, section 3)."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import ray_direction, surface_radius, to_cartesian, to_geodetic
from tomo_core.geometry.timescales import day_of
from tomo_core.level1.passages import Passage
from tomo_core.models.climatology import climatology
from tomo_core.models.ionosphere import Ionosphere, outward_points
from tomo_core.options import Topside
from tomo_core.records.bent_rays import ExponentialTopside, unit_content
from tomo_core.records.track import Track
from tomo_core.units import TECU_PER_DENSITY_KM

# The exponential is fitted to rays that stay well above the F2 peak, even from a parking orbit.
_FIT_DEPTH_KM = 150.0
_FIT_DEPTH_SHARE = 0.2
_MIN_FIT_DEPTH_KM = 30.0
_SCALE_HEIGHTS_KM = np.geomspace(50, 800, 17)
_FIT_SAMPLES = 80
# Only the climatology's shape counts where its size is taken from the data.
_SHAPE_F107 = 100.0
_CLIMATOLOGY_RAYS = 24
_POINTS_A_RAY = 24


def fit_exponential(passage: Passage) -> ExponentialTopside:
    """The best fit to the TEC of the highest rays and of the far side, with a free constant."""
    radius, depth = passage.orbit_radius, passage.orbit_radius - passage.impact
    deepest = max(
        min(_FIT_DEPTH_KM, _FIT_DEPTH_SHARE * passage.orbit_altitude),
        depth[passage.rays[-3]] + _MIN_FIT_DEPTH_KM,
    )
    used = np.flatnonzero(depth <= deepest)
    used = used[:: max(used.size // _FIT_SAMPLES, 1)]
    shapes = unit_content(passage.reach[used], radius, _SCALE_HEIGHTS_KM[:, None])
    shapes -= shapes.mean(axis=1, keepdims=True)
    projection = np.maximum(shapes @ passage.arc.tec[used], 0)
    density = projection / (shapes**2).sum(axis=1)
    best = np.argmax(density * projection)
    return ExponentialTopside(radius, float(density[best]), float(_SCALE_HEIGHTS_KM[best]))


def content_above(
    choice: Topside, track: Track, fitted: ExponentialTopside, f107: float | None = None
) -> Floats:
    """The TECU between the orbit and the transmitter on each ray, less that on a level ray.

    Without `f107`, the climatology is scaled to the fitted density at the orbit.
    """
    half_chord = np.sqrt(fitted.orbit_radius**2 - track.radius**2)
    if choice == "none":
        return np.zeros_like(half_chord)
    if choice == "exponential":
        return fitted.content(-half_chord)
    ionosphere = climatology(day_of(track.time[0]), f107 or _SHAPE_F107)
    nodes = np.linspace(0, half_chord[0], _CLIMATOLOGY_RAYS)
    radius = np.sqrt(fitted.orbit_radius**2 - nodes**2)
    rays = track.at(radius - surface_radius(np.interp(radius, track.radius, track.latitude)))
    content, at_orbit = _outward(ionosphere, rays, nodes)
    return np.interp(half_chord, nodes, content - content[0]) * (1 if f107 else fitted.density / at_orbit)


def _outward(ionosphere: Ionosphere, rays: Track, start: Floats) -> tuple[Floats, float]:
    """Each ray's TECU from `start` km past its tangent point, and the density where the first one starts."""
    tangent = to_cartesian(rays.latitude, rays.longitude, rays.altitude)
    direction = ray_direction(tangent, rays.azimuth)
    on_orbit = tangent + start[:, None] * direction
    *place, length = outward_points(on_orbit, direction, _POINTS_A_RAY)
    content = (ionosphere.density(rays.time[:, None], *place) * length).sum(-1) * TECU_PER_DENSITY_KM
    return content, float(ionosphere.density(rays.time[:1], *to_geodetic(on_orbit[:1]))[0])
