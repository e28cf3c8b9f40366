"""The work of `validate`: measurements from files and GIRO's service, and their matches in the stores."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from itertools import chain, product
from pathlib import Path
from typing import TypeVar

import pandas as pd

from tasks.export.selection import ID_TIME_OFFSET, Selection, is_simulated, selected_profiles, selected_rows
from tasks.inputs import InputSettings, NotPublished, Unreachable, fetch_ionosonde
from tasks.store import Output
from tasks.summarizing import Watch
from tomo_core.day.folders import files_under, open_file
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import InputFile, Rejection
from tomo_core.geometry.timescales import DAY_S, day_start
from tomo_core.models.ionosphere import Ionosphere
from tomo_core.products.analysis_model import AnalysisModel
from tomo_core.products.profile_places import PLACE_VARIABLES
from tomo_core.products.stored_layers import LayerModel
from tomo_core.records.reference import Reference, ReferenceKind, Station
from tomo_core.validation.collocation import (
    FURTHER_COLUMNS,
    MATCH_COLUMNS,
    PROFILE_VARIABLES,
    Search,
    collocate,
    with_one_slab,
    with_usual_slab,
    without_sweep_end,
)
from tomo_core.validation.comparison import retrieval_columns
from tomo_core.validation.criteria import Criteria
from tomo_core.validation.measured_files import Measured, days_near, read_measured
from tomo_core.validation.overhead import ANALYSIS, LAYERS, analysis_variables, carried, with_analysis
from tomo_core.validation.references import (
    DENSITY_MATCH_VARIABLES,
    against_models,
    against_profiles,
    samples_between,
)
from tomo_core.validation.result import Validation

_DAYS_A_REQUEST = 31
_Analysis = TypeVar("_Analysis")


def gather_measurements(
    paths: Sequence[Path],
    codes: Sequence[str],
    days: Sequence[date],
    criteria: Criteria,
    settings: InputSettings,
    site: tuple[float, float] | None,
    watch: Watch,
) -> Measured:
    """Read the tables under `paths`, and fetch the stations with these URSI `codes` for the `days`."""
    requests = watch(list(product(codes, request_spans(days, criteria))), "Fetching ionosondes")
    return read_measured(chain(_local_tables(paths), _fetch_tables(requests, settings)), site)


def holds_measurements(path: Path) -> bool:
    measured = read_measured(_local_tables([path]), site=(0, 0))
    return bool(measured.stations or measured.references)


def validate_store(
    output: Output,
    days: Sequence[date],
    selection: Selection,
    measured: Measured,
    criteria: Criteria,
    watch: Watch,
) -> Validation:
    """Match the measurements with the profiles and models of the stored `days`."""
    screened = [without_sweep_end(station, criteria) for station in measured.stations]
    stations, references = [station for station, _ in screened], measured.references
    at_sweep_end = {station.code: values for station, values in screened if len(values)}
    near = days_near(stations, days, timedelta(minutes=criteria.minutes) + ID_TIME_OFFSET) if stations else []
    tables, search = _match_stations(output, watch(near, "Collocating"), selection, stations, criteria)
    if references:
        tables += _match_references(output, watch(days, "Comparing"), selection, references, criteria)
    matches = _joined(tables)
    matched_days = {moment.date() for moment in matches.time.astype("M8[s]").dt.floor("D").unique()}
    simulated = is_simulated(output, matched_days)
    return Validation(
        criteria, stations, references, measured.rejected, at_sweep_end, search, matches, simulated
    )


def _local_tables(paths: Sequence[Path]) -> Iterator[InputFile | Rejection]:
    for given in paths:
        for path in files_under(given):
            yield from open_file(path)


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


def _fetch_tables(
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


def _match_stations(
    output: Output,
    days: Iterable[date],
    selection: Selection,
    stations: Sequence[Station],
    criteria: Criteria,
) -> tuple[list[pd.DataFrame], Search]:
    """Tables of the matches that pass every criterion. Only a day with one has its analysis read."""
    found, search = [], Search()
    # The slab thickness must not depend on which retrievals are compared.
    every_profile = replace(selection.of_any_quality(), retrievals=())
    variables = (*PROFILE_VARIABLES, *selection.variables, *(PLACE_VARIABLES if criteria.carry else ()))
    for day in days:
        for stored in selected_profiles(output, [day], every_profile, variables):
            profiles = selected_rows(with_one_slab(stored), selection)
            tables, searched = collocate(profiles, stations, criteria)
            search += searched
            if not tables:
                continue
            matches = pd.concat(tables, ignore_index=True)
            analysis = output.read_day("analysis", day, analysis_variables(matches))
            if criteria.carry:
                matches = carried(matches, profiles, stations, _needed(analysis, day))
            matches = with_usual_slab(with_analysis(matches, stations, analysis), criteria)
            assimilated = matches.station.isin(_assimilated(output, day))
            found.append(matches.assign(assimilated=assimilated) if assimilated.any() else matches)
    return found, search


def _needed(analysis: _Analysis | None, day: date) -> _Analysis:
    if analysis is None:
        raise CosmicTomoError(
            f"--carry needs the analysis, and {day} has none. Run that day with the retrieval aided, "
            "or leave it out with --first and --last."
        )
    return analysis


def _assimilated(output: Output, day: date) -> set[str]:
    """The stations that the day's results depend on. A day never run has rows from those beside it."""
    own = output.record(day)
    records = (
        [own] if own and own.was_done else [own, *(output.record(day + timedelta(side)) for side in (-1, 1))]
    )
    return {code for record in records if record for code in record.stations}


def _match_references(
    output: Output,
    days: Iterable[date],
    selection: Selection,
    references: Sequence[Reference],
    criteria: Criteria,
) -> Iterator[pd.DataFrame]:
    """Tables of measurements against the models and the profiles. Only a day that has some is read."""
    reach = 60 * criteria.minutes + ID_TIME_OFFSET.total_seconds()
    first = -math.inf if selection.first is None else selection.first.replace(tzinfo=UTC).timestamp()
    last = math.inf if selection.last is None else selection.last.replace(tzinfo=UTC).timestamp()
    for day in days:
        start, end = day_start(day), day_start(day) + DAY_S
        near = [each for each in references if len(samples_between(each, start - reach, end + reach))]
        models = _models(output, day) if near else {}
        for reference in near if models else ():
            samples = samples_between(reference, start, end)
            if len(samples := samples[samples.time.between(first, last)]):
                yield against_models(reference, samples, models, criteria)
        densities = [each for each in near if each.kind is not ReferenceKind.VTEC]
        for profiles in selected_profiles(
            output, [day] if densities else [], selection, DENSITY_MATCH_VARIABLES
        ):
            for reference in densities:
                table = against_profiles(reference, profiles, day, models.get(ANALYSIS), criteria)
                if criteria.carry and len(table):
                    _needed(models.get(ANALYSIS), day)
                yield table


def _models(output: Output, day: date) -> dict[str, Ionosphere]:
    models: dict[str, Ionosphere] = {}
    if (analysis := output.read_day("analysis", day)) is not None:
        models[ANALYSIS] = AnalysisModel(analysis)
    if (layers := output.read_day("layers", day)) is not None:
        models[LAYERS] = LayerModel(layers)
    return models


def _joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One table, in order of time."""
    if not (filled := [table for table in tables if len(table)]):
        return pd.DataFrame(columns=list(MATCH_COLUMNS))
    matches = pd.concat(filled).sort_values("time", kind="stable", ignore_index=True)
    further = [name for name in FURTHER_COLUMNS if name in matches]
    matches = matches.reindex(columns=[*MATCH_COLUMNS, *retrieval_columns(matches), *further])
    return matches.assign(assimilated=matches.assimilated.eq(True)) if "assimilated" in matches else matches
