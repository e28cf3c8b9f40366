import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomo_core.plots.validation_plot import plot_validation
from tomo_core.validation.comparison import COMMON, compare, statistics


def matches(**columns):
    return pd.DataFrame({"quantity": "fof2", "local_time": 12.0, "ionosonde": 5.0} | columns)


def answering(rows, value=6.0):
    return np.where(np.isin(np.arange(20), rows), value, np.nan)


def test_the_statistics_by_period():
    hours = [6, 17.9, 18, 5.5, 22, 4.9]
    table = statistics(
        compare(matches(local_time=hours, abel=[6, 8, 5, 5, 4, 4], ionosonde=[4, 6, 5, 5, 5, 5]))
    )
    table = table.set_index("period")
    assert table["count"].to_dict() == {"day": 2, "dusk_dawn": 2, "night": 2, "all": 6}
    assert table.bias.tolist() == pytest.approx([2, 0, -1, 1 / 3])
    assert table.relative_rms_percent.tolist() == pytest.approx([40, 0, 20, 20 * np.sqrt(10 / 6)])
    assert table.standard_deviation["all"] == pytest.approx(np.std([2, 2, 0, 0, -1, -1], ddof=1))


def test_a_rare_retrieval_is_set_apart_and_leaves_the_others_their_matches():
    table = matches(
        abel=answering(range(20)),
        aided=answering(range(19), 5.5),
        e_region=answering([]),
        tomography=answering([3, 4], 5.1),
    )
    found = [(each.group, each.retrievals, len(each.matches)) for each in compare(table)]
    assert found == [(COMMON, ["aided", "abel"], 19), ("tomography", ["tomography", "abel"], 2)]


def test_the_analysis_neither_sets_the_bar_nor_shrinks_the_table():
    everywhere = matches(abel=answering(range(10)), aided=answering(range(10)), analysis=answering(range(20)))
    assert [each.retrievals for each in compare(everywhere)] == [["abel", "aided", "analysis"]]
    elsewhere = matches(abel=answering(range(10)), analysis=answering(range(10, 20)))
    assert [(each.retrievals, len(each.matches)) for each in compare(elsewhere)] == [
        (["abel"], 10),
        (["analysis"], 10),
    ]


@given(st.lists(st.sets(st.integers(0, 19), max_size=19), min_size=1, max_size=4))
def test_every_row_of_a_table_has_the_same_matches_and_every_retrieval_a_row(gaps):
    columns = {f"r{n}": answering(list(set(range(20)) - gap)) for n, gap in enumerate(gaps)}
    comparisons = compare(matches(**columns))
    assert all(each.matches[each.retrievals].notna().all(axis=None) for each in comparisons)
    assert {name for each in comparisons for name in each.retrievals} == set(columns)
    assert len(comparisons[0].matches) >= 0.9 * (20 - min(map(len, gaps)))


def test_the_plot_shows_each_retrieval_once_with_units():
    table = matches(abel=answering(range(20)), tomography=answering([3], 5.1))
    (axes,) = plot_validation(compare(table)).axes
    assert axes.get_legend_handles_labels()[1] == ["abel (20)", "tomography (1)"]
    assert axes.lines[1].get_xydata().tolist() == [[5, 5.1]]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Ionosonde foF2 (MHz)", "Retrieved foF2 (MHz)")
