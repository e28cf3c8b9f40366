"""The datasets behind `plot`: those of a stored day, of an output of `invert`, or of input files."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import xarray as xr

from flows.cli.processes import local_executor
from flows.cli.terminal import complain
from flows.days import parse_day
from flows.failures import UsageError
from flows.settings import Settings
from tasks.store import Output
from tomo_core.errors import CosmicTomoError
from tomo_core.formats.names import OCCULTATION_ID
from tomo_core.formats.paths import typed_path
from tomo_core.options import Options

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
        raise UsageError(
            f"{missing[0]} is no file, no day such as 2015-01-01, and no id such as C001.2015.001.00.11.G06."
        )
    if not others and (profiles := _inverted_before(paths[0])) is not None:
        why = "it holds profiles alone. Give the input files instead"
        skipped = dict.fromkeys(_RETRIEVAL_BEHIND.values(), why)
        return Source(f"in {first}", {"profiles": profiles}.get, chosen, skipped=skipped)
    return _inverted_now(paths, chosen, settings.options)


def _all_days(output: Output) -> Source:
    records = map(output.record, output.days())
    is_simulated = any(record and record.counts.get("simulated") for record in records)
    return Source(f"in {output.url}", output.open, is_simulated=is_simulated)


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
    is_simulated = bool(result.counts.get("simulated"))
    return Source(
        "from these files", result.datasets.get, occultation, is_simulated, skipped | result.skipped
    )
