import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tomo_core.validation.comparison import blocks_of, intervals


def test_for_independent_matches_the_bias_has_students_interval():
    error = np.random.default_rng(0).normal(size=12)
    found = intervals(error, error / 2, np.full(12, 5.0), np.arange(12))
    assert (found["bias_low"], found["bias_high"]) == pytest.approx(
        stats.ttest_1samp(error, 0).confidence_interval()
    )
    assert (found["rms_over_best_low"], found["rms_over_best_high"]) == pytest.approx((2, 2))


@pytest.mark.parametrize("count", [8, 40])
def test_the_intervals_hold_the_truth_as_often_as_they_say_although_blocks_share_their_errors(count):
    random, blocks = np.random.default_rng(1), np.arange(count).repeat(4)
    held = []
    for _ in range(500):
        error, best = random.normal(size=(2, count))[:, blocks] + random.normal(size=(2, blocks.size))
        low, high = np.reshape(
            list(intervals(error, best / 2, np.full(blocks.size, 10.0), blocks).values()), (3, 2)
        ).T
        held.append((low < [0, 10 * np.sqrt(2), 2]) & (high > [0, 10 * np.sqrt(2), 2]))
    assert np.mean(held, axis=0) == pytest.approx([0.95] * 3, abs=0.04)


def test_two_blocks_give_no_interval():
    times = pd.to_datetime(["2006-09-15T12:00", "2006-09-15T14:59", "2006-09-15T12:00"])
    blocks = blocks_of(pd.DataFrame({"station": ["A", "A", "B"], "time": times}))
    assert blocks.tolist() == [0, 0, 1]
    assert np.isnan(list(intervals(*np.ones((3, 3)), blocks).values())).all()
