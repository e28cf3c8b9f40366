from datetime import UTC, datetime

import numpy as np
import pytest
import xarray as xr

from tests.products import IDS, day_datasets
from tests.synthetic import context, occultation_through
from tomo_core import InputError, plots
from tomo_core.derived.quantities import fine_structure, with_derived
from tomo_core.geometry.magnetic import magnetic_local_time, magnetic_longitude
from tomo_core.inversion.limb_scan import LimbScan
from tomo_core.models.indices import SolarIndices

DAY = context(indices=SolarIndices(91.0, 84.0, 17.0, "a test", kp=(0, 1, 2, 3, 4, 5, 6, 7)))


@pytest.fixture(scope="module")
def inputs():
    occultations = [occultation_through(longitude=each) for each in (178.0, 40.0, -60.0)]
    return day_datasets()["profiles"], [fine_structure(LimbScan(each)) for each in occultations]


@pytest.fixture(scope="module")
def profiles(inputs):
    return with_derived(*inputs, DAY)


def test_each_occultation_has_its_sun_and_the_days_indices(profiles):
    # Near noon UTC in mid-September the Sun stands over 3 N, 1.7 W.
    np.testing.assert_allclose(profiles.solar_zenith_angle, [177, 41.8, 58.3], atol=0.5)
    assert profiles.kp.values.tolist() == [4] * 3
    assert [profiles[name].values.tolist() for name in ("f107", "f107_mean", "ap")] == [
        [91] * 3,
        [84] * 3,
        [17] * 3,
    ]


def test_magnetic_noon_is_on_the_poles_meridian_when_the_sun_is():
    """The geomagnetic pole lay at 72.6 W, which the Sun passed at 16:58 UTC."""
    time = datetime(2015, 3, 20, 16, 58, tzinfo=UTC).timestamp()
    place = np.array([69.6, 65.1, -30]), np.array([19.2, -147.5, 130])
    expected = (12 + magnetic_longitude(*place, 2015) / 15) % 24
    np.testing.assert_allclose(magnetic_local_time(time, *place, 2015), expected, atol=0.02)
    later = magnetic_local_time(time + 6 * 3600, *place, 2015)
    np.testing.assert_allclose((later - expected) % 24, 6, atol=0.1)


def test_conductances_are_those_of_aided_or_missing(inputs, profiles):
    assert (profiles.hall_conductance > profiles.hall_conductance_uncertainty).values.tolist() == [1, 1, 0]
    abel_alone = with_derived(inputs[0].sel(retrieval=["abel"]), inputs[1], DAY)
    assert abel_alone.pedersen_conductance.isnull().all() and set(abel_alone) == set(profiles)


def test_batches_make_no_difference(inputs, profiles):
    alone = with_derived(inputs[0].isel(occultation=[1]), inputs[1][1:2], DAY)
    xr.testing.assert_identical(alone, profiles.isel(occultation=[1]))


def test_the_figures_draw_the_stored_values(profiles):
    legend = plots.plot_conductivity(profiles, IDS[0]).axes[0].get_legend()
    assert legend.texts[1].get_text().startswith(f"Hall: {profiles.hall_conductance[0]:.1f} ±")
    by_day, by_night = plots.plot_conductance(profiles).axes
    np.testing.assert_array_equal(by_day.lines[0].get_ydata(), profiles.pedersen_conductance[:2])
    np.testing.assert_array_equal(by_night.lines[1].get_ydata(), profiles.hall_conductance[:1])
    layered = profiles.copy(deep=True)
    layered.sporadic_e_height[1], layered.sporadic_e_density[1] = 105, 1e11
    figure = plots.plot_sporadic_e(layered)
    assert "1 of 3" in figure.get_suptitle()
    assert figure.axes[0].collections[-1].get_offsets().round(2).tolist() == [[40, 0]]
    depletions = xr.Dataset(coords={"longitude": ("depletion", [5.0]), "latitude": ("depletion", [9.0])})
    assert plots.plot_irregularities(profiles, depletions).axes[0].lines[-1].get_xydata().tolist() == [[5, 9]]


def test_a_figure_without_values_says_why(inputs, profiles):
    with pytest.raises(InputError, match="needs the aided"):
        plots.plot_conductance(profiles.isel(occultation=2))
    with pytest.raises(InputError, match="lacks sporadic_e_threshold"):
        plots.plot_sporadic_e(inputs[0])
    assert "0 of 3" in plots.plot_sporadic_e(profiles).get_suptitle()
