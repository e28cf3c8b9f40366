"""The solar and geomagnetic activity of one day."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats

# Taken where no table has the day's Ap.
QUIET_AP = 4.0
KP_INTERVALS, _KP_INTERVAL_S = 8, 3 * 3600
# The three-hourly ap is defined by this table, for Kp = 0, 1/3, 2/3 ... 9.
_AP_OF_KP = (
    *(0, 2, 3, 4, 5, 6, 7, 9, 12, 15, 18, 22, 27, 32),
    *(39, 48, 56, 67, 80, 94, 111, 132, 154, 179, 207, 236, 300, 400),
)


def kp_of_ap(ap: ArrayLike) -> Floats:
    """Kp in thirds, so that 4- is 3.667; NaN for what is no ap."""
    return np.interp(np.asarray(ap, float), _AP_OF_KP, np.arange(len(_AP_OF_KP)) / 3, np.nan, np.nan)


@dataclass(frozen=True)
class SolarIndices:
    """What the empirical models need to know of a day.

    `f107` is the observed 10.7 cm flux in solar flux units, with flares filtered out, and `f107_mean` its
    centred 81-day mean. `ap` is the daily Ap. `origin` says in words where they came from.

    `kp` has the day's eight three-hourly values, or none if no table has them all. `kp_beside` has those of
    the three hours before and after the day, into which an occultation may reach.
    """

    f107: float
    f107_mean: float
    ap: float
    origin: str
    f107_day_before: float | None = None
    kp: tuple[float, ...] = ()
    kp_beside: tuple[float | None, float | None] = (None, None)

    def kp_at(self, seconds: ArrayLike) -> Floats:
        """Kp at these times since the day's start; NaN where it is unknown."""
        before, after = self.kp_beside
        known = np.array([None, before, *(self.kp or [None] * KP_INTERVALS), after, None], float)
        return known.take(np.floor_divide(seconds, _KP_INTERVAL_S).astype(int) + 2, mode="clip")

    @property
    def f107_previous(self) -> float:
        """The flux of the day before, which NRLMSIS takes; the day's own where that is unknown."""
        return self.f107_day_before or self.f107

    @property
    def f107_effective(self) -> float:
        """The flux that drives the climatology: solar EUV follows this mean better than either part."""
        return (self.f107 + self.f107_mean) / 2
