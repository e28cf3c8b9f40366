from datetime import date

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

import tomo_core
from tomo_core.geometry.timescales import to_datetime64
from tomo_core.options import Options
from tomo_core.plots.sensitivity_plot import plot_sensitivity
from tomo_core.products.sensitivity_dataset import sensitivity_dataset
from tomo_core.records.quality import Quality
from tomo_core.tip.calibration import Calibration
from tomo_core.tip.sensitivity import daily_sensitivity, pooled_sensitivity


def fits(sensitivity, quality=0):
    columns = {
        "sensitivity": sensitivity,
        "sensitivity_uncertainty": 0.1 * sensitivity,
        "background": 20.0,
        "quality": quality,
        "satellite": "C001",
        "time": to_datetime64(3000.0 * np.arange(sensitivity.size)),
    }
    rows = xr.Dataset(
        {name: ("occultation", np.broadcast_to(v, sensitivity.shape)) for name, v in columns.items()}
    )
    return rows.assign(radiance_fit=(("occultation", "sample"), np.ones((sensitivity.size, 3))))


def series(slope=-50.0, days=30, error=8.0, seed=0):
    elapsed = 12 * np.arange(days)
    values = np.random.default_rng(seed).normal(650 + slope * elapsed / 365.25, 8)
    table = np.stack([values, np.where(elapsed < 20, values, np.nan)], 1)
    return xr.Dataset(
        {
            "sensitivity": (("day", "satellite"), table),
            "sensitivity_uncertainty": (("day", "satellite"), 0 * table + error),
        },
        {
            "day": np.datetime64("2007-01-01", "ns") + elapsed * np.timedelta64(1, "D"),
            "satellite": ["C001", "C002"],
        },
    )


def test_wild_fits_hardly_move_the_daily_value():
    values = 600 * np.exp(np.random.default_rng(0).normal(0, 0.1, 100))
    values[:8] *= 20
    value, error = pooled_sensitivity(values, 0.1 * values, 800.0 * np.arange(100))
    assert value == pytest.approx(600, rel=0.04)
    assert 0.02 < error / value < 0.04


def test_the_analysis_gives_the_daily_value_unless_the_single_fits_contradict_it():
    def daily(against_analysis):
        whole_day = Calibration(against_analysis, 0.0, 0.2, np.zeros(1), np.zeros(1))
        return daily_sensitivity((600.0, 15.0), whole_day)

    assert daily(590) == pytest.approx((590, 17.8), abs=0.1)
    assert daily(800)[0] == pytest.approx(600, rel=0.005)


def test_flagged_fits_stay_out_and_too_few_give_nan():
    values = np.repeat([600.0, 900.0, 900.0], [6, 10, 10])
    quality = np.repeat([Quality.NEGATIVE_E_REGION, Quality.NOT_CONVERGED, Quality.POOR_FIT], [6, 10, 10])
    day = sensitivity_dataset(fits(values, quality), date(2007, 1, 1), ["C001", "C002"]).isel(day=0)
    np.testing.assert_allclose(day.sensitivity, [600, np.nan], rtol=1e-5)
    assert list(day["count"].values) == [6, 0]
    few = sensitivity_dataset(fits(values[:4]), date(2007, 1, 1), ["C001"])
    assert few.sensitivity.isnull().all() and few["count"].item() == 4


@pytest.mark.parametrize("stated_error", [8.0, 1.0])
def test_the_trends_error_is_honest_even_if_the_days_errors_are_not(stated_error):
    trends = [tomo_core.sensitivity_trend(series(error=stated_error, seed=seed)) for seed in range(40)]
    pulls = [((each.slope + 50) / each.slope_uncertainty).sel(satellite="C001").item() for each in trends]
    assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=0.3)
    assert np.isnan(trends[0].slope.sel(satellite="C002")) and list(trends[0].days.values) == [30, 2]


def test_the_trend_takes_any_order_or_selection_and_refuses_other_data():
    whole = tomo_core.sensitivity_trend(series())
    xr.testing.assert_allclose(tomo_core.sensitivity_trend(series().isel(day=slice(None, None, -1))), whole)
    assert tomo_core.sensitivity_trend(series().sel(satellite="C001")).slope.item() == whole.slope[0]
    with pytest.raises(tomo_core.InputError, match="lacks day"):
        tomo_core.sensitivity_trend(fits(np.ones(3)))


@pytest.mark.parametrize(
    "change",
    [{"physics": (13, 15)}, {"physics": (-1, 15)}, {"recombination_rate": (7.5e-13, 9e-13)}],
    ids=["scattering", "not recorded", "rate"],
)
def test_the_trend_does_not_cross_a_change_of_physics(change):
    whole = series().sel(satellite=["C001"])
    later = whole.day > whole.day[9]
    labels = {name: xr.where(later, new, old) for name, (old, new) in change.items()}
    mixed = whole.assign(sensitivity=whole.sensitivity * xr.where(later, 1, 1.25), **labels)
    with pytest.warns(UserWarning, match="10 daily sensitivities are left out"):
        trend = tomo_core.sensitivity_trend(mixed)
    assert trend.slope == tomo_core.sensitivity_trend(whole.isel(day=later.values)).slope
    assert (trend.days, trend.days_left_out) == (20, 10)
    assert "leave out 10 values" in str([each.get_text() for each in plot_sensitivity(mixed).findobj(Text)])


def test_the_decay_rate_and_what_a_changing_systematic_error_could_mimic():
    days = series().sel(satellite=["C001"])
    years = xr.DataArray(12 * np.arange(30) / 365.25, dims="day")
    days["sensitivity"] = 0 * days.sensitivity + 600 * np.exp(-0.1 * years)
    days["sensitivity_systematic_uncertainty"] = days.sensitivity * (1.2 * np.exp(-0.03 * years) - 1)
    trend = tomo_core.sensitivity_trend(days)
    assert trend.decay_rate.item() == pytest.approx(0.1)
    assert trend.decay_rate_systematic_uncertainty.item() == pytest.approx(0.03)


def test_each_day_records_its_physics():
    def physics(**settings):
        day = sensitivity_dataset(fits(np.ones(6)), date(2007, 1, 1), ["C001"], {}, Options(**settings))
        return day.physics.item()

    assert physics() == 15
    assert physics(tomography={"scattering": False}) == 13
    assert physics(tip={"assimilate": False}) == 7
    assert physics(tomography={"algorithm": "dymond2009"}) == 0


def test_the_plot_names_each_satellite_and_its_trend():
    figure = plot_sensitivity(series())
    slope = tomo_core.sensitivity_trend(series()).slope.values[0]
    first, second = (text.get_text() for text in figure.legends[0].texts)
    assert first.startswith(f"C001: {slope:+.0f} ±") and second == "C002"
    assert "counts/s/R" in figure.axes[0].get_ylabel()
    assert "enough fits" in plot_sensitivity(series() * np.nan).axes[0].texts[0].get_text()
