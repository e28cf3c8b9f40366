import json
from datetime import timedelta

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread
from typer.testing import CliRunner

from flows.cli import app
from flows.failures import UsageError
from tasks.store import Output
from tests.stored import DAY, analysis, occultation, profile, profiles
from tomo_core import CosmicTomoError

# By days from the storm: the greatest Kp, and the factor on NmF2 and VTEC.
DAYS = {
    -20: (1, 3),
    -4: (np.nan, 3),
    -3: (1, 0.98),
    -2: (4, 3),
    -1: (11 / 3, 1.02),
    0: (7, 0.5),
    1: (2, 0.6),
    2: (0, 1),
}
NEW = ["error_reduction", "vtec_uncertainty", "total_vtec"]


def maps_of(offset, factor):
    """No data reach the south pole."""
    maps = analysis()
    maps = maps.assign({name: maps[name] * factor for name in ("nmf2", "vtec", "total_vtec")})
    maps = maps.assign(
        nmf2_uncertainty=0.05 * maps.nmf2,
        hmf2_uncertainty=0 * maps.hmf2 + 5,
        vtec_uncertainty=0.05 * maps.total_vtec,
        error_reduction=0 * maps.hmf2 + 0.8 * (maps.latitude > -90).astype(np.float32),
    )
    return maps.assign_coords(time=maps.time + np.timedelta64(offset, "D"))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    output = Output(tmp_path_factory.mktemp("out"))
    rows = [(occultation(f"{DAY + timedelta(offset)}T12:00"), {"abel": profile()}) for offset in DAYS]
    kp = np.array([kp for kp, _ in DAYS.values()], np.float32)
    output.write("profiles", profiles(rows).assign(kp=("occultation", kp)))
    output.write("analysis", xr.concat([maps_of(offset, each[1]) for offset, each in DAYS.items()], "time"))
    return output.url


def departures(out, arguments):
    return CliRunner().invoke(
        app, ["departures", *arguments.split(), "--out", str(out)], catch_exceptions=False
    )


def test_a_storm_is_compared_with_the_quiet_days_near_it(out):
    result = departures(out, "2006-09-15")
    assert "3 quiet days: 2006-09-12, 2006-09-14, 2006-09-17." in result.stdout
    assert "2006-09-15 100% 100.0% 0.0% 0.0% 0.0% 100.0% 0.0%" in " ".join(result.stdout.split())
    (warning,) = result.stderr.splitlines()
    assert "no Kp is stored for 2006-09-11" in warning
    found = xr.load_dataset(f"{out}/departures/2006-09-15_2006-09-15.nc")
    assert list(json.loads(found.provenance)["days"]) == [f"2006-09-{day}" for day in (12, 14, 15, 17)]
    assert found.time.dt.hour.values.tolist() == [0, 12]
    assert np.allclose([found.nmf2_departure, found.vtec_departure], -50, atol=0.1)
    assert np.allclose(found.vtec_quiet_median, analysis().total_vtec[:2], rtol=0.002)
    assert np.allclose(found.nmf2_quiet_spread, 2, atol=0.1)
    assert found.nmf2_significance[:, 0].isnull().all() and (found.nmf2_significance[:, 1:] < -5).all()
    picture = imread(f"{out}/departures/2006-09-15_2006-09-15.png")[..., :3]
    assert np.mean(picture[..., 2] > picture[..., 0] + 0.1) > 0.15  # blue
    assert np.mean(np.abs(picture - 0.7).max(axis=-1) < 0.01) > 0.05  # grey


def test_a_range_against_named_days_of_an_earlier_release(tmp_path):
    for offsets, dropped in (((-3, -2, 0), NEW), ((-1, 1), [])):
        maps = xr.concat([maps_of(offset, 0.5 if offset >= 0 else 1) for offset in offsets], "time")
        Output(tmp_path).write("analysis", maps.drop_vars(dropped))
    with pytest.raises(CosmicTomoError, match=r"no Kp is stored .* use --quiet"):
        departures(tmp_path, "2006-09-15 2006-09-16")
    named = "--quiet 2006.255,2006.256,2006.257 --time 2006-09-16T11:00"
    result = departures(tmp_path, f"2006-09-15 2006-09-16 {named} -o {tmp_path}/x.nc")
    found = xr.load_dataset(tmp_path / "x.nc")
    for lack in ("up to 2,000 km only", "no vtec_uncertainty is stored for 2006-09-15,", "not greyed out"):
        assert lack in result.stderr and lack in found.warnings
    assert np.allclose(found.vtec_quiet_median, analysis().vtec[0, 0, 0], rtol=0.002)
    assert found.sizes["time"] == 4 and (found.vtec_significance[:, 1:] < -2).all()
    assert (tmp_path / "x.png").exists()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ("2006-09-18", CosmicTomoError, "no analysis of 2006-09-18"),
        ("2006-09-15 --quiet 2006.255,2006.256,2006.200", CosmicTomoError, "no analysis of 2006-07-19"),
        ("2006-09-15 --window 2", CosmicTomoError, "2 of the 4 other"),
        ("2006-09-15 --window 3 --max-kp 3.3", CosmicTomoError, "raise --window or --max-kp"),
        ("2006-09-15 --quiet 2006.255,2006.256,2006.258", UsageError, "other than those"),
        ("2006-09-15 --time 2006-09-16T12:00", UsageError, "not on the days"),
        ("2006-09-15 2006-12-15", UsageError, "27 at most"),
        ("2006-09-15 -o x.csv", UsageError, "must end in"),
    ],
)
def test_what_cannot_be_compared_is_refused(out, arguments, error, message):
    with pytest.raises(error, match=message):
        departures(out, arguments)
