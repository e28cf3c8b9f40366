"""The table of bias, standard deviation and relative RMS, with every row on the same matches.

A retrieval that seldom answers would leave few matches that all share. So those that answer nearly all form
one group, and each of the others is set beside the first of that group, on the matches that both answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tomo_core.records.ionosonde import QUANTITIES
from tomo_core.validation.collocation import MATCH_COLUMNS
from tomo_core.validation.overhead import ANALYSIS

# The common group keeps at least this share of the matches that its best-covered member answers.
COMMON_SHARE = 0.9
COMMON = "common"
# The paper's limits at Jicamarca, 11-23 UT and 03-10 UT, in local time.
DAY_HOURS = (6, 18)
NIGHT_HOURS = (22, 5)
PERIODS = ("day", "dusk_dawn", "night", "all")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The `matches` of one quantity that all of `retrievals` answer; these are ranked, the best first.

    `group` is `COMMON`, or the name of the retrieval that had to be compared apart.
    """

    quantity: str
    group: str
    retrievals: list[str]
    matches: pd.DataFrame


def retrievals_in(matches: pd.DataFrame) -> list[str]:
    """Those with at least one value; the analysis counts as one."""
    return [name for name in matches if name not in MATCH_COLUMNS and matches[name].notna().any()]


def compare(matches: pd.DataFrame) -> list[Comparison]:
    comparisons = []
    for quantity in QUANTITIES:
        rows = matches[matches.quantity == quantity]
        if not (names := retrievals_in(rows)):
            continue
        common = _common_group(rows[names].notna())
        comparisons.append(_ranked(quantity, COMMON, common, rows))
        for name in (name for name in names if name not in common):
            beside = [common[0]] if rows[[common[0], name]].notna().all(axis=1).any() else []
            comparisons.append(_ranked(quantity, name, [*beside, name], rows))
    return comparisons


def _common_group(answered: pd.DataFrame) -> list[str]:
    """The analysis has a value everywhere, so it joins last, lest it set a bar that no retrieval meets."""
    first, *others = sorted(answered, key=lambda name: (name == ANALYSIS, -answered[name].sum()))
    group = [first]
    for name in others:
        if answered[[*group, name]].all(axis=1).sum() >= COMMON_SHARE * answered[first].sum():
            group.append(name)
    return [name for name in answered if name in group]


def _ranked(quantity: str, group: str, names: list[str], rows: pd.DataFrame) -> Comparison:
    shared = rows.dropna(subset=names)
    ranking = sorted(names, key=lambda name: _scores(shared, name)["relative_rms_percent"])
    return Comparison(quantity, group, ranking, shared)


def statistics(comparisons: Sequence[Comparison]) -> pd.DataFrame:
    """A row for each retrieval and period of each comparison. NaN where there are too few matches."""
    return pd.DataFrame(
        {"quantity": each.quantity, "group": each.group, "retrieval": name, "period": period}
        | _scores(_during(each.matches, period), name)
        for each in comparisons
        for name in each.retrievals
        for period in PERIODS
    )


def _during(matches: pd.DataFrame, period: str) -> pd.DataFrame:
    hour = matches.local_time
    day = (hour >= DAY_HOURS[0]) & (hour < DAY_HOURS[1])
    night = (hour >= NIGHT_HOURS[0]) | (hour < NIGHT_HOURS[1])
    return matches[{"day": day, "dusk_dawn": ~day & ~night, "night": night, "all": slice(None)}[period]]


def _scores(matches: pd.DataFrame, name: str) -> dict[str, float]:
    difference = matches[name] - matches.ionosonde
    return {
        "count": len(matches),
        "bias": difference.mean(),
        "standard_deviation": difference.std(),
        "relative_rms_percent": 100 * np.sqrt((difference**2).mean()) / matches.ionosonde.mean(),
    }
