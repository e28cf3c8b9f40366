"""Calibrated TEC: each ray less the far-side ray at the same distance from the Earth's centre (Tsai et al.).

The difference is free of the arc's constant and, under spherical symmetry, of all that lies above the orbit.
"""

from typing import NamedTuple

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.level1.passages import Passage
from tomo_core.level1.topside import content_above
from tomo_core.options import Topside
from tomo_core.records.bent_rays import ExponentialTopside
from tomo_core.records.profile import ALTITUDE

# The far side is smooth, so a running mean keeps its noise out of the profile.
_SMOOTHED_SAMPLES = 9
# Where the transmitter is about to culminate, the far side's TEC follows the receiver's travel through
# horizontal structure more than the elevation. This is a share of the occultation's own pace.
_MIN_PACE = 0.5
# Two seconds of a quick occultation.
_TOLERANCE_KM = 15.0


class Calibrated(NamedTuple):
    """TECU below the orbit on the passage's rays, and the share of their height that the far side covers."""

    tec: Floats
    share: float


def calibrated_by_far_side(passage: Passage, fitted: ExponentialTopside, topside: Topside) -> Calibrated:
    half_chord = passage.half_chord[passage.rays]
    far_chord, far_tec = _far_side(passage, fitted)
    reference = np.interp(half_chord, far_chord, far_tec)
    tec = passage.arc.tec[passage.rays] - reference
    needed = np.interp(ALTITUDE[0], passage.track.altitude, half_chord)
    if far_chord[-1] >= needed - _TOLERANCE_KM:
        return Calibrated(tec, 1.0)
    above = content_above(topside, passage.track, fitted)
    at_end = np.interp(far_chord[-1], np.append(0, half_chord[::-1]), np.append(0, above[::-1]))
    return Calibrated(tec - (above - at_end) * (half_chord > far_chord[-1]), (far_chord[-1] / needed) ** 2)


def horizon_tec(passage: Passage, fitted: ExponentialTopside) -> float:
    """The arc's TEC on the level ray: from the nearest samples, carried there by the exponential."""
    nearest = np.argsort(np.abs(passage.reach))[:_SMOOTHED_SAMPLES]
    return float(np.mean(passage.arc.tec[nearest] - fitted.content(passage.reach[nearest])))


def _far_side(passage: Passage, fitted: ExponentialTopside) -> tuple[Floats, Floats]:
    """Half chords, rising from the horizon, and their TEC."""
    pace = np.abs(np.gradient(passage.reach, passage.arc.time))
    far = (passage.reach < 0) & (pace >= _MIN_PACE * np.median(pace[passage.rays]))
    chord, tec = _running_mean(passage.half_chord[far]), _running_mean(passage.arc.tec[far])
    rising = chord > np.maximum.accumulate(np.append(0, chord))[:-1]
    return np.append(0, chord[rising]), np.append(horizon_tec(passage, fitted), tec[rising])


def _running_mean(values: Floats) -> Floats:
    sums = np.append(0, np.cumsum(values))
    return (sums[_SMOOTHED_SAMPLES:] - sums[:-_SMOOTHED_SAMPLES]) / _SMOOTHED_SAMPLES
