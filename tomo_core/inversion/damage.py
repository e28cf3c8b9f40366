"""Damage in calibrated TEC: cycle slips that earlier processing missed, and low rays that run wild.

The tests need no model of the ionosphere, so every retrieval and the analysis judge the rays alike.
"""

from typing import NamedTuple

import numpy as np

from tomo_core.arrays import Flags, Floats
from tomo_core.inversion.smoothing import median, running_median
from tomo_core.kernels.compiling import kernel

_MIN_STEP_TECU = 3.0
# A step must stand this far out of the changes around it, which bubbles and aurora make rough.
_MIN_CONTRAST = 8.0
_REACH = 5
# Sporadic E makes true steps here.
E_REGION_KM = (84.0, 140.0)
# Across a longer gap the TEC may truly change by anything.
_MAX_SPACING_KM = 10.0
# No calibration leaves the highest ray so negative. That ray usually lies 1 km below the orbit.
_MOST_NEGATIVE_TOP_TECU, _GAP_TO_ORBIT_KM, _TOP_RAYS = -10.0, 1.0, 10

# Where the receiver struggles, it slips over several rays. Such a ramp starts below this height, is at least
# this much steeper than the TEC above it, in TECU/km, and is at most this tall.
_RAMPS_BELOW_KM, _MIN_RAMP_SLOPE, _MAX_RAMP_KM = 150.0, 0.6, 24.0
# It counts if it adds this many TECU, and its steepest part this many a km.
_MIN_RAMP_TECU, _MIN_STEEPEST = 5.0, 1.5
# A ramp ends where its slope has fallen to this share of the steepest.
_END_SHARE = 0.2
# It has a corner: from one ray to the next, its slope changes by this share of the steepest.
_CORNER_SHARE = 0.3
# TEC truly falls off below an E layer, and at up to this many TECU/km below an auroral arc. A fall that is
# less steep counts only if it is over within so many rays, or if the rays end in it at half
# that rate.
_STEEPEST_FALL, _SUDDEN_RAYS = 4.5, 2
# The slope above is taken over this height. Within as much below, a layer loses much of the TEC it added.
# A slip keeps this share of its step; and half of any overshoot plus these TECU, which the E layer could add.
_SURROUNDINGS_KM, _KEPT_SHARE, _KEPT_TECU = 14.0, 0.7, 2.5
# Or the slopes on its two sides agree to this share of its own, where a layer's TEC would begin to decay.
_SAME_SLOPE = 0.1
# A fall within this many km of a rise, and at most this many times as large, is the lower side of that layer.
_PATCH_KM, _PATCH_FALL = 6.0, 1.6


class Damage(NamedTuple):
    """For each ray: the TECU that slips have added to it, counted from the top, where the calibration holds;
    and whether it is beyond repair, as it lies within a slip or below the last sound ray."""

    offsets: Floats
    is_wild: Flags


def find_damage(altitude: Floats, tec: Floats) -> Damage:
    """Of rays with ascending tangent `altitude`, in km, and calibrated `tec`, in TECU."""
    offsets, is_wild = _ramps(np.array(altitude, float), np.array(tec, float))
    offsets += _steps(altitude, tec - offsets) * ~np.logical_and.accumulate(is_wild)
    if tec[-1] <= _MOST_NEGATIVE_TOP_TECU:
        # The slip lies above the highest ray. There TEC grows as the chord, so its intercept is the slip.
        chord = np.sqrt(altitude[-1] + _GAP_TO_ORBIT_KM - altitude[-_TOP_RAYS:])
        offsets += np.polynomial.polynomial.polyfit(chord, (tec - offsets)[-_TOP_RAYS:], 1)[0]
    return Damage(offsets, is_wild)


def _steps(altitude: Floats, tec: Floats) -> Floats:
    """The offsets from slips between two neighbouring rays, outside the E region."""
    spacing = np.diff(altitude)
    slope = np.diff(tec) / spacing
    # The usual case, at little cost: a step would be a sharp change of slope.
    if not np.abs(np.diff(slope)).max(initial=0) * spacing.max(initial=0) > _MIN_STEP_TECU / 2:
        return np.zeros(tec.size)
    step = (slope - running_median(slope, _REACH)) * spacing
    slipped = np.abs(step) > _MIN_STEP_TECU
    slipped &= np.abs(step) > _MIN_CONTRAST * running_median(np.abs(step), 2 * _REACH)
    slipped &= (altitude[1:] < E_REGION_KM[0]) | (altitude[:-1] > E_REGION_KM[1])
    slipped &= spacing < _MAX_SPACING_KM
    return -np.append(np.cumsum((step * slipped)[::-1])[::-1], 0.0)


@kernel
def _ramps(altitude: Floats, tec: Floats) -> tuple[Floats, Flags]:
    """From the top down, each sudden run of steep TEC is judged by what the TEC does below it."""
    offsets, is_wild = np.zeros(tec.size), np.zeros(tec.size, np.bool_)
    slope = np.empty(max(tec.size - 1, 0))
    for ray in range(slope.size):
        slope[ray] = (tec[ray + 1] - tec[ray]) / (altitude[ray + 1] - altitude[ray])
    top = min(_first_above(altitude, _RAMPS_BELOW_KM), slope.size - 2 * _REACH)
    layer_bottom, layer_tecu = np.inf, 0.0
    while top > 0:
        above = slope[top : max(_first_above(altitude, altitude[top] + _SURROUNDINGS_KM), top + 3)]
        usual = median(above)
        bottom, is_ramp = _steep_run(altitude, slope, top, usual)
        if not is_ramp:
            top = min(bottom, top - 1)
            continue
        # The lowest rays can be neither told from a layer nor tied to sound ones below them.
        is_last = altitude[bottom] - altitude[0] < _SURROUNDINGS_KM / 2
        step, largest, kept = _departures(altitude, tec, bottom, top, usual)
        if largest > _MIN_RAMP_TECU and is_last:
            for ray in range(top):
                is_wild[ray] = True
            break
        # Below a patch of a thin layer, the TEC falls by as much as it has just risen.
        is_patch = step < 0 and layer_bottom - altitude[top] < _PATCH_KM and -step < _PATCH_FALL * layer_tecu
        stays = kept > max(_KEPT_SHARE * abs(step), largest / 2 + _KEPT_TECU)
        if bottom > 1 and abs(step) == largest:
            change = max(abs(slope[bottom - 1] - slope[top]), abs(slope[bottom - 2] - slope[top]))
            stays |= change * (altitude[top] - altitude[bottom]) < _SAME_SLOPE * largest
        if abs(step) < _MIN_RAMP_TECU or is_patch or not stays:
            layer_bottom, layer_tecu = (altitude[bottom], step) if step > 0 else (layer_bottom, layer_tecu)
        else:
            for ray in range(top):
                inside = tec[ray] - tec[top] - usual * (altitude[ray] - altitude[top])
                offsets[ray] += inside if ray > bottom else step
                is_wild[ray] |= ray > bottom
            for ray in range(bottom, top):
                slope[ray] = usual
        top = bottom
    return offsets, is_wild


@kernel
def _first_above(altitude: Floats, height: float) -> int:
    ray = 0
    while ray < altitude.size - 1 and altitude[ray] < height:
        ray += 1
    return ray


@kernel
def _steep_run(altitude: Floats, slope: Floats, top: int, usual: float) -> tuple[int, bool]:
    """The ray at which a ramp, or the true fall below a layer, that starts at the ray `top` ends; and whether
    it is a ramp. It is `top` itself if neither starts there."""
    if abs(slope[top - 1] - usual) < _MIN_RAMP_SLOPE or altitude[top] - altitude[top - 1] > _MAX_SPACING_KM:
        return top, False
    changes = np.empty(min(4 * _REACH, slope.size - top - 1))
    for ray in range(changes.size):
        changes[ray] = abs(slope[top + ray + 1] - slope[top + ray])
    bottom, steepest, corner, fall, falling = top, 0.0, 0.0, 0.0, 0
    while bottom > 0 and abs(slope[bottom - 1] - usual) > _END_SHARE * steepest:
        bottom -= 1
        steepest = max(steepest, abs(slope[bottom] - usual))
        corner = max(corner, abs(slope[bottom] - slope[bottom + 1]))
        fall, falling = fall + slope[bottom] - usual, falling + int(slope[bottom] > usual)
    is_sudden = corner > max(_CORNER_SHARE * steepest, _MIN_CONTRAST * median(changes))
    is_sudden &= steepest > _MIN_STEEPEST and altitude[top] - altitude[bottom] < _MAX_RAMP_KM
    limit = _STEEPEST_FALL / 2 if bottom == 0 else _STEEPEST_FALL
    if fall > 0 and steepest < limit and falling > _SUDDEN_RAYS:
        return bottom, False
    has_run_away = bottom == 0 and abs(slope[0] - usual) > _STEEPEST_FALL
    return (bottom, True) if has_run_away or is_sudden else (top, False)


@kernel
def _departures(
    altitude: Floats, tec: Floats, bottom: int, top: int, usual: float
) -> tuple[float, float, float]:
    """In TECU, from the line that continues the TEC above a ramp: at its bottom, and the largest within it;
    and the least of the first that remains further below."""

    def departure(ray: int) -> float:
        return float(tec[ray] - tec[top] - usual * (altitude[ray] - altitude[top]))

    largest = 0.0
    for ray in range(bottom, top):
        largest = max(largest, abs(departure(ray)))
    step = departure(bottom)
    kept = abs(step)
    for ray in range(
        min(_first_above(altitude, altitude[bottom] - _SURROUNDINGS_KM), max(bottom - 1, 0)), bottom
    ):
        kept = min(kept, departure(ray) * np.sign(step))
    return step, largest, kept
