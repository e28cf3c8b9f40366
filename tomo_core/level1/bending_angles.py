"""Bending angles from excess Doppler.

Under spherical symmetry the ray has one impact parameter a at both satellites. To first order in the
bending, which stays under a milliradian, the Doppler equation then has the solution

    angle = -(dL/dt) / (dp/dt),    a = p + angle * D_R D_T / (D_R + D_T),

where L is the excess phase without the clocks, p the straight line's distance from the Earth's centre,
and D_R and D_T the distances from its tangent point to the receiver and to the transmitter.
"""

from dataclasses import replace

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.level1.far_side import horizon_tec
from tomo_core.level1.passages import Passage
from tomo_core.models.refraction import advance_per_tecu
from tomo_core.records.arc import PhaseOrigin
from tomo_core.records.bent_rays import Bending, ExponentialTopside
from tomo_core.records.quality import Quality

KM_PER_M = 1e-3
# Rays that would cross one another are kept this far apart.
_MIN_SPACING_KM = 0.01


def bending_of(
    passage: Passage, fitted: ExponentialTopside, phases: PhaseOrigin, quality: Quality
) -> Bending:
    """Differences from ray to ray stand for both rates, so a gap gets its true mean angle."""
    track, lever = passage.track, _lever(passage)
    phase, descent = _phase(passage, fitted, phases), _descent(passage)
    # Combining the carriers changed the phase's term in the square of the angle, which can reach a metre.
    phase[:-1] += (phases.bending_weight - 1) * _advance(passage, phase)
    angle = -np.diff(phase) / descent
    altitude = _rising(track.altitude + lever * _at_rays(angle, descent), passage.orbit_altitude)
    return Bending(replace(track, altitude=altitude), angle, phases.frequency, fitted, quality)


def bending_term(passage: Passage, fitted: ExponentialTopside, phases: PhaseOrigin) -> Floats:
    """The TECU by which bending has raised the arc's TEC above the straight line's, on each ray."""
    advance = _advance(passage, _phase(passage, fitted, phases))
    return phases.bending_weight * advance / (advance_per_tecu(phases.frequency) * KM_PER_M)


def _phase(passage: Passage, fitted: ExponentialTopside, phases: PhaseOrigin) -> Floats:
    """The first carrier's, in km and without the clocks: on each ray, and then on the level one."""
    tec = np.append(passage.arc.tec[passage.rays], horizon_tec(passage, fitted))
    return -advance_per_tecu(phases.frequency) * KM_PER_M * tec


def _descent(passage: Passage) -> Floats:
    return np.diff(passage.track.radius, append=passage.orbit_radius)


def _advance(passage: Passage, phase: Floats) -> Floats:
    """Km by which each bent ray's phase path is shorter than the straight line's."""
    descent = _descent(passage)
    return _lever(passage) * _at_rays(-np.diff(phase) / descent, descent) ** 2 / 2


def _at_rays(means: Floats, widths: Floats) -> Floats:
    """From the intervals to their lower ends."""
    tops = np.cumsum(widths)
    return np.interp(tops - widths, tops - widths / 2, means)


def _lever(passage: Passage) -> Floats:
    to_receiver = passage.reach[passage.rays]
    to_transmitter = (passage.arc.transmitter_position * passage.direction)[passage.rays].sum(-1)
    return to_receiver * to_transmitter / (to_receiver + to_transmitter)


def _rising(altitude: Floats, ceiling: float) -> Floats:
    margin = _MIN_SPACING_KM * np.arange(altitude.size, 0, -1)
    return np.minimum.accumulate(np.minimum(altitude + margin, ceiling)[::-1])[::-1] - margin
