"""The formats of `export` that make many files: ionPrf and IONEX."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from flows.cli.targets import replacing
from flows.cli.terminal import complain, say, watching
from flows.failures import UsageError
from tasks.export import ionex_export, ionprf_export, provenance
from tasks.export.selection import (
    PREFERRED_RETRIEVALS,
    Selection,
    is_simulated,
    selected_profiles,
    stored_days,
)
from tasks.store import Output
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.files import InputFile

_ONE_MAP_FILE = re.compile(r"\.(?:\d\di|inx|ionex)", re.I)
_OTHER_FILE = re.compile(r"\.(?:nc4?|csv|txt|tar|tgz|gz|z|zip|zarr)", re.I)


def export_ionprf(store: Output, selection: Selection, folder: Path, stored: str) -> None:
    """`stored` is a sentence on the store's days."""
    if len(selection.retrievals) > 1:
        raise UsageError(
            "An ionPrf file holds one retrieval. Name one in --retrievals, and a folder for each."
        )
    _check_folder(folder)
    days = stored_days(store, selection)
    retrieval = selection.retrievals[0] if selection.retrievals else _preferred(store, days, selection)
    earlier = {
        day: ionprf_export.earlier_files(ionprf_export.day_folder(folder, day), retrieval) for day in days
    }
    chosen, written = replace(selection, retrievals=(retrieval,)), dict.fromkeys(days, 0)
    variables = (*ionprf_export.IONPRF_VARIABLES, *provenance.ROW_VARIABLES)
    with watching() as watch:
        for day in watch(days, "Exporting"):
            for profiles in selected_profiles(store, [day], chosen, variables):
                for file in ionprf_export.ionprf_files(profiles, is_simulated(store, [day])):
                    _write(file, ionprf_export.day_folder(folder, day) / file.name)
                    earlier[day].discard(file.name)
                    written[day] += 1
                contents = provenance.Contents()
                contents.add(day, profiles, chosen)
                record = provenance.provenance(store, chosen, contents) | {
                    "earlier_files": sorted(earlier[day])
                }
                with replacing(ionprf_export.day_folder(folder, day).with_suffix(".json")) as partial:
                    partial.write_bytes(provenance.as_json(record))
                if warning := provenance.unrecorded(record):
                    complain(f"Warning: {warning}")
    if not any(written.values()):
        raise CosmicTomoError(f"No {retrieval} profile fits the selection, so nothing was written. {stored}")
    if empty := [day for day in _asked_for(days, selection) if not written[day]]:
        complain(f"Warning: no {retrieval} profile was selected on {_listed(empty)}.")
    if kept := sum(len(earlier[day]) for day in _asked_for(days, selection)):
        complain(f"Warning: {kept:,} files of an earlier export of these days are still in {folder}.")
    say(f"{sum(written.values()):,} ionPrf files of the retrieval {retrieval}.")
    say(f"Output: {folder}")


def _preferred(store: Output, days: Sequence[date], selection: Selection) -> str:
    for name in PREFERRED_RETRIEVALS[:-1]:
        answered = replace(selection.of_any_quality(), retrievals=(name,))
        if next(selected_profiles(store, days, answered, ()), None) is not None:
            return name
    return PREFERRED_RETRIEVALS[-1]


def export_ionex(store: Output, selection: Selection, target: Path) -> None:
    """Into a folder, or into one file if `target` is named like one."""
    if selection != Selection(selection.first, selection.last):
        raise UsageError(
            "IONEX maps are global, and come from the analysis: select with --first and --last only."
        )
    days = _analysed_days(store, selection)
    if _ONE_MAP_FILE.fullmatch(target.suffix) and not target.is_dir():
        if len(days) > 1:
            raise UsageError(f"{len(days)} days are selected, and {target} can hold one. Name a folder.")
        paths = {days[0]: target}
    else:
        _check_folder(target)
        paths = {day: target / ionex_export.ionex_name(day) for day in days}
    for path in paths.values():
        if path.exists() and not (path.is_file() and ionex_export.is_exported_map(path)):
            raise UsageError(
                f"{path} is not an earlier export, and would be overwritten. Choose another name."
            )
    warned: dict[str, list[date]] = {}
    with watching() as watch:
        for day in watch(days, "Exporting"):
            file, warnings = ionex_export.ionex_file(store, day)
            _write(file, paths[day])
            for warning in warnings:
                warned.setdefault(warning, []).append(day)
    for warning, its_days in warned.items():
        complain(f"Warning: {_listed(its_days)}: {warning}")
    say(f"IONEX maps of {_listed(days)}.")
    say(f"Output: {paths[days[0]] if len(days) == 1 else target}")


def _analysed_days(store: Output, selection: Selection) -> list[date]:
    analysed = store.stored_days("analysis")
    if not (days := _asked_for(analysed, selection)):
        held = f"one for {_listed(analysed)}" if analysed else "none; `run` makes it with the retrieval aided"
        raise CosmicTomoError(f"No selected day has an analysis. {store.url} holds {held}.")
    if absent := sorted(set(_asked_for(store.stored_days("profiles"), selection)) - set(days)):
        complain(f"Warning: there are profiles but no analysis for {_listed(absent)}.")
    return days


def _asked_for(days: Sequence[date], selection: Selection) -> list[date]:
    first = selection.first.date() if selection.first else date.min
    last = selection.last.date() if selection.last else date.max
    return [day for day in days if first <= day <= last]


def _listed(days: Sequence[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days between {days[0]} and {days[-1]}"


def _check_folder(folder: Path) -> None:
    if not folder.is_dir() and (folder.exists() or _OTHER_FILE.fullmatch(folder.suffix)):
        raise UsageError(f"{folder} names a file, and this format makes many. Name a folder.")


def _write(file: InputFile, path: Path) -> None:
    with replacing(path) as partial:
        partial.write_bytes(file.content)
