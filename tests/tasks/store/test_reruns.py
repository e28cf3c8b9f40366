"""A rerun replaces the results that it has, and blanks none that it lacks."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tasks.store import DayRecord
from tests.products import FULL, day_datasets
from tests.tasks.store.samples import (
    AFTER,
    DAY,
    densities,
    keys,
    opened,
    profiles,
    sensitivities,
    stored,
    write,
)
from tomo_core.records.quality import Quality

IDS = keys(DAY, [0, 1])


def with_conductance(dataset, *values):
    return dataset.assign(conductance=("occultation", list(values)))


def declined(dataset, **where):
    """As a retrieval leaves the cells for which it has no answer."""
    dataset = dataset.copy(deep=True)
    for variable in dataset.data_vars.values():
        if set(where) <= set(variable.dims) and variable.dtype.kind == "f":
            variable.loc[where] = np.nan
    dataset.quality.loc[where] = Quality.NOT_RETRIEVED
    return dataset


@pytest.mark.parametrize("lacks_the_variable", [False, True])
def test_a_rerun_of_one_retrieval_keeps_what_follows_from_another(output, lacks_the_variable):
    write(output, DAY, with_conductance(profiles(IDS, 1), 5.0, 6.0))
    rerun = profiles(IDS, 2, ["abel"])
    record = write(output, DAY, rerun if lacks_the_variable else with_conductance(rerun, np.nan, np.nan))
    found = stored(output)
    assert (densities(found), densities(found, "aided")) == ([2, 2], [1, 1])
    assert found.conductance.values.tolist() == [5, 6]
    assert output.inspection().damage(record, thorough=True) == []


def test_a_retrieval_without_an_answer_keeps_its_earlier_profile_and_says_so(output):
    write(output, DAY, with_conductance(profiles(IDS, 1), 5.0, 6.0))
    rerun = declined(with_conductance(profiles(IDS, 2), np.nan, 7.0), occultation=IDS[0], retrieval="aided")
    record = write(output, DAY, rerun)
    found = stored(output)
    assert (densities(found), densities(found, "aided")) == ([2, 2], [1, 2])
    assert found.conductance.values.tolist() == [5, 7]
    assert (found.quality.sel(retrieval="aided") == 0).all()
    assert record.left_over == {"profiles/aided": 1}

    assert not output.write_day(DayRecord(day=DAY), {"profiles": rerun}, replace=True).left_over
    xr.testing.assert_equal(stored(output).sel(retrieval=["abel", "aided"]), rerun)


def test_a_new_result_takes_nothing_from_the_one_that_it_replaces(output):
    write(output, DAY, with_conductance(profiles(IDS, 1), 5.0, 6.0))
    rerun = with_conductance(profiles(IDS, 2), np.nan, 7.0)
    rerun.density[0, 1, 0] = np.nan
    assert not write(output, DAY, rerun).left_over
    xr.testing.assert_equal(stored(output).sel(retrieval=["abel", "aided"]), rerun)


def test_a_tomographic_fit_outlives_a_rerun_without_one(output):
    fits = day_datasets()["tomography"]
    day = fits.time.values[0].astype("datetime64[D]").item()
    output.write_day(DayRecord(day=day), {"tomography": fits})
    before = opened(output, "tomography")
    assert before.sensitivity.sel(occultation=FULL).notnull()
    record = output.write_day(DayRecord(day=day), {"tomography": declined(fits, occultation=FULL)})
    xr.testing.assert_identical(opened(output, "tomography"), before)
    assert record.left_over == {"tomography": 1}


def test_a_sensitivity_outlives_a_rerun_without_one(output):
    for value, fits in ((480.0, 9), (np.nan, 0)):
        row = sensitivities(DAY, value).assign(fits=(("day", "satellite"), [[fits]]))
        record = output.write_day(DayRecord(day=DAY), {"tip_sensitivity": row})
    found = stored(output, "tip_sensitivity").sel(satellite="C002")
    assert (found.sensitivity.item(), found.fits.item()) == (480, 9)
    assert record.left_over == {"tip_sensitivity/C002": 1}


def test_a_lost_index_does_not_make_a_rerun_forget_a_neighbours_row(output):
    rows = profiles(IDS, 1).assign_coords(written_by=("occultation", np.full(2, AFTER, "datetime64[s]")))
    write(output, AFTER, rows)
    Path(output.url_of("profiles"), f"occultation/rows/{DAY}.json").unlink()
    write(output, AFTER, rows.sel(retrieval=["abel"]).pipe(lambda d: d.assign(density=2 * d.density)))
    assert (densities(stored(output)), densities(stored(output), "aided")) == ([2, 2], [1, 1])
