"""The table of bias, standard deviation and relative RMS, with every row on the same matches.

A retrieval that seldom answers would leave few matches that all share. So those that answer nearly all form
one group, and each of the others is set beside the first of that group, on the matches that both answer.
Stations that the analysis assimilated are compared apart, and so are measurements against the models alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tomo_core.records.ionosonde import QUANTITIES
from tomo_core.validation.collocation import FURTHER_COLUMNS, MATCH_COLUMNS
from tomo_core.validation.intervals import blocks_of, intervals
from tomo_core.validation.overhead import ANALYSIS
from tomo_core.validation.quantities import COMPARED

# The common group keeps at least this share of the matches that its best-covered member answers.
COMMON_SHARE = 0.9
COMMON, EVERYWHERE = "common", "everywhere"
# The paper's limits at Jicamarca, 11-23 UT and 03-10 UT, in local time.
DAY_HOURS = (6, 18)
NIGHT_HOURS = (22, 5)
PERIODS = ("day", "dusk_dawn", "night", "all")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The `matches` of one quantity that all of `retrievals` answer; these are ranked, the best first.

    `group` is `COMMON`, the name of the retrieval that had to be compared apart, or `EVERYWHERE` for the
    models at measurements that need no occultation. `offered` counts the matches, answered or not.
    """

    quantity: str
    group: str
    retrievals: list[str]
    matches: pd.DataFrame
    offered: int
    is_independent: bool = True

    @property
    def measured(self) -> pd.Series:
        return self.matches["ionosonde" if self.quantity in QUANTITIES else "measured"]

    def errors(self, retrieval: str) -> pd.Series:
        return self.matches[retrieval].astype(float) - self.measured


def retrieval_columns(matches: pd.DataFrame) -> list[str]:
    return [name for name in matches if name not in (*MATCH_COLUMNS, *FURTHER_COLUMNS)]


def retrievals_in(matches: pd.DataFrame) -> list[str]:
    """Those with at least one value; the analysis counts as one."""
    return [name for name in retrieval_columns(matches) if matches[name].notna().any()]


def compare(matches: pd.DataFrame) -> list[Comparison]:
    kinds = matches.reindex(columns=["assimilated", "occultation"])
    assimilated, alone = kinds.assimilated.eq(True), kinds.occultation.eq("")
    comparisons = []
    for quantity in COMPARED:
        own = matches.quantity == quantity
        comparisons += _grouped(quantity, matches[own & ~alone & ~assimilated])
        comparisons += [
            replace(each, is_independent=False) for each in _grouped(quantity, matches[own & assimilated])
        ]
        comparisons += [replace(each, group=EVERYWHERE) for each in _grouped(quantity, matches[own & alone])]
    return comparisons


def _grouped(quantity: str, rows: pd.DataFrame) -> list[Comparison]:
    if not (names := retrievals_in(rows)):
        return []
    common = _common_group(rows[names].notna())
    comparisons = [_ranked(quantity, COMMON, common, rows)]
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
    unranked = Comparison(quantity, group, names, rows.dropna(subset=names), len(rows))
    return replace(unranked, retrievals=sorted(names, key=lambda name: (unranked.errors(name) ** 2).mean()))


def statistics(comparisons: Sequence[Comparison]) -> pd.DataFrame:
    """A row for each retrieval and period of each comparison. NaN where there are too few matches.

    The group of a comparison that is not independent begins with "assimilated", so that a program that
    picks the common group never meets it.
    """
    rows = []
    for each in comparisons:
        group = each.group if each.is_independent else f"assimilated_{each.group}"
        parts = {period: replace(each, matches=_during(each.matches, period)) for period in PERIODS}
        blocks = {period: blocks_of(part.matches) for period, part in parts.items()}
        rows += [
            {"quantity": each.quantity, "group": group, "retrieval": name, "period": period}
            | _scores(parts[period], name, blocks[period])
            for name in each.retrievals
            for period in PERIODS
        ]
    return pd.DataFrame(rows)


def _during(matches: pd.DataFrame, period: str) -> pd.DataFrame:
    hour = matches.local_time
    day = (hour >= DAY_HOURS[0]) & (hour < DAY_HOURS[1])
    night = (hour >= NIGHT_HOURS[0]) | (hour < NIGHT_HOURS[1])
    return matches[{"day": day, "dusk_dawn": ~day & ~night, "night": night, "all": slice(None)}[period]]


def _scores(comparison: Comparison, name: str, blocks: np.ndarray) -> dict[str, float]:
    error, measured = comparison.errors(name), comparison.measured
    best = comparison.errors(comparison.retrievals[0])
    return {
        "count": len(error),
        "bias": error.mean(),
        "standard_deviation": error.std(),
        "relative_rms_percent": 100 * np.sqrt((error**2).mean()) / measured.mean(),
        **intervals(error.to_numpy(), best.to_numpy(), measured.to_numpy(), blocks),
    }
