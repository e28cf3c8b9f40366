"""The bending of an occultation's rays, with the topside that was fitted to them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx

from tomo_core.arrays import Floats, ReadOnly
from tomo_core.records.quality import Quality
from tomo_core.records.track import Track
from tomo_core.units import TECU_PER_DENSITY_KM


@dataclass(frozen=True)
class ExponentialTopside:
    """N = `density` exp(-(r - `orbit_radius`) / `scale_height`), in m^-3 and km."""

    orbit_radius: float
    density: float
    scale_height: float

    def content(self, reach: ArrayLike) -> Floats:
        """The TECU from the orbit outward on a ray with this `Passage.reach`, less that on a level ray."""
        return self.density * unit_content(reach, self.orbit_radius, self.scale_height)


def unit_content(reach: ArrayLike, orbit_radius: float, scale_height: ArrayLike) -> Floats:
    """Along a ray, height grows as the square of the distance from the tangent point: a Gaussian's tail."""
    width = np.sqrt(2 * orbit_radius * np.asarray(scale_height))
    return np.sqrt(np.pi) / 2 * width * (erfcx(-np.asarray(reach) / width) - 1) * TECU_PER_DENSITY_KM


@dataclass(frozen=True, eq=False, repr=False)
class Bending(ReadOnly):
    """The bending of one occultation's rays on the first carrier.

    Attributes:
        track: the rays, with altitudes that stand for their impact parameters.
        angle: radians toward the Earth: the mean from each ray up to the next, or to the orbit. It takes
            the refractive index at the receiver for 1, and includes the bending above the orbit.
        frequency: Hz.
        topside: the fit to the highest rays, which also gives the orbit's radius.
        quality: doubts about the phases.
    """

    track: Track
    angle: Floats
    frequency: float
    topside: ExponentialTopside
    quality: Quality
