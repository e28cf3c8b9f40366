"""Steps in calibrated TEC: cycle slips that earlier processing missed, in 3% of real profiles."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.smoothing import running_median

_MIN_STEP_TECU = 3.0
# A step must stand this far out of the changes around it, which bubbles and aurora make rough.
_MIN_CONTRAST = 8.0
_REACH = 5
# Sporadic E makes true steps here.
_SPORADIC_E_KM = (84.0, 140.0)
# Across a longer gap the TEC may truly change by anything.
_MAX_SPACING_KM = 10.0
# No calibration leaves the highest ray so negative. That ray usually lies 1 km below the orbit.
_MOST_NEGATIVE_TOP_TECU, _GAP_TO_ORBIT_KM, _TOP_RAYS = -10.0, 1.0, 10


def slip_offsets(altitude: Floats, tec: Floats) -> Floats:
    """The TECU that slips have added to each ray, counted from the top, where the calibration holds."""
    offsets = _steps(altitude, tec)
    if tec[-1] > _MOST_NEGATIVE_TOP_TECU:
        return offsets
    # The slip lies above the highest ray. There TEC grows as the chord, so its intercept is the slip.
    chord = np.sqrt(altitude[-1] + _GAP_TO_ORBIT_KM - altitude[-_TOP_RAYS:])
    return offsets + np.polynomial.polynomial.polyfit(chord, (tec - offsets)[-_TOP_RAYS:], 1)[0]


def _steps(altitude: Floats, tec: Floats) -> Floats:
    spacing = np.diff(altitude)
    slope = np.diff(tec) / spacing
    # The usual case, at little cost: a step would be a sharp change of slope.
    if not np.abs(np.diff(slope)).max(initial=0) * spacing.max(initial=0) > _MIN_STEP_TECU / 2:
        return np.zeros(tec.size)
    step = (slope - running_median(slope, _REACH)) * spacing
    slipped = np.abs(step) > _MIN_STEP_TECU
    slipped &= np.abs(step) > _MIN_CONTRAST * running_median(np.abs(step), 2 * _REACH)
    slipped &= (altitude[1:] < _SPORADIC_E_KM[0]) | (altitude[:-1] > _SPORADIC_E_KM[1])
    slipped &= spacing < _MAX_SPACING_KM
    return -np.append(np.cumsum((step * slipped)[::-1])[::-1], 0.0)
