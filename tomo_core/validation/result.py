"""A validation's result, and the sentences on what was searched, left out or not found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from tomo_core.formats.files import Rejection
from tomo_core.geometry.timescales import to_datetime64
from tomo_core.records.reference import QUANTITIES, Reference, ReferenceKind, Station
from tomo_core.validation.collocation import Search, count_pairs
from tomo_core.validation.comparison import (
    COMPARED,
    Comparison,
    compare,
    retrieval_columns,
    retrievals_in,
    statistics,
)
from tomo_core.validation.criteria import Criteria
from tomo_core.validation.overhead import ANALYSIS, LAYERS

_STATIONS_NAMED = 12
_KINDS = {
    ReferenceKind.VTEC: "values of VTEC",
    ReferenceKind.PROFILES: "densities in profiles",
    ReferenceKind.IN_SITU: "in-situ densities",
}
_WIDE_WINDOW = (
    "A wide --degrees adds the gradients to the errors, and favours retrievals that smooth them away. "
    "--carry takes most of them out."
)
_CARRIED = (
    "Each profile was carried to the measurement by the analysis's gradient, whose errors all rows share."
)


@dataclass(frozen=True, eq=False)
class Validation:
    """`at_sweep_end` holds the values of foF2 that were left out, by station."""

    criteria: Criteria
    stations: Sequence[Station]
    references: Sequence[Reference]
    rejected: Sequence[Rejection]
    at_sweep_end: Mapping[str, pd.Series]
    search: Search
    matches: pd.DataFrame
    is_simulated: bool

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return compare(self.matches)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        table = statistics(self.comparisons)
        table.insert(1, "units", [COMPARED[name].units for name in table.quantity])
        return table

    @cached_property
    def soundings(self) -> pd.DataFrame:
        """The matches with ionosondes."""
        return self.matches[self.matches.quantity.isin(QUANTITIES)]

    @property
    def assimilated(self) -> list[str]:
        rows = self.soundings
        return sorted(set(rows.station[rows.assimilated])) if "assimilated" in rows else []

    def counts_of(self, reference: Reference) -> dict[str, int]:
        """Its values, those that met a model, and the occultations that were paired with some."""
        ids = self.matches.occultation[self.matches.station == reference.name]
        modelled, occultations = int((ids == "").sum()), ids[ids != ""].nunique()
        return {"values": len(reference.samples), "modelled": modelled, "occultations": occultations}


def searched(validation: Validation) -> list[str]:
    """What was compared with what."""
    criteria, search, lines = validation.criteria, validation.search, []
    if validation.stations:
        lines += [
            f"{_stations(validation.stations)}, against {search.occultations:,} occultations.",
            f"Matches: {search.collocated:,} {_window(criteria)}; of these {search.confident:,} with "
            f"{_confidence(criteria)}; of these {count_pairs(validation.soundings):,} "
            f"with {_slab(criteria)}.",
        ]
    for reference in validation.references:
        counts = validation.counts_of(reference)
        first, last = to_datetime64(reference.samples.time.iloc[[0, -1]]).astype("M8[m]")
        paired = f"; {counts['occultations']:,} occultations {_window(criteria)}"
        lines.append(
            f"{reference.name}: {counts['values']:,} {_KINDS[reference.kind]} from {first} to {last}, "
            f"of which {counts['modelled']:,} at selected times that have an analysis or a layer model"
            f"{'' if reference.kind is ReferenceKind.VTEC else paired}."
        )
    return lines


def notes(validation: Validation) -> list[str]:
    """What is not in the tables, and why; and how to read what is."""
    matches, criteria = validation.matches, validation.criteria
    lines = _on_soundings(validation) + _on_sweeps(validation) + _on_references(validation)
    answering = retrievals_in(matches)
    if absent := [name for name in retrieval_columns(matches) if name not in answering]:
        lines.append(f"No value to compare from {', '.join(absent)}.")
    if validation.is_simulated:
        lines.append("The stored results were made from simulated data.")
    if not (matches.occultation != "").any():
        return lines
    if criteria.carry:
        return [*lines, _CARRIED]
    if ANALYSIS in answering:
        lines.append("The analysis is taken at the station and the sounding's time; profiles where they lie.")
    return lines + [_WIDE_WINDOW] * (criteria.degrees > Criteria().degrees)


def _on_soundings(validation: Validation) -> list[str]:
    matches, lines = validation.soundings, []
    if matches.empty:
        return (
            [f"No match with an ionosonde. {_why_no_sounding(validation, '')}"] if validation.stations else []
        )
    for quantity in QUANTITIES:
        label, rows = COMPARED[quantity].label, matches[matches.quantity == quantity]
        if rows.empty:
            lines.append(f"No {label} from the ionosondes at any match.")
        elif silent := [name for name in retrievals_in(matches) if name not in retrievals_in(rows)]:
            lines.append(f"No {label} from {', '.join(silent)} at any match.")
    unscreened = matches[matches.slab_thickness.isna() & matches.ionosonde_slab_thickness.isna()]
    if len(unscreened):
        lines.append(f"{count_pairs(unscreened):,} of the matches have no slab thickness, and were kept.")
    if codes := validation.assimilated:
        lines.append(
            f"The analysis assimilated {', '.join(codes)}. On those days they do not test it or the "
            "retrievals that it guides, so their matches are shown apart."
        )
    return lines


def _on_sweeps(validation: Validation) -> list[str]:
    return [
        f"{code}: {len(values):,} soundings with foF2 of {values.min():g} to {values.max():g} MHz "
        "sit at the end of the sweep, and their foF2 and hmF2 were left out. --max-fof2 inf keeps them."
        for code, values in validation.at_sweep_end.items()
    ]


def _on_reading(validation: Validation) -> list[str]:
    return [f"{each.name}: {note}" for each in validation.references for note in each.notes]


def _on_references(validation: Validation) -> list[str]:
    lines = _on_reading(validation)
    if any(each.kind is ReferenceKind.VTEC for each in validation.references):
        top = validation.criteria.vtec_top_km
        height = f"{top:,.0f} km" if top else "the top of the analysis; for an altimeter, give --vtec-top"
        lines.append(
            f"VTEC is summed up to {height}. "
            "Values from the VTEC map that the analysis assimilated do not test it."
        )
    if LAYERS in retrievals_in(validation.matches):
        lines.append("The row layers is the day's layer model, which has no plasmasphere.")
    return lines


def why_no_match(validation: Validation, stored: str) -> str:
    """`stored` is a sentence on the store's days."""
    causes = [_why_no_sounding(validation, stored), *_on_sweeps(validation)] if validation.stations else []
    if validation.references:
        causes += searched(validation)[-len(validation.references) :] + _on_reading(validation)
        causes.append(
            f"{stored} Run the measurements' days with the retrieval aided, which makes the analysis."
        )
    return " ".join(["No match.", *causes])


def _why_no_sounding(validation: Validation, stored: str) -> str:
    """Names the first criterion that left nothing."""
    criteria, search, stations = validation.criteria, validation.search, validation.stations
    times = [time for station in stations for time in station.soundings.index[[0, -1]]]
    account = (
        f"Searched {search.occultations:,} occultations for {_stations(stations)}, "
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
    elif validation.soundings.empty:
        cause = (
            f"{search.confident:,} {_window(criteria)}, but none with {_slab(criteria)}. "
            "Widen --slab-thickness."
        )
    else:
        cause = "No collocated profile has a peak that the ionosonde gives. Widen --degrees or --retrievals."
    return f"{account} {cause}"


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
