import numpy as np
import pytest

from tests.synthetic import DAY, NOON, Formula, chapman_layer
from tomo_core.models.indices import SolarIndices
from tomo_core.options import TomographyOptions
from tomo_core.records.tip_samples import TipSamples
from tomo_core.tip.calibration import NightCounts, fit_counts, systematic_error
from tomo_core.tip.columns import night_air

RADIANCE = np.random.default_rng(0).permutation(np.geomspace(0.1, 20, 400))
MOON = np.maximum(np.sin(np.linspace(0, 20, RADIANCE.size)), 0)


def counts(rate):
    bins = TipSamples(*np.broadcast_arrays(NOON, 0.0, 180.0, 800.0, 34 * rate, 34.0))
    return NightCounts(bins, np.column_stack([np.full(rate.size, rate.min()), 150 * MOON]))


@pytest.mark.parametrize("unit", [1.0, 1e-3, 1e3])
def test_sensitivity_background_and_moonlight_are_told_apart(unit):
    stray = 30 + 60 * MOON
    fitted = fit_counts(counts(600 * RADIANCE + stray), unit * RADIANCE)
    assert fitted.sensitivity == pytest.approx(600 / unit, rel=2e-3)
    np.testing.assert_allclose(fitted.stray, stray, atol=1.5)


def test_bright_bins_that_the_screening_missed_hardly_move_it():
    rate = (600 * RADIANCE + 30) * np.where(np.arange(RADIANCE.size) % 20, 1, 30)
    assert fit_counts(counts(rate), RADIANCE).sensitivity == pytest.approx(600, rel=0.02)


def test_the_background_is_never_negative():
    assert fit_counts(counts(600 * RADIANCE - 40), RADIANCE).stray.min() >= 0


def test_the_systematic_error_grows_with_what_is_left_out_and_with_the_cold():
    bins, layer = counts(RADIANCE).bins[:3], Formula(lambda lat, lon, h: chapman_layer(h, hm=340))

    def error(f107=200, **physics):
        air = night_air(DAY, SolarIndices(f107, f107, 4, "a test"))
        return systematic_error(bins, layer, air, TomographyOptions(**physics))

    assert 0.1 < error() < 0.17
    assert error(scattering=False) > 0.22
    assert error(algorithm="dymond2009") > error(scattering=False)
    assert error(70) > error() + 0.04
    assert error(70, recombination_rate=9e-13) < 0.15
