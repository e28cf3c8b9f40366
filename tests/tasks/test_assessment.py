import numpy as np
import pytest
import xarray as xr

from tasks.assessment import assessment, false_density
from tasks.store import DayRecord, Output
from tests.stored import DAY, occultation, profile, profiles
from tomo_core.records.quality import Quality


@pytest.fixture
def rows():
    """Two sound occultations, one without calibration, and one whose rays end at 61 km."""
    qualities = (0, Quality.NEGATIVE_E_REGION, Quality.UNCALIBRATED_TEC, 0)
    rows = profiles(
        [
            (
                occultation(f"2006-09-15T12:0{minute}"),
                {
                    "abel": profile(quality=quality),
                    "e_region": profile(),
                    "aided": profile(fof2=8 * 1.1**0.5),
                },
            )
            for minute, quality in enumerate(qualities)
        ]
    )
    low = rows.electron_density.values[..., :12]
    low[:] = np.array([[7e10, -1e10, 0], [-1e10, 1e10, 0], [9e11, 9e11, 0], [9e11, 9e11, 0]])[..., None]
    low[..., [0, -1]] = 5e12  # at 60 and 82 km
    low[3, :, 0] = np.nan
    return rows


def write_truth(folder, rows):
    true = rows.sel(retrieval="abel", drop=True).reset_coords(drop=True)
    truth = true[["nmf2", "hmf2", "electron_density"]].assign(vertical_density=true.electron_density)
    truth.drop_encoding().assign(hmf2=true.hmf2 - 4).to_netcdf(folder / "truth_2006_258.nc")


def test_the_false_density_is_the_rms_of_the_sound_profiles_mean_from_62_to_80_km(rows):
    ((name, found),) = false_density(rows).items()
    assert (name, found.profiles) == ("e_region", 2)
    assert [found.rms, found.abel_rms, found.ratio] == pytest.approx([1e10, 5e10, 0.2])
    assert false_density(rows.isel(occultation=[2, 3])) == {}


def test_the_record_keeps_the_flags_the_false_density_and_the_errors_against_a_truth(rows, tmp_path):
    write_truth(tmp_path, rows)
    fields = assessment(DAY, rows, ["s3://bucket/inputs", str(tmp_path / "other"), str(tmp_path)])
    record = Output(tmp_path / "out").write_day(DayRecord(day=DAY).model_copy(update=fields), {})
    assert record.flagged == {"abel": 2, "e_region": 0, "aided": 0}
    assert record.false_density["e_region"].ratio == pytest.approx(0.2)
    errors = record.truth_errors["aided"]
    assert [errors["nmf2_rms_percent"], errors["hmf2_rms_km"]] == pytest.approx([10, 4], rel=1e-4)


@pytest.mark.parametrize("fault", ["is no truth", "is of other occultations"])
def test_a_file_that_is_not_the_days_truth_is_named_and_gives_no_errors(rows, tmp_path, caplog, fault):
    if fault == "is no truth":
        xr.Dataset({"other": 1}).to_netcdf(tmp_path / "truth_2006_258.nc")
    else:
        write_truth(tmp_path, rows.assign_coords(occultation=list("abcd")))
    assert assessment(DAY, rows, [str(tmp_path)])["truth_errors"] == {}
    assert f"truth_2006_258.nc {fault}" in caplog.text
