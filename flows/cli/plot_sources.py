"""The datasets behind `plot`: those of stored days, of an output of `invert`, or of input files."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import xarray as xr

from flows.cli.processes import local_executor
from flows.cli.selecting import check_kp
from flows.cli.terminal import complain
from flows.days import days_between, parse_day
from flows.failures import UsageError
from flows.settings import Settings
from tasks.export.selection import PREFERRED_RETRIEVALS, Selection, is_simulated, selected_rows
from tasks.store import Output
from tasks.store.row_table import layout_of
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.names import OCCULTATION_ID
from tomo_core.formats.paths import typed_path
from tomo_core.options import Options
from tomo_core.products.screening import E_REGION_KM
from tomo_core.records.quality import Quality

_RETRIEVAL_BEHIND = {"analysis": "aided", "tomography": "tomography", "tip_sensitivity": "tomography"}
_MAPS = ("nmf2", "hmf2", "vtec")


@dataclass(frozen=True)
class Source:
    """`find` gives a dataset by the name of its store, and `skipped` why a retrieval did not run."""

    description: str
    find: Callable[[str], xr.Dataset | None]
    occultation: str | None = None
    is_simulated: bool = False
    skipped: Mapping[str, str] = field(default_factory=dict)

    def need(self, name: str) -> xr.Dataset:
        if (dataset := self.find(name)) is None:
            why = self.skipped.get(_RETRIEVAL_BEHIND.get(name, ""))
            raise CosmicTomoError(
                f"There is no {name} product {self.description}{f': {why}' if why else ''}."
            )
        return dataset


def source_of(targets: Sequence[str], occultation: str | None, settings: Settings) -> Source:
    """An existing file outranks a day or an id of the same name. A folder does not: it may be a day's."""
    chosen = occultation.strip().upper() if occultation else None
    if not targets and not chosen:
        return _all_days(settings.output)
    first, *others = targets or [chosen or ""]
    if not others and not typed_path(first).is_file():
        if found := OCCULTATION_ID.fullmatch(first.strip().upper()):
            return _stored_day(settings.output, parse_day(found["day"]), chosen or found[0])
        with suppress(UsageError):
            return _stored_day(settings.output, parse_day(first), chosen)
    paths = [typed_path(each) for each in (first, *others)]
    if missing := [path for path in paths if not path.exists()]:
        if strange := [path for path in missing if not _day(str(path))]:
            examples = "no day such as 2015-01-01, and no id such as C001.2015.001.00.11.G06"
            raise UsageError(f"{strange[0]} is no file, {examples}.")
        raise UsageError("Give one day, or the first and the last of a range, and nothing more.")
    if not others and (profiles := _inverted_before(paths[0])) is not None:
        why = "it holds profiles alone. Give the input files instead"
        skipped = dict.fromkeys(_RETRIEVAL_BEHIND.values(), why)
        return Source(f"in {first}", {"profiles": profiles}.get, chosen, skipped=skipped)
    return _inverted_now(paths, chosen, settings.options)


def _day(text: str) -> date | None:
    with suppress(UsageError):
        return parse_day(text)
    return None


def range_of(targets: Sequence[str]) -> list[date] | None:
    """The days from a first to a last one. Two files or folders that are named like days are inputs."""
    ends = [day for each in targets if (day := _day(each))]
    if len(ends) != 2 or len(targets) != 2 or all(typed_path(each).exists() for each in targets):
        return None
    return days_between(*ends)


def stored_range(output: Output, days: Sequence[date], without_levels: Selection | None) -> Source:
    """Given a selection, only the levels that it needs are read, so that a year fits into memory."""
    span = f"from {days[0]} to {days[-1]}"
    if not (held := sorted(set(days).intersection(output.stored_days("profiles")))):
        raise CosmicTomoError(
            f"{output.url} holds no profiles {span}. Check --out, or run: cosmic-tomo backfill"
        )
    if absent := sorted(set(days).difference(held)):
        complain(
            f"Warning: no profiles on {len(absent)} of the {len(days)} days, the first being {absent[0]}."
        )

    def narrow(rows: xr.Dataset) -> xr.Dataset:
        if "retrieval" in rows.dims:
            rows = rows.isel(retrieval=rows.retrieval.isin(PREFERRED_RETRIEVALS).values)
        if without_levels is None:
            return rows
        unused = (
            n for n, each in rows.items() if "altitude" in each.dims and n not in without_levels.variables
        )
        return rows.drop_vars(list(unused)).sel(
            {"altitude": slice(*E_REGION_KM)} if "altitude" in rows.dims else {}
        )

    def find(name: str) -> xr.Dataset | None:
        parts = [part for day in days if (part := output.read_day(name, day, None, narrow)) is not None]
        if not parts:
            return None
        return xr.concat(parts, layout_of(name).key, "minimal", "minimal", "override", join="exact")

    return Source(f"{span} in {output.url}", find, is_simulated=is_simulated(output, held))


def screened_source(source: Source, selection: Selection) -> tuple[Source, str]:
    """With only the rows in which the selected retrieval passes, or else the preferred one; and a caption."""
    profiles = source.need("profiles")
    check_kp(profiles, selection)
    answered = (profiles.quality & int(Quality.NOT_RETRIEVED) == 0).any("occultation")
    names = profiles.retrieval.values[answered.values]
    wanted = selection.retrievals or PREFERRED_RETRIEVALS
    name = next((each for each in wanted if each in names), wanted[-1])
    chosen = selected_rows(profiles, replace(selection, retrievals=(name,)))
    words = f"Selected by {name}: {selection.caption()}"
    if not chosen.sizes["occultation"]:
        raise CosmicTomoError(f"No {name} profile {source.description} has {selection.caption()}.")
    return replace(source, find=lambda store: chosen if store == "profiles" else source.find(store)), words


def _all_days(output: Output) -> Source:
    return Source(f"in {output.url}", output.open, is_simulated=is_simulated(output, output.days()))


def _stored_day(output: Output, day: date, occultation: str | None) -> Source:
    record = output.record(day)
    if not output.holds(day):
        raise CosmicTomoError(
            f"{output.url} holds no profiles of {day}. Check --out, or run: cosmic-tomo run {day}"
        )
    return Source(
        f"of {day} in {output.url}",
        lambda name: output.read_day(name, day, _MAPS if name == "analysis" else None),
        occultation,
        bool(record and record.counts.get("simulated")),
        record.skipped if record else {},
    )


def _inverted_before(path: Path) -> xr.Dataset | None:
    """The dataset, if the file is an output of `invert`."""
    with suppress(OSError, ValueError), xr.open_dataset(path, engine="netcdf4") as dataset:
        if {"occultation", "retrieval"} <= set(dataset.variables):
            return dataset.load()
    return None


def _inverted_now(paths: Sequence[Path], occultation: str | None, options: Options) -> Source:
    from tomo_core.day.local_files import invert_files

    with local_executor(1) as executor:
        result = invert_files(paths, options, executor=executor)
    for note in (*result.warnings, *(f"{each.name}: {each.reason}" for each in result.rejected)):
        complain(f"Warning: {note}")
    skipped = dict.fromkeys(_RETRIEVAL_BEHIND.values(), "it needs the files of one day, and its retrieval")
    simulated = bool(result.counts.get("simulated"))
    return Source("from these files", result.datasets.get, occultation, simulated, skipped | result.skipped)
