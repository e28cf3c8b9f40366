"""What an ionosphere leaves in an occultation's calibrated TEC from above the orbit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.inversion.calibration_rays import calibration_rays, node_weights
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.records.occultation import Occultation
from tomo_core.units import TECU_PER_DENSITY_KM

_POINTS_ON_RAY = 28


class Excess(NamedTuple):
    """In TECU: the excess of each ray, and the content of one ray above the orbit, which sets its error."""

    tec: Floats
    above: float


@dataclass(frozen=True, eq=False)
class OuterRays:
    """One occultation's `CalibrationRays` as points (node, point), with the signed km of each."""

    time: float
    longest: float
    latitude: Floats
    longitude: Floats
    altitude: Floats
    length: Floats

    def excess(self, ionosphere: Ionosphere, half_chord: Floats) -> Excess:
        """What `ionosphere` predicts for the rays with these half chords, in km."""
        density = ionosphere.density(self.time, self.latitude, self.longitude, self.altitude)
        content = density * self.length * TECU_PER_DENSITY_KM
        tec = node_weights(half_chord / self.longest) @ content.sum(axis=1)
        return Excess(tec, float(np.abs(content).sum()) / (2 * len(content)))


def outer_rays(occultations: Sequence[Occultation]) -> list[OuterRays]:
    """Far cheaper for a whole batch than for each occultation in turn."""
    rays = calibration_rays(occultations)
    times = (each.time for each in occultations)
    return [OuterRays(*each) for each in zip(times, rays.longest, *rays.points(_POINTS_ON_RAY), strict=True)]
