"""What `validate` prints: the tables, or their JSON."""

import json
import math
from dataclasses import asdict
from typing import Any

from flows.cli.terminal import print_table, say
from tomo_core.validation.collocation import count_pairs
from tomo_core.validation.comparison import (
    COMMON,
    COMPARED,
    CONFIDENCE,
    DAY_HOURS,
    EVERYWHERE,
    NIGHT_HOURS,
    PERIODS,
    Compared,
    Comparison,
)
from tomo_core.validation.result import Validation, notes, searched

_TITLES = dict(zip(PERIODS, ("Day", "Dusk and dawn", "Night", "All"), strict=True))


def print_tables(validation: Validation) -> None:
    for line in searched(validation):
        say(line)
    measured = "measurement" if validation.references else "ionosonde"
    say(f"Retrieval minus {measured}: bias +- standard deviation [relative RMS], the best first.")
    say("Day is {:02}-{:02} and night {:02}-{:02} local time.".format(*DAY_HOURS, *NIGHT_HOURS))
    rows = validation.statistics.itertuples()  # by comparison, retrieval and period
    for comparison in validation.comparisons:
        say()
        _print_comparison(comparison, [[next(rows) for _ in PERIODS] for _ in comparison.retrievals])
    if remarks := notes(validation):
        say()
    for note in remarks:
        say(note)


def _print_comparison(comparison: Comparison, scores: list[list[Any]]) -> None:
    shown = COMPARED[comparison.quantity]
    who = {COMMON: "matches that all these answer", EVERYWHERE: "values, each at its own time and place"}.get(
        comparison.group, f"matches that {comparison.group} shares, too few to join the rest"
    )
    say(
        f"{'' if comparison.is_independent else 'NOT INDEPENDENT, at assimilated stations: '}{shown.label} "
        f"({shown.shown_units}), on the {len(comparison.matches):,} of {comparison.offered:,} {who}"
    )
    header = ["", *(f"{_TITLES[row.period]} ({row.count:,})" for row in scores[0])]
    rows = [[periods[0].retrieval, *(_cell(row, shown) for row in periods)] for periods in scores]
    print_table(header, rows, numbers=range(1, len(header)))
    overall = [periods[PERIODS.index("all")] for periods in scores]
    if math.isnan(overall[0].bias_low):
        say("Too few separate stations and hours for confidence intervals.")
        return
    header = [
        f"{CONFIDENCE:.0%} intervals",
        "Bias",
        "Relative RMS",
        f"RMS over that of {overall[0].retrieval}",
    ]
    print_table(header, [_intervals(row, shown, row is overall[0]) for row in overall], numbers=(1, 2, 3))


def _cell(row: Any, shown: Compared) -> str:
    if math.isnan(row.bias):
        return "-"
    bias, deviation = row.bias / shown.scale, row.standard_deviation / shown.scale
    spread = "" if math.isnan(deviation) else f" +- {deviation:.{shown.decimals}f}"
    return f"{bias:+.{shown.decimals}f}{spread} [{row.relative_rms_percent:4.1f}%]"


def _intervals(row: Any, shown: Compared, is_best: bool) -> list[str]:
    return [
        row.retrieval,
        _span(row.bias_low / shown.scale, row.bias_high / shown.scale, f"+.{shown.decimals}f"),
        _span(row.relative_rms_low_percent / 100, row.relative_rms_high_percent / 100, ".1%"),
        "" if is_best else _span(row.rms_over_best_low, row.rms_over_best_high, ".2f"),
    ]


def _span(low: float, high: float, form: str) -> str:
    return "-" if math.isnan(low + high) else f"{low:{form}} to {high:{form}}"


def print_json(validation: Validation) -> None:
    search, criteria = validation.search, validation.criteria
    result = {
        "criteria": asdict(criteria)
        | {
            "slab_thickness_km": [_finite(limit) for limit in criteria.slab_thickness_km],
            "max_fof2_mhz": "inf" if criteria.max_fof2_mhz == math.inf else criteria.max_fof2_mhz,
        },
        "stations": [
            {name: getattr(station, name) for name in ("code", "name", "latitude", "longitude")}
            | {
                "notes": station.notes,
                "assimilated": station.code in validation.assimilated,
                "at_sweep_end": len(validation.at_sweep_end.get(station.code, ())),
            }
            for station in validation.stations
        ],
        "tables": [
            {"name": each.name, "kind": each.kind, **validation.counts_of(each)}
            for each in validation.references
        ],
        "rejected": [asdict(each) for each in validation.rejected],
        "counts": {
            "occultations": search.occultations,
            "collocated": search.collocated,
            "confident": search.confident,
            "matches": count_pairs(validation.soundings),
        },
        "statistics": json.loads(validation.statistics.to_json(orient="records")),
        "notes": notes(validation),
    }
    print(json.dumps(result, indent=1))


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
