import numpy as np
import pytest
import xarray as xr

from tomo_core.products.departures_dataset import area_shares, departures_dataset, significance

SHAPE = {"time": 4, "latitude": 50, "longitude": 100}


def day(random, weather=0.15, error=0.0, reduction=0.5):
    """Independent weather and errors at each node, in the logarithms and in hundreds of km."""
    noise = xr.DataArray(random.normal(0, np.hypot(weather, error), [*SHAPE.values()]), dims=SHAPE)
    maps = xr.Dataset({"nmf2": 1e12 * np.exp(noise), "hmf2": 300 + 100 * noise, "vtec": 20 * np.exp(noise)})
    return maps.assign(
        nmf2_uncertainty=error * maps.nmf2,
        hmf2_uncertainty=0 * noise + 100 * error,
        vtec_uncertainty=error * maps.vtec,
        error_reduction=0 * noise + reduction,
    ).assign_coords(
        time=np.arange(4).astype("M8[h]"), latitude=np.linspace(-49, 49, 50), longitude=range(100)
    )


@pytest.mark.parametrize(("count", "error"), [(3, 0.0), (5, 0.0), (20, 0.0), (5, 0.1), (10, 0.4)])
def test_chance_alone_passes_two_sigma_as_often_as_it_should(count, error):
    random = np.random.default_rng(count)
    found = departures_dataset([day(random, error=error)], [day(random) for _ in range(count)])
    for name in ("nmf2", "hmf2", "vtec"):
        assert area_shares(found[f"{name}_significance"]) == pytest.approx((1, 0.023, 0.023), abs=0.007)


def test_the_significance_tends_to_the_gaussian_and_to_students():
    assert significance(np.array([-0.3, 0, 0.4]), np.array(0.1), np.array(0.0), 5) == pytest.approx(
        [-3, 0, 4]
    )
    # With two degrees of freedom, 4.303 is as improbable as 1.960 Gaussian sigmas.
    departure = np.array(4.303 * np.sqrt(1 + np.pi / 6))
    assert significance(departure, np.array(0.0), np.array(1.0), 3) == pytest.approx(1.960, abs=1e-3)


@pytest.mark.parametrize(
    ("own", "quiet", "seen"),
    [(0.0, [0.5] * 3, 0), (0.5, [0, 0, 0.5], 0), (0.5, [0, 0.5, 0.5], 1), (np.nan, [np.nan] * 3, 1)],
)
def test_both_the_day_and_the_quiet_days_need_data(own, quiet, seen):
    random = np.random.default_rng(0)
    found = departures_dataset([day(random, reduction=own)], [day(random, reduction=each) for each in quiet])
    assert area_shares(found.hmf2_significance)[0] == seen and found.hmf2_departure.notnull().all()
