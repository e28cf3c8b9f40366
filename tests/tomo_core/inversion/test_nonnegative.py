import numpy as np
import pytest

from tests.synthetic import chapman_layer, occultation_through
from tomo_core.inversion.gradient_errors import gaussian_covariance
from tomo_core.inversion.nonnegative import nonnegative
from tomo_core.inversion.tec_steps import slip_offsets
from tomo_core.records.profile import ALTITUDE

NODES = np.arange(60.0, 901, 12)
COVARIANCE = 3e10**2 * gaussian_covariance(NODES, 80.0)
NIGHT = chapman_layer(ALTITUDE, 5e11, 350)
VALLEY = ALTITUDE < 200


def test_a_positive_profile_is_left_alone():
    assert nonnegative(NIGHT, COVARIANCE, NODES) is NIGHT


def test_a_smooth_error_is_taken_out_and_sporadic_e_stays():
    truth = NIGHT + 1e11 * np.exp(-0.5 * ((ALTITUDE - 104) / 1.5) ** 2)
    error = -5e10 * np.exp(-0.5 * ((ALTITUDE - 120) / 80) ** 2)
    found = nonnegative(truth + error, COVARIANCE, NODES)
    assert found.min() >= 0
    assert found[VALLEY].max() == pytest.approx(1e11, rel=0.1)  # Clipping would leave half.
    assert np.abs(found - truth)[~VALLEY].max() < 0.3 * np.abs(error[~VALLEY]).max()


def test_noise_about_zero_leaves_far_less_bias_than_clipping():
    noisy = NIGHT + np.random.default_rng(0).normal(0, 5e9, (40, ALTITUDE.size))
    found = np.array([nonnegative(each, COVARIANCE / 1e4, NODES) for each in noisy])
    assert found.min() >= 0
    assert (found - NIGHT)[:, VALLEY].mean() < 0.4 * (np.maximum(noisy, 0) - NIGHT)[:, VALLEY].mean()


@pytest.mark.parametrize("seed", range(10))
def test_any_profile_ends_nonnegative_with_its_gaps(seed):
    random = np.random.default_rng(seed)
    density = random.uniform(-1, 1) * NIGHT + random.standard_t(2, ALTITUDE.size) * 10 ** random.uniform(
        7, 11
    )
    density[: random.integers(60)] = density[random.integers(200, 420) :] = np.nan
    found = nonnegative(density, COVARIANCE * 10 ** random.uniform(-4, 2), NODES)
    assert (np.isnan(found) == np.isnan(density)).all()
    assert np.nanmin(found) >= 0


def test_a_slip_above_the_highest_ray_is_found():
    occultation = occultation_through()
    offsets = slip_offsets(occultation.track.altitude, occultation.tec - 100)
    assert offsets == pytest.approx(-100, abs=0.5)
