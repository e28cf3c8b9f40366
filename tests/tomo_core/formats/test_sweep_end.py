import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.readers import read_giro
from tomo_core.formats.stations import at_sweep_end


def daily_cycle(top=12.0, peak_hour=14.0, minutes=15, days=1):
    hours = np.arange(0, 24 * days, minutes / 60)
    values = top * (0.65 + 0.35 * np.cos(2 * np.pi * (hours - peak_hour) / 24))
    return pd.Series(values, pd.Timestamp("2015-01-01") + pd.to_timedelta(hours, "h"))


@pytest.mark.parametrize("minutes", [5, 15, 60])
@pytest.mark.parametrize("peak_hour", [14, 23.5])
@pytest.mark.parametrize("scatter", [0, 0.1])
def test_a_top_that_the_sweep_cuts_off_is_found(minutes, peak_hour, scatter):
    true = daily_cycle(peak_hour=peak_hour, minutes=minutes, days=2)
    scaled = np.minimum(true, 9.975 - scatter * np.random.default_rng(0).random(len(true)))
    scaled.iloc[5], scaled.iloc[7] = 14, np.nan
    found = at_sweep_end(scaled)
    assert found[(true > 10) & (scaled < 10)].all()
    assert not found[true < 9.6].any()


@given(st.floats(4, 15), st.floats(0, 24), st.sampled_from([5, 15, 60]), st.sampled_from([0.001, 0.025, 0.1]))
def test_a_rounded_top_is_kept_however_coarsely_it_is_written(top, peak_hour, minutes, step):
    assert not at_sweep_end((daily_cycle(top, peak_hour, minutes) / step).round() * step).any()


@pytest.mark.parametrize("values", [[], [7.0], [np.nan] * 9, [7.0] * 40])
def test_a_record_without_a_daily_cycle_shows_nothing(values):
    assert not at_sweep_end(pd.Series(values, daily_cycle().index[: len(values)], float)).any()


def test_real_records_far_below_the_sweeps_end_are_kept(real_data):
    records = [read_giro(path.read_bytes()).fof2.to_series() for path in (real_data / "ionosonde").iterdir()]
    assert [at_sweep_end(record).sum() for record in records] == [0, 0]
