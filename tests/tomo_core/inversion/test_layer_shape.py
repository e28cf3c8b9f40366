from dataclasses import replace

import numpy as np
import pytest

from tests.synthetic import Formula, chapman_layer, context, occultation_through
from tomo_core.assimilation.analysis import Analysis
from tomo_core.day.retrieving import retrieve_batch
from tomo_core.inversion.layer_shape import QUANTITIES, transmission_factor, with_layer_shape
from tomo_core.inversion.peaks import f2_peak
from tomo_core.options import Options
from tomo_core.records.profile import ALTITUDE, Peak, Profile
from tomo_core.records.quality import GOOD
from tomo_core.retrievals.case import Case
from tomo_core.retrievals.symmetric_chapman import chapman

NODES = np.arange(60.0, 901, 12)
COMMON = np.full((NODES.size, NODES.size), 0.1**2)


def layer(height=ALTITUDE, hmf2=300.0, scale=45.0, gradient=0.1, b0=100.0, b1=2.0):
    """IRI's bottomside under a Chapman topside whose scale height grows."""
    x = np.maximum(hmf2 - height, 0) / b0
    above = chapman_layer(height, 1e12, hmf2, scale + gradient * np.maximum(height - hmf2, 0))
    return np.where(height < hmf2, 1e12 * np.exp(-(x**b1)) / np.cosh(x), above)


def shape(density, peak=None, covariance=COMMON):
    peak = peak or Peak(1e12, 300.0, 1e11, 0.0)
    return with_layer_shape(Profile(density, density, peak, Peak(), GOOD), NODES, covariance).diagnostics


@pytest.mark.parametrize(
    ("hmf2", "scale", "gradient", "b0", "b1"),
    [(251, 30, 0.2, 60, 3), (300, 45, 0, 100, 2), (450, 80, 0.07, 220, 1.6)],
)
def test_a_layer_gives_back_its_parameters(hmf2, scale, gradient, b0, b1):
    found = shape(layer(ALTITUDE, hmf2, scale, gradient, b0, b1), Peak(1e12, hmf2, 1e11, 0.0))
    assert found["topside_scale_height"] == pytest.approx(scale, rel=0.003)
    assert found["topside_scale_height_gradient"] == pytest.approx(gradient, abs=0.001)
    assert found["bottomside_thickness"] == pytest.approx(b0, rel=0.003)


@pytest.mark.parametrize(("hmf2", "half_width"), [(260, 70), (300, 100), (420, 150)])
def test_the_muf_of_a_parabolic_layer(hmf2, half_width):
    """Its ionogram is known in closed form; and Shimazaki's hmF2 = 1490 / M - 176 holds roughly."""
    found = shape(
        1e12 * np.maximum(1 - ((ALTITUDE - hmf2) / half_width) ** 2, 0), Peak(1e12, hmf2, 1e11, 0.0)
    )
    x = np.linspace(0.5, 0.999, 500)
    virtual = hmf2 - half_width + half_width * x * np.arctanh(x)
    exact = max(x * [transmission_factor(each) for each in virtual])
    assert found["m3000f2"] == pytest.approx(exact, rel=0.002)
    assert found["m3000f2"] == pytest.approx(1490 / (hmf2 + 176), rel=0.05)
    assert found["muf3000"] == pytest.approx(8.98 * exact, rel=0.003)


def test_the_transmission_curve_is_the_standard_one():
    factors = [transmission_factor(height) for height in (200.0, 300.0, 400.0, 500.0, 700.0)]
    assert factors == pytest.approx([4.55, 3.65, 3.08, 2.69, 2.20], abs=0.015)


def test_lower_layers_lower_the_muf_or_hide_it():
    alone = shape(layer())["m3000f2"]
    assert 0.9 * alone < shape(layer() + chapman_layer(ALTITUDE, 2e11, 110, 10))["m3000f2"] < alone
    # The F1 trace would carry a higher frequency than this.
    assert shape(np.maximum(layer(), chapman_layer(ALTITUDE, 7e11, 170, 25)))["m3000f2"] < alone
    assert np.isnan(shape(layer() + chapman_layer(ALTITUDE, 2e12, 106, 3))["m3000f2"])


def test_what_the_profile_does_not_span_is_missing():
    def missing(low, high):
        found = shape(np.where((low <= ALTITUDE) & (high >= ALTITUDE), layer(), np.nan))
        assert all(np.isnan(found[name]) == np.isnan(found[f"{name}_uncertainty"]) for name in QUANTITIES)
        return [name for name in QUANTITIES if np.isnan(found[name])]

    assert missing(60, 500) == []
    assert missing(60, 400) == ["topside_scale_height", "topside_scale_height_gradient"]
    assert missing(180, 800) == ["m3000f2", "muf3000"]
    assert missing(220, 800) == ["bottomside_thickness", "m3000f2", "muf3000"]
    assert not with_layer_shape(Profile(layer(), layer(), Peak(), Peak(), GOOD), NODES, COMMON).diagnostics


def test_an_error_common_to_all_heights_moves_only_the_muf():
    found = shape(layer())
    relative = [found[f"{name}_uncertainty"] / found[name] for name in QUANTITIES]
    assert relative == pytest.approx([0, 0, 0, 0, 0.05], abs=1e-4)


def test_the_error_bars_are_the_spread_of_perturbed_layers():
    covariance = 0.03**2 * np.exp(-0.5 * ((NODES[:, None] - NODES) / 70) ** 2)
    draws = np.random.default_rng(0).multivariate_normal(0 * NODES, covariance, 400, method="eigh")
    densities = [layer() * np.exp(np.interp(ALTITUDE, NODES, draw)) for draw in draws]
    peaks = [replace(f2_peak(each), density_uncertainty=0.0, height_uncertainty=0.0) for each in densities]
    found = [shape(*each) for each in zip(densities, peaks, strict=True)]
    stated = shape(layer(), Peak(1e12, 300.0, 3e10, np.std([each.height for each in peaks])), covariance)
    for name in QUANTITIES:
        spread = np.std([each[name] for each in found])
        assert stated[f"{name}_uncertainty"] == pytest.approx(spread, rel=0.15), name


def test_chapman_keeps_its_fitted_scale_height():
    ionosphere = Formula(lambda lat, lon, h: chapman_layer(h, scale=40 + 0.12 * np.maximum(h - 300, 0)))
    terms = chapman(Case(occultation_through(ionosphere), context())).diagnostics
    assert terms["topside_scale_height"] == pytest.approx(40, rel=0.01)
    assert terms["topside_scale_height_gradient"] == pytest.approx(0.12, abs=0.005)
    assert terms["topside_scale_height_curvature"] == pytest.approx(0, abs=2e-5)


def test_the_stored_shape_of_vertical_is_the_columns_and_that_of_aided_the_tracks():
    """The layer grows denser along the tangent point's way up, which looks like a larger scale height."""
    ionosphere = Formula(lambda lat, lon, h: layer(h) * np.exp(lat / 40))
    day = context(analysis=Analysis(ionosphere), options=Options(retrievals="aided,vertical"))
    row = retrieve_batch([occultation_through(ionosphere, drift=20.0)], day).datasets["profiles"].squeeze()
    column = row.sel(retrieval="vertical")
    for name, true in shape(layer()).items():
        if name in QUANTITIES[:-1]:
            assert column[name].item() == pytest.approx(true, rel=0.05), name
            assert 0 < column[f"{name}_uncertainty"] < true
    assert column.muf3000.item() == pytest.approx((column.m3000f2 * column.fof2).item())
    assert row.topside_scale_height.sel(retrieval="aided") > column.topside_scale_height + 1
    assert row[list(QUANTITIES)].sel(retrieval="abel").to_dataarray().isnull().all()
