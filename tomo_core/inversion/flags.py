"""The tests that set a profile's quality flags. A doubtful profile is flagged, never changed or dropped."""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.shells import Shells
from tomo_core.inversion.smoothing import smoothed
from tomo_core.kernels.compiling import kernel
from tomo_core.records.occultation import Occultation
from tomo_core.records.profile import ALTITUDE, Peak
from tomo_core.records.quality import Quality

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

_E_REGION_KM, _F_REGION_KM, _ROUGHNESS_FROM_KM = 90.0, 200.0, 150.0


def data_flags(occultation: Occultation, shells: Shells) -> Quality:
    """Gaps, cycle slips, wild rays and negative TEC, beside what the reader found."""
    altitude = occultation.track.altitude
    gaps = np.diff(altitude)[altitude[1:] > ALTITUDE[0]]
    truncated = occultation.orbit_altitude - altitude[-1] > MAX_GAP_TO_ORBIT_KM
    return occultation.quality | _raised(
        {
            Quality.DATA_GAP: truncated or (gaps > MAX_GAP_KM).any(),
            Quality.CYCLE_SLIP: shells.has_slips,
            Quality.DAMAGED_RAYS: shells.has_damaged_e_region or shells.damage.is_wild[0],
            Quality.NEGATIVE_TEC: (occultation.tec[altitude >= ALTITUDE[0]] < NEGATIVE_TEC_TECU).any(),
        }
    )


def shape_flags(density: Floats, f2: Peak) -> Quality:
    least_e, least_f, roughness, topside_rise = _shape(np.array(density, float), f2.height)
    tests = {Quality.NEGATIVE_E_REGION: least_e < NEGATIVE_E_REGION}
    if not f2:
        return _raised(tests | {Quality.NO_F2_PEAK: least_f < np.inf})
    usual = USUAL_HMF2_KM[0] <= f2.height <= USUAL_HMF2_KM[1] and USUAL_NMF2[0] <= f2.density <= USUAL_NMF2[1]
    return _raised(
        {
            **tests,
            Quality.UNUSUAL_F2_PEAK: not usual,
            Quality.NEGATIVE_F_REGION: least_f < NEGATIVE_F_REGION * f2.density,
            Quality.IRREGULAR: roughness > MAX_ROUGHNESS * f2.density,
            Quality.TOPSIDE_NOT_FALLING: topside_rise > MAX_TOPSIDE_RISE * f2.density,
        }
    )


@kernel
def _shape(density: Floats, hmf2: float) -> tuple[float, float, float, float]:
    """In m^-3: the least smooth density of the E region and of the F region, infinite where there is none;
    the RMS departure from the smooth profile; and the most that this rises again above the peak."""
    smooth = smoothed(density, 3.0)
    least_e = least_f = least_above = np.inf
    square = count = rise = 0.0
    for level in range(density.size):
        if not np.isfinite(density[level]):
            continue
        if ALTITUDE[level] >= _F_REGION_KM:
            least_f = min(least_f, smooth[level])
        elif ALTITUDE[level] >= _E_REGION_KM:
            least_e = min(least_e, smooth[level])
        if ALTITUDE[level] >= _ROUGHNESS_FROM_KM:
            square, count = square + (density[level] - smooth[level]) ** 2, count + 1
        if ALTITUDE[level] >= hmf2:
            least_above = min(least_above, smooth[level])
            rise = max(rise, smooth[level] - least_above)
    return least_e, least_f, np.sqrt(square / count), rise


def _raised(tests: Mapping[Quality, bool | np.bool_]) -> Quality:
    return Quality(sum(compress(tests, tests.values())))
