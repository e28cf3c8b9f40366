"""The inputs of a validation: stations from GIRO's service, and their matches in the stores."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import pandas as pd

from tasks.export.selection import Selection, select, selected_profiles
from tasks.inputs import InputSettings, NotPublished, Unreachable, fetch_ionosonde
from tasks.store import Output
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.records.ionosonde import Station
from tomo_core.validation.collocation import (
    MATCH_COLUMNS,
    PROFILE_VARIABLES,
    Search,
    collocate,
    with_one_slab,
    with_usual_slab,
)
from tomo_core.validation.criteria import Criteria
from tomo_core.validation.overhead import analysis_variables, with_analysis

_DAYS_A_REQUEST = 31


def request_spans(days: Sequence[date], criteria: Criteria) -> list[tuple[datetime, datetime]]:
    """Few periods that cover the sorted `days` and the window around them, and skip long gaps."""
    spans: list[list[date]] = []
    for day in days:
        if spans and (day - spans[-1][0]).days < _DAYS_A_REQUEST:
            spans[-1][1] = day
        else:
            spans.append([day, day])
    window = timedelta(minutes=criteria.minutes)
    return [
        (datetime.combine(first, time.min) - window, datetime.combine(last, time.max) + window)
        for first, last in spans
    ]


def fetch_tables(
    requests: Iterable[tuple[str, tuple[datetime, datetime]]], settings: InputSettings
) -> Iterator[InputFile | Rejection]:
    """GIRO's table for each URSI code and period. A station whose request fails is not asked for again."""
    failed = set()
    for code, (first, last) in requests:
        if code in failed:
            continue
        try:
            yield fetch_ionosonde(code, first.replace(microsecond=0), last.replace(microsecond=0), settings)
        except NotPublished as error:
            yield Rejection(code, str(error))
        except Unreachable as error:
            failed.add(code)
            yield Rejection(code, f"{error} Its later days were not asked for.")


def find_matches(
    output: Output,
    days: Iterable[date],
    selection: Selection,
    stations: Sequence[Station],
    criteria: Criteria,
) -> tuple[pd.DataFrame, Search]:
    """The matches that pass every criterion, in order of time. Only a day with one has its analysis read."""
    found, search = [], Search()
    # The slab thickness must not depend on which retrievals are compared.
    every_profile = replace(selection, retrievals=(), excluded=0)
    for day in days:
        for profiles in selected_profiles(output, [day], every_profile, PROFILE_VARIABLES):
            tables, searched = collocate(select(with_one_slab(profiles), selection), stations, criteria)
            search += searched
            if tables:
                matches = pd.concat(tables, ignore_index=True)
                analysis = output.read_day("analysis", day, analysis_variables(matches))
                found.append(with_usual_slab(with_analysis(matches, stations, analysis), criteria))
    if not found:
        return pd.DataFrame(columns=list(MATCH_COLUMNS)), search
    matches = pd.concat(found).sort_values("time", kind="stable", ignore_index=True)
    return matches[[*MATCH_COLUMNS, *matches.columns.drop(list(MATCH_COLUMNS))]], search
