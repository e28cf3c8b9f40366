import logging
import pickle
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
import xarray as xr

import tomo_core
from tests.stored import analysis, sloping_analysis
from tomo_core.units import DENSITY_PER_MHZ2

NOON = "2006-09-15T12:00"


def next_day(dataset):
    return dataset.assign_coords(time=dataset.time + np.timedelta64(1, "D"))


@pytest.fixture(scope="module")
def model():
    """Two days, stored out of order, with an foF2 of 7 MHz and then of 9."""
    return tomo_core.AnalysisModel(xr.concat([next_day(analysis(9.0)), analysis(7.0)], "time"))


def test_each_time_takes_its_own_day(model):
    times = np.array([NOON, "2006-09-15T23:59:59.5", "2006-09-16", "2006-09-17", "NaT"], "datetime64[ms]")
    density = model.density(times[:, None], [-90, 20, np.nan], 185, 310)
    assert (
        pytest.approx(np.array([[7, 7, 9, 9]] * 2), rel=0.01) == np.sqrt(density[:4, :2] / DENSITY_PER_MHZ2).T
    )
    assert np.isnan(density[4]).all() and np.isnan(density[:, 2]).all()
    assert model.density([], [], [], []).shape == (0,)
    assert repr(pickle.loads(pickle.dumps(model))) == "<AnalysisModel: 2 days from 2006-09-15 to 2006-09-16>"


def test_times_may_be_spelt_in_any_usual_way(model):
    late = datetime(2006, 9, 15, 23, tzinfo=UTC)
    spellings = [
        late,
        late.astimezone(timezone(timedelta(hours=2))),
        late.timestamp(),
        "2006-09-16T01:00+02:00",
    ]
    assert {model.density(time, 0, 0, 300) for time in spellings} == {
        model.density("2006-09-15T23:00Z", 0, 0, 300)
    }


def test_columns_and_lines_agree_with_the_stored_vtec(model):
    assert model.vtec(NOON, 10, 20, top=2000) == pytest.approx(float(analysis().vtec.mean()), rel=0.01)
    assert model.vtec(NOON, 10, 20) == pytest.approx(float(analysis().total_vtec.mean()), rel=0.01)
    upright = model.tec(NOON, ([10, 80], 20, 0), ([10, 80], 20, 20200))
    assert upright == pytest.approx(model.vtec(NOON, [10, 80], 20), rel=0.002)
    assert np.isnan(model.tec(NOON, (0, 0, 500), (0, 180, 20200)))


def test_the_peak_is_that_of_the_density_and_has_errors():
    stored = sloping_analysis()
    stored = stored.assign(nmf2_uncertainty=0.1 * stored.nmf2, hmf2_uncertainty=stored.hmf2 / 30)
    model, latitude, altitude = tomo_core.AnalysisModel(stored), np.array([-21, 5]), np.arange(200.0, 500)
    peak, density = model.f2_peak(NOON, latitude, 179), model.density(NOON, latitude, 179, altitude[:, None])
    assert peak.nmf2 == pytest.approx(density.max(axis=0), rel=0.01)
    assert peak.hmf2 == pytest.approx(altitude[density.argmax(axis=0)], abs=10)  # the stored step
    assert peak.fof2 == pytest.approx(8.98e-6 * np.sqrt(peak.nmf2), rel=0.001)
    assert np.allclose(np.divide(peak[3:], peak[:3]), [[0.1], [1 / 30], [0.05]], rtol=1e-4)
    assert f"{model.f2_peak(NOON, 5, 179).hmf2:.0f}" == f"{peak.hmf2[1]:.0f}"
    assert np.isnan(model.f2_peak(NOON, np.nan, 0)).all() and model.f2_peak([], [], []).fof2.shape == (0,)


def test_the_peak_follows_the_hour_and_says_once_that_a_day_has_no_errors(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("tomo_core"), "propagate", True)
    old = analysis().drop_vars(["nmf2_uncertainty", "hmf2_uncertainty"])
    model = tomo_core.AnalysisModel(
        old.assign(hmf2=0 * old.hmf2 + xr.DataArray([200, 320, 200], dims="time"))
    )
    peaks = [model.f2_peak(time, 0, 0) for time in ("2006-09-15T03:00", NOON, "2006-09-16")]
    assert [peak.hmf2 for peak in peaks] == pytest.approx([230, 320, 200])
    assert peaks[0].fof2 == pytest.approx(7, rel=0.01) and np.isnan(peaks[0][3:]).all()
    assert ["no errors of the F2 peak" in message for message in caplog.messages] == [True]


def test_beyond_the_gnss_orbit_there_is_no_density_and_no_more_content(model):
    assert np.isnan(model.density(NOON, 0, 0, 35786))
    assert model.tec(NOON, (0, 0, 0), (0, 0, 384400)) == pytest.approx(model.vtec(NOON, 0, 0), rel=0.002)


def test_a_day_of_the_first_release_says_once_that_it_ends_at_2000_km(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("tomo_core"), "propagate", True)
    old = tomo_core.AnalysisModel(analysis().drop_vars("total_vtec"))
    below = old.vtec(NOON, 0, 0, top=2000)
    assert not caplog.records
    assert [old.vtec(NOON, 0, 0), old.tec(NOON, (0, 0, 0), (0, 0, 9000))] == pytest.approx(
        [below] * 2, rel=0.002
    )
    assert ["ends at 2,000 km" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda m: m.density("2006-09-17T00:00:01", 0, 0, 300),
            "no analysis for 2006-09-17T00:00:01.* 2 days",
        ),
        (lambda m: m.density(NOON, 120, 0, 300), "latitudes must lie"),
        (lambda m: m.tec(NOON, (0, 0, 0), (0, 0, 2.02e7)), "in km"),
        (lambda m: m.density(NOON, 0, 0, [300, 300e3]), "not in metres, and 300,000 km"),
        (lambda m: m.vtec(NOON, 0, 0, top=100e3), "in km"),
        (lambda m: m.f2_peak(NOON, 120, 0), "latitudes must lie"),
        (lambda m: m.f2_peak("2006-09-20", 0, 0), "no analysis for"),
        (lambda m: m.tec(NOON, (0, 0), (0, 0, 900)), "a point is"),
        (lambda m: type(m)(analysis()[["nmf2"]]), "not an analysis"),
        (lambda m: type(m)(analysis().isel(time=[0, 1])).density(NOON, 0, 0, 300), "only a part"),
        (lambda m: type(m)(analysis().isel(latitude=[0, 1])).density(NOON, 0, 0, 300), "only a part"),
    ],
)
def test_what_it_cannot_answer_is_refused(model, call, message):
    with pytest.raises(ValueError, match=message):
        call(model)
