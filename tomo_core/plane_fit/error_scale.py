"""How large the analysis's errors are around an occultation, from the day's own data.

The analysis has seen no ray below 150 km. How far it misses those rays says how large the gradients are that
it lacks. Each occultation gives a likelihood of that size, and those near one another are multiplied.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tomo_core.arrays import Floats
from tomo_core.geometry.timescales import HOUR_S, local_time
from tomo_core.plane_fit.plane import Plane
from tomo_core.plane_fit.rays import fit_rays
from tomo_core.records.occultation import REFERENCE_HEIGHT_KM

# The scales that are tried, as logarithms; and the scale and the steps of the fit that they start from.
_LADDER = np.log(0.32) + 0.48 * np.arange(9)
_FIRST_SCALE, _STEPS = 1.5, 2
# One occultation's scale departs from its neighbours' by this much in the logarithm, with Student's tails.
_SCATTER = 0.35
_FINE_LADDER = np.linspace(_LADDER[0], _LADDER[-1], 65)
_SPREADING = (1 + ((_LADDER[:, None] - _FINE_LADDER) / _SCATTER) ** 2 / 6) ** -3.5
_SPREADING /= _SPREADING.sum(axis=0)
# These count as equally far: degrees of magnetic latitude, hours of local time, and hours.
_LENGTHS = np.array([8.0, 4.0, 8.0])
_NEIGHBOURS = 25
# An analysis without data has errors of this scale, and that belief counts as much as so many occultations.
UNINFORMED_SCALE, _UNINFORMED_WEIGHT = 7.0, 10.0
# An analysis of sparser occultations bends further to each, and so hides more of its error. The true scale
# is the measured one times their density, in units of so many a day over the globe, to this power. That was
# found on simulated days with up to this density.
_FULL_DAY, _SPARSITY_POWER, _DENSEST = 2300, -0.14, 2.0
# So does that of a rough ionosphere, whose covariance has grown. The scale's ratio to a very quiet day's
# counts by this further power.
_QUIET_SCALE, _HIDING_POWER = 0.4, 0.26


class Evidence(NamedTuple):
    """One occultation's `place`, as `_LENGTHS` has it, and its log-likelihood of each scale."""

    place: Floats
    log_likelihood: Floats


def evidence_of(plane: Plane) -> Evidence:
    values = fit_rays(plane, _FIRST_SCALE, _STEPS).solution.log_likelihood(np.exp(_LADDER))
    return Evidence(_place(plane), np.log(np.exp(values - values.max()) @ _SPREADING))


@dataclass(frozen=True, eq=False)
class ErrorScales:
    """The evidence of a day, as rows, and the factor that its sparse data put on the scale. Without any
    evidence, the scale is `otherwise` everywhere."""

    places: Floats = field(default_factory=lambda: np.empty((0, 3)))
    log_likelihoods: Floats = field(default_factory=lambda: np.empty((0, _FINE_LADDER.size)))
    otherwise: float = 1.0
    sparsity: float = 1.0

    @classmethod
    def of(cls, evidence: Sequence[Evidence], occultations: int = _FULL_DAY) -> "ErrorScales":
        """`occultations` is the number that the day gave its analysis."""
        if not evidence:
            return cls(otherwise=UNINFORMED_SCALE)
        places, values = (np.array(each) for each in zip(*evidence, strict=True))
        covered = max(float(np.sin(np.radians(np.quantile(np.abs(places[:, 0]), 0.95)))), 0.5)
        sparsity = min(occultations / covered / _FULL_DAY, _DENSEST) ** _SPARSITY_POWER
        return cls(places, values.astype(np.float32), UNINFORMED_SCALE, sparsity)

    @property
    def of_day(self) -> float:
        """The scale of all occultations together."""
        return self._pooled(np.ones(len(self.places)))

    def around(self, plane: Plane) -> float:
        """The scale of the occultations that are nearest in magnetic latitude, local time and time."""
        if len(self.places) <= _NEIGHBOURS:
            return self.of_day
        apart = self.places - _place(plane)
        apart[:, 1] = (apart[:, 1] + 12) % 24 - 12
        square = np.square(apart) @ _LENGTHS**-2
        reach = np.partition(square, _NEIGHBOURS)[_NEIGHBOURS] + 1e-6
        return self._pooled(np.exp(-np.minimum(1.5 * square / reach, 30)))

    def _pooled(self, weights: Floats) -> float:
        total = weights.astype(np.float32) @ self.log_likelihoods
        probability = np.exp(np.maximum(total - total.max(), -50))
        measured = float(probability @ _FINE_LADDER / probability.sum()) + np.log(self.sparsity)
        measured += _HIDING_POWER * (measured - np.log(_QUIET_SCALE))
        share = weights.size / (weights.size + _UNINFORMED_WEIGHT)
        return float(np.exp(share * measured) * self.otherwise ** (1 - share))


def _place(plane: Plane) -> Floats:
    ray = plane.rays.at(REFERENCE_HEIGHT_KM)
    return np.array([plane.frame.magnetic_latitude, local_time(ray.time, ray.longitude), ray.time / HOUR_S])
