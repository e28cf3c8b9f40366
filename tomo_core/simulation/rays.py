"""The true content of straight rays, and its calibration by the far side."""

import numpy as np
from scipy.interpolate import CubicSpline

from tomo_core.arrays import Floats
from tomo_core.geometry.ellipsoid import to_geodetic, unit
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.simulation.events import Event
from tomo_core.units import TECU_PER_DENSITY_KM

# Edges of the steps, as shares of the way: even below the orbit, and growing above it.
_EDGES_BELOW, _EDGES_ABOVE = np.linspace(0, 1, 145), np.linspace(0, 1, 61) ** 2.5
# Under 12 km: shorter than a bubble's wall, and than a ray's way through sporadic E.
_FINE_EDGES_BELOW = np.linspace(0, 1, 577)
# The content above the orbit is smooth, so it is computed for rays this far apart.
_KNOT_S = 12.0


def content_below(ionosphere: Ionosphere, event: Event, time: Floats, is_fine: bool = False) -> Floats:
    """The TECU of the rays at `time` below the receiver's orbit; none on the far side."""
    chord, tec = 2 * event.reach(time), np.zeros(time.size)
    dips = chord > 0
    edges = np.outer(chord[dips], _FINE_EDGES_BELOW if is_fine else _EDGES_BELOW)
    tec[dips] = _content(ionosphere, event, time[dips], edges)
    return tec


def content_above(ionosphere: Ionosphere, event: Event, time: Floats) -> Floats:
    """The TECU from where each ray leaves the receiver's orbit to the transmitter."""
    start = np.maximum(2 * event.reach(time), 0)[:, None]
    whole = np.linalg.norm(event.transmitter.inertial(time) - event.receiver.inertial(time), axis=-1)
    return _content(ionosphere, event, time, start + (whole[:, None] - start) * _EDGES_ABOVE)


def calibration_error(ionosphere: Ionosphere, event: Event, time: Floats) -> Floats:
    """Calibrated TEC less the content below the orbit, in TECU, for the occulted rays at `time`.

    It is their content above the orbit, less that of the far side's rays with the same impact parameters.
    """
    knots = np.linspace(time.min(), time.max(), max(round(np.ptp(time) / _KNOT_S), 4))
    near, far = np.split(content_above(ionosphere, event, np.append(knots, event.far_side_time(knots))), 2)
    return CubicSpline(knots, near - far)(time)


def _content(ionosphere: Ionosphere, event: Event, time: Floats, edges: Floats) -> Floats:
    """By the midpoint rule, between `edges` (ray, edge) in km from the receiver."""
    receiver = event.receiver.earth_fixed(time)
    direction = unit(event.transmitter.earth_fixed(time) - receiver)
    points = receiver[:, None] + (edges[:, 1:, None] + edges[:, :-1, None]) / 2 * direction[:, None]
    density = ionosphere.density(time[:, None], *to_geodetic(points))
    return (density * np.diff(edges)).sum(axis=1) * TECU_PER_DENSITY_KM
