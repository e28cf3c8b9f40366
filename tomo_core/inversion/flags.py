"""The tests that set a profile's quality flags. A doubtful profile is flagged, never changed or dropped."""

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.peaks import smoothed
from tomo_core.inversion.shells import Shells
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import ALTITUDE, Peak
from tomo_core.records.quality import GOOD, Quality

USUAL_HMF2_KM = (180.0, 550.0)
USUAL_NMF2 = (1e10, 1e13)
MAX_GAP_KM = 20.0
MAX_GAP_TO_ORBIT_KM = 50.0
NEGATIVE_TEC_TECU = -0.5
NEGATIVE_E_REGION = -1e10
# As fractions of NmF2.
NEGATIVE_F_REGION = -0.05
MAX_ROUGHNESS = 0.05
MAX_TOPSIDE_RISE = 0.15

_F_REGION_LEVELS = ALTITUDE >= 200
_E_REGION_LEVELS = (ALTITUDE >= 90) & (ALTITUDE < 200)


def data_flags(occultation: Occultation, shells: Shells) -> Quality:
    """Gaps, cycle slips and negative TEC, beside what the reader found."""
    altitude = occultation.track.altitude
    gaps = np.diff(altitude)[altitude[1:] > ALTITUDE[0]]
    truncated = occultation.orbit_altitude - altitude[-1] > MAX_GAP_TO_ORBIT_KM
    return occultation.quality | _raised(
        {
            Quality.DATA_GAP: truncated or (gaps > MAX_GAP_KM).any(),
            Quality.CYCLE_SLIP: (shells.mended_tec != shells.tec).any(),
            Quality.NEGATIVE_TEC: (occultation.tec[altitude >= ALTITUDE[0]] < NEGATIVE_TEC_TECU).any(),
        }
    )


def shape_flags(density: Floats, f2: Peak) -> Quality:
    smooth = smoothed(density, 3)
    flags = _raised({Quality.NEGATIVE_E_REGION: (smooth[_E_REGION_LEVELS] < NEGATIVE_E_REGION).any()})
    if not f2:
        return flags | (Quality.NO_F2_PEAK if np.isfinite(density[_F_REGION_LEVELS]).any() else GOOD)
    known = np.isfinite(density)
    roughness = np.sqrt(np.mean((density - smooth)[known & (ALTITUDE >= 150)] ** 2))
    topside = smooth[known & (f2.height <= ALTITUDE)]
    usual = USUAL_HMF2_KM[0] <= f2.height <= USUAL_HMF2_KM[1] and USUAL_NMF2[0] <= f2.density <= USUAL_NMF2[1]
    return flags | _raised(
        {
            Quality.UNUSUAL_F2_PEAK: not usual,
            Quality.NEGATIVE_F_REGION: (smooth[_F_REGION_LEVELS] < NEGATIVE_F_REGION * f2.density).any(),
            Quality.IRREGULAR: roughness > MAX_ROUGHNESS * f2.density,
            Quality.TOPSIDE_NOT_FALLING: (
                topside - np.minimum.accumulate(topside) > MAX_TOPSIDE_RISE * f2.density
            ).any(),
        }
    )


def _raised(tests: dict[Quality, bool | np.bool_]) -> Quality:
    return Quality(sum(flag for flag, failed in tests.items() if failed))
