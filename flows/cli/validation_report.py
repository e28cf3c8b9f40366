"""What `validate` prints: the tables, their JSON, or why there is no match."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from flows.cli.terminal import print_table, say
from tomo_core.formats.files import Rejection
from tomo_core.formats.giro import CHARACTERISTICS
from tomo_core.records.ionosonde import QUANTITIES, Station
from tomo_core.validation.collocation import Search, count_pairs
from tomo_core.validation.comparison import (
    COMMON,
    DAY_HOURS,
    NIGHT_HOURS,
    PERIODS,
    Comparison,
    retrievals_in,
    statistics,
)
from tomo_core.validation.criteria import Criteria
from tomo_core.validation.overhead import ANALYSIS

_TITLES = dict(zip(PERIODS, ("Day", "Dusk and dawn", "Night", "All"), strict=True))
_DECIMALS = {"MHz": 2, "km": 1}
_STATIONS_NAMED = 12
_WIDE_WINDOW = (
    "A wide --degrees adds the gradients to the errors, and favours retrievals that smooth them away."
)


@dataclass(frozen=True, eq=False)
class Validation:
    criteria: Criteria
    stations: Sequence[Station]
    rejected: Sequence[Rejection]
    search: Search
    matches: pd.DataFrame
    comparisons: Sequence[Comparison]

    @cached_property
    def statistics(self) -> pd.DataFrame:
        table = statistics(self.comparisons)
        table.insert(1, "units", [CHARACTERISTICS[name][1] for name in table.quantity])
        return table


def print_tables(validation: Validation) -> None:
    criteria, search = validation.criteria, validation.search
    say(f"{_stations(validation.stations)}, against {search.occultations:,} occultations.")
    say(
        f"Matches: {search.collocated:,} {_window(criteria)}; of these {search.confident:,} with "
        f"{_confidence(criteria)}; of these {count_pairs(validation.matches):,} with {_slab(criteria)}."
    )
    say("Retrieval minus ionosonde: bias +- standard deviation [relative RMS], the best first.")
    say("Day is {:02}-{:02} and night {:02}-{:02} local time.".format(*DAY_HOURS, *NIGHT_HOURS))
    for comparison in validation.comparisons:
        say()
        _print_comparison(comparison, validation)
    if notes := _notes(validation):
        say()
    for note in notes:
        say(note)


def _print_comparison(comparison: Comparison, validation: Validation) -> None:
    label, unit = CHARACTERISTICS[comparison.quantity]
    table = validation.statistics
    table = table[(table.quantity == comparison.quantity) & (table.group == comparison.group)]
    offered = (validation.matches.quantity == comparison.quantity).sum()
    who = (
        "all these answer"
        if comparison.group == COMMON
        else f"{comparison.group} shares, too few to join the rest"
    )
    say(f"{label} ({unit}), on the {len(comparison.matches):,} of {offered:,} matches that {who}")
    counts = dict(zip(table.period, table["count"], strict=True))
    rows = [
        [name, *(_cell(row, _DECIMALS[unit]) for row in table[table.retrieval == name].itertuples())]
        for name in comparison.retrievals
    ]
    header = ["", *(f"{_TITLES[period]} ({counts[period]:,})" for period in PERIODS)]
    print_table(header, rows, numbers=range(1, len(header)))


def _cell(row: Any, decimals: int) -> str:
    if math.isnan(row.bias):
        return "-"
    spread = "" if math.isnan(row.standard_deviation) else f" +- {row.standard_deviation:.{decimals}f}"
    return f"{row.bias:+.{decimals}f}{spread} [{row.relative_rms_percent:4.1f}%]"


def _notes(validation: Validation) -> list[str]:
    """What is not in the tables, and why."""
    matches, notes = validation.matches, []
    answering = retrievals_in(matches)
    for quantity in QUANTITIES:
        label, rows = CHARACTERISTICS[quantity][0], matches[matches.quantity == quantity]
        if rows.empty:
            notes.append(f"No {label} from the ionosondes at any match.")
        elif silent := [name for name in answering if name not in retrievals_in(rows)]:
            notes.append(f"No {label} from {', '.join(silent)} at any match.")
    if absent := [name for name in matches.loc[:, "ionosonde":] if name not in ("ionosonde", *answering)]:
        notes.append(f"No value to compare from {', '.join(absent)}.")
    unscreened = matches[matches.slab_thickness.isna() & matches.ionosonde_slab_thickness.isna()]
    if len(unscreened):
        notes.append(f"{count_pairs(unscreened):,} of the matches have no slab thickness, and were kept.")
    if ANALYSIS in answering:
        notes.append("The analysis is taken at the station and the sounding's time; profiles where they lie.")
    if validation.criteria.degrees > Criteria().degrees:
        notes.append(_WIDE_WINDOW)
    return notes


def print_json(validation: Validation) -> None:
    search, criteria = validation.search, validation.criteria
    slab = [limit if math.isfinite(limit) else None for limit in criteria.slab_thickness_km]
    result = {
        "criteria": asdict(criteria) | {"slab_thickness_km": slab},
        "stations": [
            {name: getattr(station, name) for name in ("code", "name", "latitude", "longitude")}
            for station in validation.stations
        ],
        "rejected": [asdict(each) for each in validation.rejected],
        "counts": {
            "occultations": search.occultations,
            "collocated": search.collocated,
            "confident": search.confident,
            "matches": count_pairs(validation.matches),
        },
        "statistics": json.loads(validation.statistics.to_json(orient="records")),
        "notes": _notes(validation),
    }
    print(json.dumps(result, indent=1))


def why_no_match(validation: Validation, stored: str) -> str:
    """Names the first criterion that left nothing. `stored` is a sentence on the store's days."""
    criteria, search, stations = validation.criteria, validation.search, validation.stations
    times = [time for station in stations for time in station.soundings.index[[0, -1]]]
    searched = (
        f"No match. Searched {search.occultations:,} occultations for {_stations(stations)}, "
        f"with soundings from {min(times):%Y-%m-%d %H:%M} to {max(times):%Y-%m-%d %H:%M}."
    )
    if not search.occultations:
        cause = f"{stored} Run the soundings' days, or select more profiles."
    elif math.isinf(search.nearest_degrees):
        cause = f"None is within {criteria.minutes:g} minutes of a sounding: widen --minutes. {stored}"
    elif not search.collocated:
        nearest = math.ceil(search.nearest_degrees * 10) / 10
        cause = (
            f"None is {_window(criteria)}; the nearest in that time is {nearest:g} degrees away. "
            "Widen --degrees or --minutes, or add days or stations."
        )
    elif not search.confident:
        cause = (
            f"{search.collocated:,} {_window(criteria)}, but none with {_confidence(criteria)}. "
            "Lower --min-confidence; 0 takes unknown scores too."
        )
    elif validation.matches.empty:
        cause = (
            f"{search.confident:,} {_window(criteria)}, but none with {_slab(criteria)}. "
            "Widen --slab-thickness."
        )
    else:
        cause = "No collocated profile has a peak that the ionosonde gives. Widen --degrees or --retrievals."
    return f"{searched} {cause}"


def _stations(stations: Sequence[Station]) -> str:
    codes = ", ".join(station.code for station in stations[:_STATIONS_NAMED])
    more = ", ..." if len(stations) > _STATIONS_NAMED else ""
    return f"station {codes}" if len(stations) == 1 else f"{len(stations)} stations ({codes}{more})"


def _window(criteria: Criteria) -> str:
    return f"within {criteria.degrees:g} degrees and {criteria.minutes:g} minutes"


def _confidence(criteria: Criteria) -> str:
    return f"a confidence score of {criteria.min_confidence} or more"


def _slab(criteria: Criteria) -> str:
    return "a slab thickness of {:g} to {:g} km".format(*criteria.slab_thickness_km)
