"""Bias, standard deviation and relative RMS with their confidence intervals, every row on the same matches.

A retrieval that seldom answers would leave few matches that all share. So those that answer nearly all form
one group, and each of the others is set beside the first of that group, on the matches that both answer.
Stations that the analysis assimilated are compared apart, and so are measurements against the models alone.

Matches at one station within a few hours share the same weather, so they are left out together. With g
such blocks, and t_i the statistic without block i, the variance is (g - 1) / g * sum((t_i - mean t)^2), and
the interval takes Student's t with g - 1 degrees of freedom. An RMS is treated by its logarithm.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from tomo_core.arrays import Floats
from tomo_core.formats.giro import CHARACTERISTICS
from tomo_core.records.reference import QUANTITIES
from tomo_core.validation.collocation import FURTHER_COLUMNS, MATCH_COLUMNS
from tomo_core.validation.overhead import ANALYSIS

VTEC, IN_SITU = "vtec", "in_situ_density"
# A measured profile is judged in bands, by their upper ends in km: the E region, the bottomside, the F2 peak
# and the topside. Their errors differ in cause, and tenfold in size.
BANDS = {
    "density_below_150": 150.0,
    "density_150_250": 250.0,
    "density_250_450": 450.0,
    "density_above_450": 1e9,
}

CONFIDENCE = 0.95
BLOCK = pd.Timedelta(hours=3)
LEAST_BLOCKS = 3
INTERVAL_COLUMNS = (
    "bias_low",
    "bias_high",
    "relative_rms_low_percent",
    "relative_rms_high_percent",
    "rms_over_best_low",
    "rms_over_best_high",
)

# The common group keeps at least this share of the matches that its best-covered member answers.
COMMON_SHARE = 0.9
COMMON, EVERYWHERE = "common", "everywhere"
# The paper's limits at Jicamarca, 11-23 UT and 03-10 UT, in local time.
DAY_HOURS = (6, 18)
NIGHT_HOURS = (22, 5)
PERIODS = ("day", "dusk_dawn", "night", "all")


class Compared(NamedTuple):
    """Tables in files hold values in `units`. People see them over `scale`, in `shown_units`."""

    label: str
    units: str
    shown_units: str
    decimals: int
    scale: float = 1.0


def _density(label: str) -> Compared:
    return Compared(label, "m-3", "1e10 m-3", 2, 1e10)


COMPARED = {
    **{
        name: Compared(label, units, units, 2 if units == "MHz" else 1)
        for name, (label, units) in CHARACTERISTICS.items()
        if name in QUANTITIES
    },
    VTEC: Compared("VTEC", "TECU", "TECU", 2),
    IN_SITU: _density("In-situ density"),
    "density_below_150": _density("Density below 150 km"),
    "density_150_250": _density("Density at 150-250 km"),
    "density_250_450": _density("Density at 250-450 km"),
    "density_above_450": _density("Density above 450 km"),
}


def blocks_of(matches: pd.DataFrame) -> np.ndarray:
    """A number for each match, from 0 up, which those of one station and three hours share."""
    if "station" not in matches:
        return np.arange(len(matches))
    return matches.groupby([matches.station, matches.time.dt.floor(BLOCK)]).ngroup().to_numpy()


def intervals(error: Floats, best_error: Floats, measured: Floats, blocks: np.ndarray) -> dict[str, float]:
    """By `INTERVAL_COLUMNS`; NaN with too few blocks. `best_error` is that of the best retrieval."""
    if np.unique(blocks).size < LEAST_BLOCKS:
        return dict.fromkeys(INTERVAL_COLUMNS, np.nan)
    count, total, square, best_square, reference = (
        _sums(each, blocks) for each in (np.ones(blocks.size), error, error**2, best_error**2, measured)
    )
    with np.errstate(all="ignore"):
        relative = np.exp(_interval(np.log(100 * np.sqrt(square * count) / reference)))
        ratio = np.exp(_interval(np.log(square / best_square) / 2))
    limits = np.array([*_interval(total / count), *relative, *ratio])
    return dict(zip(INTERVAL_COLUMNS, np.where(np.isfinite(limits), limits, np.nan).tolist(), strict=True))


def _sums(values: Floats, blocks: np.ndarray) -> Floats:
    """The whole sum, and then that without each block."""
    each = np.bincount(blocks, values)
    return each.sum() - np.append(0, each)


def _interval(statistic: Floats) -> Floats:
    whole, partial = statistic[0], statistic[1:]
    deviation = np.sqrt((partial.size - 1) * partial.var())
    return whole + np.array([-1, 1]) * stdtrit(partial.size - 1, (1 + CONFIDENCE) / 2) * deviation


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
