"""The day's analysis: the climatology, corrected by all occultations and the VTEC map at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.assimilation.covariance import BackgroundErrors, Pattern
from tomo_core.assimilation.observations import Observations, column_observations, ray_observations
from tomo_core.assimilation.variational import Solution, solve
from tomo_core.errors import NotRetrievable
from tomo_core.models.climatology import climatology, day_grid
from tomo_core.models.parametric import ParametricIonosphere
from tomo_core.models.vtec import VtecMap
from tomo_core.records.occultation import Occultation

GRID_STEPS_DEG = (2.0, 7.5)
# Deviations of: NmF2, hmF2, bottom, top, growth, ledge, NmE, above.
PATTERNS = (
    # The climatology's bias on this day: broad, and in the shape of the anomaly and the terminator.
    Pattern(40, 25, 60, True, (0.30, 0.12, 0.25, 0.25, 0.4, 0.5, 0, 0.7)),
    Pattern(40, 5, 22, True, (0.10, 0.04, 0.08, 0.07, 0.15, 0.2, 0, 0), conjugate=0.5, tropical=0.6),
    # Differences between longitudes that last all day.
    Pattern(40, 12, 35, False, (0.08, 0.035, 0.06, 0.06, 0.12, 0.1, 0, 0.3)),
    # Weather, large and small.
    Pattern(4.5, 11, 28, False, (0.11, 0.045, 0.07, 0.07, 0.2, 0.15, 0, 0.2), conjugate=0.3, tropical=0.3),
    Pattern(1.5, 3.8, 13, False, (0.10, 0.035, 0.06, 0.05, 0, 0, 0, 0), conjugate=0.3, tropical=0.6),
)
_DOWNWEIGHTED = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """`error_scale` is the measured size of the structure that it misses, relative to a usual day."""

    ionosphere: ParametricIonosphere
    statistics: Mapping[str, float] = field(default_factory=dict)
    error_scale: float = 1.0

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        return self.ionosphere.density(time, latitude, longitude, altitude)

    def f2_layer(self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        return self.ionosphere.f2_layer(time, latitude, longitude)


def analyse(
    day: date, f107: float, occultations: Sequence[Occultation], vtec: VtecMap | None = None
) -> Analysis:
    """The most probable ionosphere of a day with the solar flux `f107`, in sfu."""
    grid = day_grid(day, *GRID_STEPS_DEG)
    first_guess = climatology(day, f107)
    background = first_guess.grid.interpolate(first_guess.parameters, grid.time[:, None, None], *grid.mesh())
    measured_map = vtec if vtec and not vtec.is_model else None
    offered = {
        "ray": ray_observations(occultations, grid),
        "vtec": column_observations(measured_map, grid) if measured_map else None,
    }
    observations = {name: each for name, each in offered.items() if each is not None}
    if not observations:
        raise NotRetrievable("no analysis: there is neither a sound occultation nor a VTEC map to fit")
    solution = solve(background, BackgroundErrors(PATTERNS, grid, day.year), list(observations.values()))
    statistics = {"f107": f107, "occultations": len(occultations)}
    return Analysis(
        ParametricIonosphere(grid, solution.parameters), statistics | _fit(observations, solution)
    )


def _fit(observations: Mapping[str, Observations], solution: Solution) -> dict[str, float]:
    statistics: dict[str, float] = {}
    for index, (name, seen) in enumerate(observations.items()):
        statistics |= {
            f"{name}_count": seen.tec.size,
            f"{name}_downweighted": int((solution.weights[index] < _DOWNWEIGHTED).sum()),
            f"{name}_background_rms_tecu": _rms(solution.first_guess[index] - seen.tec),
            f"{name}_analysis_rms_tecu": _rms(solution.fitted[index] - seen.tec),
        }
    return statistics


def _rms(values: Floats) -> float:
    return round(float(np.sqrt(np.mean(values**2))), 3)
