import numpy as np
import pytest

from tests.soundings import station
from tests.synthetic import DAY
from tests.tomo_core.assimilation.checks import GRID, STATE, USUAL, check_adjoint, check_derivatives, noise
from tomo_core.assimilation.covariance import BackgroundErrors
from tomo_core.assimilation.hourly_peaks import hourly_peaks
from tomo_core.assimilation.ionosondes import ionosonde_peaks, ionosonde_sources
from tomo_core.assimilation.patterns import PATTERNS
from tomo_core.assimilation.variational import Minimization
from tomo_core.models.ionosphere import plasma_frequency
from tomo_core.models.parametric import Parameter, profile_density

NONE = np.empty(0)


def peaks(**changes):
    return hourly_peaks(station(**{"hmf2": 330.0} | changes), DAY)


@pytest.mark.parametrize("name", ["fof2", "hmf2"])
@pytest.mark.parametrize("check", [check_adjoint, check_derivatives])
def test_the_operators(name, check):
    check(ionosonde_peaks([peaks(), peaks(place=(-71, 179), minutes=[5, 800])], name, GRID))


@pytest.mark.parametrize("seed", range(6))
def test_the_true_peak_is_predicted_where_it_is_not_the_parameters(seed):
    parameters = USUAL + 0.15 * noise(USUAL.shape, seed)
    parameters[Parameter.HMF2] = np.log(100 + 40 * seed)
    heights = np.arange(160, 600, 0.05)
    density = profile_density(parameters.astype(float), heights)
    state = np.ascontiguousarray(np.broadcast_to(parameters, STATE.shape))
    fof2, hmf2 = (source(GRID).linearize(state, NONE).model for source in ionosonde_sources([peaks()]))
    assert fof2 == pytest.approx(plasma_frequency(density.max()), rel=1e-4)
    assert hmf2 == pytest.approx(heights[density.argmax()], abs=1)


def test_stations_without_heights_give_no_observations_of_them():
    assert ionosonde_peaks([peaks(hmf2=np.nan)], "hmf2", GRID) is None
    assert ionosonde_peaks([], "fof2", GRID) is None


def test_the_fit_follows_two_stations_and_not_a_third_that_scales_the_wrong_trace():
    good = [peaks(fof2=11.0, place=place) for place in ((10, 30), (12, 33))]
    stations = [*good, peaks(fof2=5.0, hmf2=220.0, place=(11, 31))]
    observations = [source(GRID) for source in ionosonde_sources(stations)]
    fit = Minimization(STATE, BackgroundErrors(PATTERNS, GRID, DAY.year), observations)
    for inflation in (4, 2, 1, 1):
        fit.step(fit.problem(inflation), 10)
    fof2, hmf2 = (each.model for each in fit.linear)
    assert (fof2, hmf2) == (pytest.approx(11, rel=0.03), pytest.approx(330, rel=0.03))
    assert fit.robust_weights()[0][observations[0].group == 2].max() < 0.05
