"""The day's analysis: the climatology, corrected by all occultations and the VTEC map at once."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tomo_core.arrays import Flags, Floats
from tomo_core.assimilation.background import repeated_state, with_aurora
from tomo_core.assimilation.contradictions import better_flux, contradiction
from tomo_core.assimilation.covariance import BackgroundErrors
from tomo_core.assimilation.map_errors import MapErrors, map_errors
from tomo_core.assimilation.observations import Source
from tomo_core.assimilation.occulted_rays import OccultedRays, occulted_rays
from tomo_core.assimilation.patterns import SyntheticFit, adapt_sizes, nmf2_factors, patterns_at
from tomo_core.assimilation.variational import Minimization, Outcome
from tomo_core.assimilation.vertical_columns import counted_once, map_columns
from tomo_core.assimilation.window import window_of
from tomo_core.errors import NotRetrievable
from tomo_core.geometry.grid import GlobalGrid
from tomo_core.models.climatology import climatology, day_grid
from tomo_core.models.indices import SolarIndices, kp_of_ap
from tomo_core.models.parametric import Parameter, ParametricIonosphere, f2_peaks
from tomo_core.models.vtec import VtecMap
from tomo_core.plane_fit.error_scale import ErrorScales
from tomo_core.records.occultation import Occultation

GRID_STEPS_DEG = (2.0, 7.5)
# The approach: Gauss-Newton steps with so many conjugate-gradient iterations, and this factor on the
# observations' errors, which settles the large scales first. The first step takes the occultations alone.
# After each of the others, the covariance is adapted.
FIRST_STEP, ADAPTING_STEPS = (6, 4.0), ((8, 2.0), (12, 1.0))
# Then steps of so many iterations follow, until one changes the day's NmF2 by less than this share, RMS.
ITERATIONS, TOLERANCE, MOST_STEPS = 22, 0.005, 15
# Once the covariance stands, the synthetic fit only has to show the size of the errors.
_LAST_SYNTHETIC_ITERATIONS = 12
_PEAK = (Parameter.NMF2, Parameter.HMF2)
_DOWNWEIGHTED = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """
    Attributes:
        error_scales: the measured size of the gradients that it misses, by place and time.
        map_errors: each (time, latitude, longitude).
        background_peaks: (time, latitude, longitude, 2), the NmF2 and hmF2 that it started from.
        left_out: the kinds of observation that contradict the occultations, with what is wrong in words.
        flux: the F10.7 that took the place of one which contradicts them.
    """

    ionosphere: ParametricIonosphere
    statistics: Mapping[str, float] = field(default_factory=dict)
    error_scales: ErrorScales = field(default_factory=ErrorScales)
    map_errors: MapErrors | None = None
    background_peaks: Floats | None = None
    left_out: Mapping[str, str] = field(default_factory=dict)
    flux: float | None = None
    warnings: Sequence[str] = ()

    def density(
        self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike
    ) -> Floats:
        return self.ionosphere.density(time, latitude, longitude, altitude)

    def f2_layer(self, time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        return self.ionosphere.f2_layer(time, latitude, longitude)


def analyse(
    day: date,
    indices: SolarIndices,
    occultations: Sequence[Occultation],
    vtec: VtecMap | None = None,
    neighbours: Sequence[Occultation] = (),
    sources: Sequence[Source] = (),
    background: ParametricIonosphere | None = None,
) -> Analysis:
    """The most probable ionosphere of a day.

    `neighbours` are occultations of the days before and after, and `sources` further kinds of observation.
    `background` takes the place of the climatology.
    """
    own_hours = day_grid(day, *GRID_STEPS_DEG)
    grid, neighbours = window_of(own_hours, neighbours)
    is_own = np.isin(grid.time, own_hours.time)
    rays = occulted_rays(sorted(occultations, key=lambda each: (each.time, each.id)), grid)
    offered = [
        rays,
        occulted_rays(neighbours, grid, "neighbour_ray"),
        map_columns(vtec, grid) if vtec and not vtec.is_model else None,
        *(source(grid) for source in sources),
    ]
    observations = [each for each in offered if each is not None]
    if not observations:
        raise NotRetrievable("no analysis: there is neither a sound occultation nor a VTEC map to fit")
    flux, warnings = _checked_flux(day, indices, rays, grid) if rays and not background else (None, [])
    f107 = flux or indices.f107_effective
    state = repeated_state(background or climatology(day, f107), grid)
    state = state if background else with_aurora(state, grid, own_hours.start, indices)
    errors = BackgroundErrors(patterns_at(float(kp_of_ap(indices.ap))), grid, day.year, nmf2_factors(state))
    fit = Minimization(state, errors, observations)
    first_guess = {id(seen): each.model for seen, each in zip(observations, fit.linear, strict=True)}
    left_out = _first_step(fit, rays)
    warnings += [f"The analysis of {day} leaves out {what}. Check that input." for what in left_out.values()]
    twin = _adapt(fit, errors)
    outcome = fit.converge(partial(_change_of_nmf2, grid, is_own), TOLERANCE, ITERATIONS, MOST_STEPS)
    twin.step(problem := fit.problem(), _LAST_SYNTHETIC_ITERATIONS)
    statistics = {
        "f107": f107,
        "occultations": len(occultations),
        "without_far_side": rays.without_far_side if rays else 0,
        "converged": int(outcome.converged),
        "steps": 1 + len(ADAPTING_STEPS) + outcome.steps,
        "last_change_percent": round(100 * outcome.change, 2),
        **{f"{name}_left_out": 1 for name in left_out},
        **({"f107_left_out": indices.f107_effective} if flux else {}),
        **_deviations(errors),
        **_misfits(fit, first_guess),
    }

    def of_day(values: Floats) -> Floats:
        return np.ascontiguousarray(np.moveaxis(values, 2, 0)[is_own])

    return Analysis(
        ParametricIonosphere(own_hours, of_day(fit.state)),
        statistics,
        map_errors=MapErrors(*map(of_day, map_errors(fit.state, twin, problem, grid, day.year))),
        background_peaks=f2_peaks(of_day(state)),
        left_out=left_out,
        flux=flux,
        warnings=warnings + _unsettled(day, outcome),
    )


def _checked_flux(
    day: date, indices: SolarIndices, rays: OccultedRays, grid: GlobalGrid
) -> tuple[float | None, list[str]]:
    """A flux to use instead of the day's, if need be, with the warning."""

    def climatological(f107: float) -> Floats:
        return rays.below.linearize(repeated_state(climatology(day, f107), grid))[0]

    found = better_flux(indices.f107_effective, rays.values, climatological, rays.occultations)
    if found is None:
        return None, []
    return found[0], [
        f"F10.7 = {indices.f107:.4g} ({indices.origin}) contradicts the occultations of {day}, whose TEC is "
        f"{found[1]:.2g} times the climatology's. {found[0]:g} fits them, and is used instead."
    ]


def _first_step(fit: Minimization, rays: OccultedRays | None) -> dict[str, str]:
    """With the occultations alone. The kinds that then contradict them are dropped, and returned."""
    iterations, inflation = FIRST_STEP
    offered = fit.observations
    fit.step(fit.problem(inflation, only=OccultedRays if rays else None), iterations)
    wrong = {
        seen.name: what
        for seen, each in zip(offered, fit.linear, strict=True)
        if rays and (what := contradiction(seen, each.model, rays.occultations))
    }
    kept = counted_once([each for each in offered if each.name not in wrong])
    if list(map(id, kept)) != list(map(id, offered)):
        fit.restart(kept)
    return wrong


def _adapt(fit: Minimization, errors: BackgroundErrors) -> SyntheticFit:
    twin = None
    # The synthetic fit shares only the problem with the real one, so an idle core can take it.
    with ThreadPoolExecutor(1) as beside:
        for iterations, inflation in ADAPTING_STEPS:
            problem = fit.problem(inflation)
            # It has missed the first step.
            behind = 0 if twin else FIRST_STEP[0]
            twin = twin or SyntheticFit(problem)
            twin_step = beside.submit(twin.step, problem, behind + iterations, inflation)
            fit.step(problem, iterations)
            twin_step.result()
            adapt_sizes(errors, fit.control, twin)
    assert twin is not None
    return twin


def _change_of_nmf2(grid: GlobalGrid, is_own: Flags, one: Floats, other: Floats) -> float:
    """The RMS change of ln NmF2 over the globe and the day's own hours, from every other node."""
    before, after = (f2_peaks(each[::2, ::2, is_own][:, :, ::2])[..., 0] for each in (one, other))
    area = np.cos(np.radians(grid.latitude[::2]))
    return float(np.sqrt(np.average(np.mean(np.log(after / before) ** 2, axis=(1, 2)), weights=area)))


def _unsettled(day: date, outcome: Outcome) -> list[str]:
    if outcome.converged:
        return []
    cause = "no step lowers its cost any further" if outcome.stalled else "it has used up its steps"
    return [
        f"The analysis of {day} has not converged: {cause}. The last one sought to change NmF2 by "
        f"{outcome.change:.1%} RMS, where under {TOLERANCE:.1%} counts as settled."
    ]


def _deviations(errors: BackgroundErrors) -> dict[str, float]:
    """The climatology's errors as they were found, in the logarithms, over all patterns."""
    deviation = np.linalg.norm(np.vstack(errors.mixing), axis=0)
    return {f"{each.name.lower()}_deviation": round(float(deviation[each]), 3) for each in _PEAK}


def _misfits(fit: Minimization, first_guess: Mapping[int, Floats]) -> dict[str, float]:
    """`first_guess` has the background's values of the kinds that the fit began with, by their identity."""
    statistics: dict[str, float] = {}
    for seen, after, weights in zip(fit.observations, fit.linear, fit.robust_weights(), strict=True):
        if (before := first_guess.get(id(seen))) is None:
            before = seen.linearize(fit.background, np.zeros(seen.nuisances)).model
        statistics |= {
            f"{seen.name}_count": seen.values.size,
            f"{seen.name}_downweighted": int((weights < _DOWNWEIGHTED).sum()),
            f"{seen.name}_background_rms_{seen.unit}": _rms(before - seen.values),
            f"{seen.name}_analysis_rms_{seen.unit}": _rms(after.model - seen.values),
            f"{seen.name}_chi_square": round(after.chi_square, 3),
        }
    return statistics


def _rms(values: Floats) -> float:
    return round(float(np.sqrt(np.mean(values**2))), 3)
