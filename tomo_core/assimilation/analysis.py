"""The day's analysis: the climatology, corrected by all occultations and the VTEC map at once."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Floats
from tomo_core.assimilation.covariance import BackgroundErrors
from tomo_core.assimilation.error_sizes import Twin, adapt_sizes
from tomo_core.assimilation.map_columns import map_columns
from tomo_core.assimilation.observations import Source
from tomo_core.assimilation.occulted_rays import occulted_rays
from tomo_core.assimilation.patterns import PATTERNS, emphasis
from tomo_core.assimilation.peak_errors import peak_errors
from tomo_core.assimilation.variational import Minimization
from tomo_core.assimilation.window import window_of
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.geometry.timescales import DAY_S
from tomo_core.models.climatology import climatology, day_grid
from tomo_core.models.parametric import Parameter, ParametricIonosphere
from tomo_core.models.vtec import VtecMap
from tomo_core.records.occultation import Occultation

GRID_STEPS_DEG = (2.0, 7.5)
# For each Gauss-Newton step: the conjugate-gradient iterations, the factor on the observations' errors, and
# whether the covariance is then adapted. Inflated errors settle the large scales while the model is far off.
SCHEDULE = ((8, 4.0, False), (10, 2.0, True), (14, 1.0, True), (14, 1.0, False), (40, 1.0, False))
# Once the covariance stands, the twin only has to show the size of the errors.
_LAST_TWIN_ITERATIONS = 10
_PEAK = (Parameter.NMF2, Parameter.HMF2)
_DOWNWEIGHTED = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """
    Attributes:
        error_scale: the measured size of the structure that it misses, relative to a usual day.
        peak_errors: (time, latitude, longitude, 2), one sigma of NmF2, as a share of it, and of hmF2, in km.
    """

    ionosphere: ParametricIonosphere
    statistics: Mapping[str, float] = field(default_factory=dict)
    error_scale: float = 1.0
    peak_errors: Floats | None = None

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        return self.ionosphere.density(time, latitude, longitude, altitude)

    def f2_layer(self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        return self.ionosphere.f2_layer(time, latitude, longitude)


def analyse(
    day: date,
    f107: float,
    occultations: Sequence[Occultation],
    vtec: VtecMap | None = None,
    neighbours: Sequence[Occultation] = (),
    sources: Sequence[Source] = (),
) -> Analysis:
    """The most probable ionosphere of a day with the solar flux `f107`, in sfu.

    `neighbours` are occultations of the days before and after, and `sources` further kinds of observation.
    """
    own_hours = day_grid(day, *GRID_STEPS_DEG)
    grid, neighbours = window_of(own_hours, neighbours)
    rays = occulted_rays(occultations, grid)
    offered = [
        rays,
        occulted_rays(neighbours, grid, "neighbour_ray"),
        map_columns(vtec, grid) if vtec and not vtec.is_model else None,
        *(source(grid) for source in sources),
    ]
    observations = [each for each in offered if each is not None]
    if not observations:
        raise NotRetrievable("no analysis: there is neither a sound occultation nor a VTEC map to fit")
    background = _background(day, f107, grid)
    errors = BackgroundErrors(PATTERNS, grid, day.year, emphasis(background))
    fit = Minimization(background, errors, observations)
    first_guess = [each.model for each in fit.linear]
    twin = Twin(fit.problem())
    # The twin shares only the problem with the real fit, so an idle core can take it. No number changes.
    with ThreadPoolExecutor(1) as beside:
        for iterations, inflation, adapts in SCHEDULE:
            problem = fit.problem(inflation)
            of_twin = iterations if adapts or inflation > 1 else _LAST_TWIN_ITERATIONS
            twin_step = beside.submit(twin.step, problem, of_twin, inflation)
            fit.step(problem, iterations)
            twin_step.result()
            if adapts:
                adapt_sizes(errors, fit.control, twin)
    sigma = peak_errors(
        fit.state, errors.field((twin.truth - twin.estimate)[: errors.size]), problem, grid, day.year
    )
    statistics = {
        "f107": f107,
        "occultations": len(occultations),
        "without_far_side": rays.without_far_side if rays else 0,
        **_deviations(errors),
        **_misfits(fit, first_guess),
    }
    maps, sigma = (np.moveaxis(each, 2, 0)[np.isin(grid.time, own_hours.time)] for each in (fit.state, sigma))
    ionosphere = ParametricIonosphere(own_hours, np.ascontiguousarray(maps))
    return Analysis(ionosphere, statistics, peak_errors=sigma)


def _background(day: date, f107: float, grid: GlobalGrid) -> Floats:
    """The day's climatology as a state, repeated on the days beside it."""
    first_guess = climatology(day, f107)
    time = first_guess.grid.start + (grid.time - first_guess.grid.start) % DAY_S
    return first_guess.grid.interpolate(
        first_guess.parameters, time, *(each[..., None] for each in grid.mesh())
    )


def _deviations(errors: BackgroundErrors) -> dict[str, float]:
    """The climatology's errors as they were found, in the logarithms, over all patterns."""
    deviation = np.linalg.norm(errors.mixing, axis=(0, 1))
    return {f"{each.name.lower()}_deviation": round(float(deviation[each]), 3) for each in _PEAK}


def _misfits(fit: Minimization, first_guess: Sequence[Floats]) -> dict[str, float]:
    statistics: dict[str, float] = {}
    for seen, before, after, weights in zip(
        fit.observations, first_guess, fit.linear, fit.robust_weights(), strict=True
    ):
        statistics |= {
            f"{seen.name}_count": seen.values.size,
            f"{seen.name}_downweighted": int((weights < _DOWNWEIGHTED).sum()),
            f"{seen.name}_background_rms_{seen.unit}": _rms(before - seen.values),
            f"{seen.name}_analysis_rms_{seen.unit}": _rms(after.model - seen.values),
        }
    return statistics


def _rms(values: Floats) -> float:
    return round(float(np.sqrt(np.mean(values**2))), 3)
